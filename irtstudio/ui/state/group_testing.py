"""A test of invariance or of item bias, made in the background. Its fits join the history even if no page is open."""

from dataclasses import replace
from typing import TYPE_CHECKING

from irtstudio.analysis.rotation import Rotation, check_rotation
from irtstudio.errors import InputError
from irtstudio.options import configure, option_values
from irtstudio.runs.dimensions import with_same_data
from irtstudio.runs.fit import Fit
from irtstudio.runs.progress import testing_in_words
from irtstudio.ui.state.findings import Findings, findings_about
from irtstudio.ui.state.lasting import LastingWork, by_auto

if TYPE_CHECKING:
    from irtstudio.analysis.groups.invariance import InvarianceTests
    from irtstudio.runs.group_tests import GroupTesting
    from irtstudio.ui.state.store import Store


def _name_of(fit: Fit) -> str:
    groups = fit.estimate.problem.groups
    assert groups is not None
    return f"{groups.description.removesuffix(' invariance').capitalize()} by {groups.members.column}"


def _rotation(store: "Store") -> Rotation:
    """Names and reflections were chosen for another fit, as a target may have been."""
    rotation = configure(Rotation, store.rotation | {"factor_names": [], "reflect": []})
    try:
        check_rotation(store.problem, rotation)
    except InputError:
        return Rotation()
    return rotation


class Testing(LastingWork):
    """Of the store's choices as they are now. Once `done`, it has `findings` unless it failed or was stopped."""

    def __init__(self, store: "Store") -> None:
        super().__init__("groups")
        # The free items are idle in a configural model, but not in these tests.
        model = configure(type(store.model), option_values(store.setup.model) | {"free_items": store.model.free_items})
        self.chosen, self.setup = store.setup, by_auto(with_same_data(store.setup, model=model))
        self._rotation, self._visitor = _rotation(store), store.visitor
        self.earlier = findings_about(self.setup, store.findings) or Findings(self.setup, store.problem)
        self._engine: GroupTesting | None = None
        self.findings: Findings | None = None
        self.fit: Fit | None = None  # of the chosen model

    @property
    def progress(self) -> str:
        if self.control.stopped:
            return "Stopping…"
        if self.control.place:
            return f"Waiting for a turn: number {self.control.place} in the queue…"
        return f"{testing_in_words(self._engine) if self._engine else 'Starting'}…"

    def _is_reusable(self, fit: Fit) -> bool:
        """It must be the fit that this would make, since it is then filed under these choices."""
        setup, own = fit.setup, self.setup
        is_alike = (setup.algorithm, dict(setup.settings)) == (own.algorithm, dict(own.settings))
        return setup.table is own.table and is_alike and fit.previous is None and self.earlier.are_about(setup)

    def work(self) -> None:
        from irtstudio.runs.group_tests import GroupTesting

        self._engine = GroupTesting(self.setup, self._rotation, self.control)
        for entry in self._visitor.history.entries:
            if (fit := entry.in_memory) and self._is_reusable(fit):
                self._engine.reuse(fit)
        self.test(self._engine)

    def test(self, engine: "GroupTesting") -> None:
        raise NotImplementedError

    def keep(self, fit: Fit, findings: Findings, name: str | None = None) -> Fit:
        """One that is in the history already keeps its name and its rotation."""
        entry = self._visitor.entry_of(fit)
        fit = findings.put_on((entry and entry.in_memory) or fit)
        self._visitor.keep(fit, name or _name_of(fit))
        return fit


class InvarianceTesting(Testing):
    so_far: "InvarianceTests | None" = None

    def test(self, engine: "GroupTesting") -> None:
        fits: dict[str, Fit] = {}
        findings = self.earlier
        try:
            for found in engine.invariance():
                fits, self.so_far = dict(found.fits), found.tests
            findings = replace(findings, invariance=self.so_far)
        finally:
            fits = {level: self.keep(fit, findings) for level, fit in fits.items()}
        self.fit, self.findings = fits[self.setup.model.invariance], findings


class DifTesting(Testing):
    def __init__(self, store: "Store", anchors: str | list[str]) -> None:
        super().__init__(store)
        self._anchors = anchors

    def test(self, engine: "GroupTesting") -> None:
        found = engine.dif(self._anchors)
        findings = replace(self.earlier, dif=found.tests)
        self.fit = self.keep(engine.chosen_fit(), findings)
        if found.fit.estimate is not self.fit.estimate:
            self.keep(found.fit, findings, f"DIF anchors by {found.tests.column}")
        self.findings = findings


def open_fit(store: "Store", fit: Fit) -> None:
    """A configural fit has no free items, and must not cost the user theirs."""
    free = store.model.free_items
    with store.together():
        store.show(fit)
        if free and fit.setup.model.invariance == "configural":
            store.choose(free_items=free)
