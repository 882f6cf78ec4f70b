"""The series of fits behind a test of invariance, and behind a test of each item's bias."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from irtstudio.algorithms.estimate import Estimate, Outcome
from irtstudio.algorithms.maxima.search import LEAST_GAIN
from irtstudio.analysis.groups.anchors import Anchoring, choose_anchors, revised
from irtstudio.analysis.groups.dif import tests_of_items
from irtstudio.analysis.groups.invariance import InvarianceTests
from irtstudio.analysis.groups.sampling import ROUGH, invertible_information
from irtstudio.analysis.information.sampling import WithheldError
from irtstudio.analysis.rotation import Rotation, check_rotation
from irtstudio.data.columns import expand_columns, split_list
from irtstudio.data.phrases import listing
from irtstudio.errors import InputError
from irtstudio.kernels.blocks import checkpoint
from irtstudio.models.groups.defining import invariance_model, item_flags
from irtstudio.models.groups.invariance import LEVELS
from irtstudio.models.groups.model import GroupModel
from irtstudio.models.model import Model
from irtstudio.models.parameters import Parameters
from irtstudio.models.priors import priors_in_force
from irtstudio.notices import Kind, Notice
from irtstudio.options import configure, option_values
from irtstudio.runs.blas import single_threaded_blas
from irtstudio.runs.control import Control, StoppedError
from irtstudio.runs.dimensions import with_same_data
from irtstudio.runs.driver import Run
from irtstudio.runs.fit import Fit
from irtstudio.runs.group_results import Dif, Invariance
from irtstudio.runs.setup import Setup

MOST_GAIN = 0.25  # of log-likelihood, that a stricter model may show by the imprecision of two fits
MOST_ROUNDS = 8  # of likelihood ratios, each on anchors that the round before has revised


def _key(groups: GroupModel) -> tuple[Any, ...]:
    return groups.names, groups.invariance, groups.free_items


def _changed(setup: Setup, **changes: Any) -> Setup:
    return with_same_data(setup, model=configure(Model, option_values(setup.model) | changes))


class GroupTesting:
    """Another thread may read `stage` and `run`. A stop raises `StoppedError`."""

    def __init__(self, setup: Setup, rotation: Rotation | None = None, control: Control | None = None) -> None:
        if not setup.model.group:
            raise InputError("There are no groups to compare. Name their column with --group.", Kind.GROUPS)
        groups = setup.problem.groups
        if groups is None or groups.invariance is None:
            decider = "Fixed items are" if setup.model.fixed_items else "A parameter table with rows for each group is"
            raise InputError(
                f"{decider} one model, and these tests fit several. Leave that out, and give the pattern as a "
                "structure or as the table of one group.",
                Kind.GROUPS,
            )
        self.setup, self.rotation, self.control = setup, rotation or Rotation(), control or Control()
        check_rotation(setup.problem, self.rotation)
        self.stage = "starting"
        self.run: Run | None = None
        self._known: dict[tuple[Any, ...], Estimate] = {}

    def reuse(self, fit: Fit) -> None:
        """A fit of this setup, at any level of invariance, need not be made again."""
        if (groups := fit.estimate.problem.groups) and fit.converged:
            self._known[_key(groups)] = fit.estimate

    def _fit(self, setup: Setup, stage: str, start: Parameters | None = None) -> Fit:
        groups = setup.problem.groups
        if start is None and groups and (known := self._known.get(_key(groups))):
            return Fit(setup, known, self.rotation)
        self.stage, self.run = stage, Run(setup.problem, setup.algorithm, setup.settings, start, self.control)
        estimate = self.run.execute()
        self.run = None
        if estimate.outcome is Outcome.STOPPED:
            raise StoppedError
        self.reuse(fit := Fit(setup, estimate, self.rotation))
        return fit

    @contextmanager
    def _working(self, stage: str) -> Iterator[None]:
        self.stage, token = stage, checkpoint.set(self.control.checkpoint)
        try:
            with single_threaded_blas():
                yield
        finally:
            checkpoint.reset(token)

    def _effective_parameters(self, fit: Fit) -> float:
        with self._working("allowing for the sampling design"):
            try:
                return invertible_information(fit.estimate, effort=ROUGH).effective_parameters
            except WithheldError:
                return np.nan

    def _from_stricter(self, fits: dict[str, Fit], level: str) -> None:
        """A freer model that ended below a stricter one was at a local maximum, so it starts again from there."""
        for freer in reversed(LEVELS[: LEVELS.index(level)]):
            own, stricter = fits[freer].estimate.assessment, fits[level].estimate
            if stricter.assessment.height > own.height + own.shortfall + LEAST_GAIN + 3 * own.log_likelihood_se:
                fits[freer] = self._fit(fits[freer].setup, f"the {freer} model again", stricter.parameters)

    def invariance(self) -> Iterator[Invariance]:
        """Yields the results so far, as each level's fit ends."""
        setups = {level: _changed(self.setup, invariance=level) for level in LEVELS}
        setups["configural"] = _changed(self.setup, invariance="configural", free_items=[])
        for setup in setups.values():
            setup.run()  # what cannot be fitted is refused before the wait
        fits: dict[str, Fit] = {}
        traces: dict[Fit, float] = {}
        for level, setup in setups.items():
            fits[level] = self._fit(setup, f"the {level} model")
            if not priors_in_force(setup.problem):
                self._from_stricter(fits, level)
            if setup.problem.data.is_complex_sample:
                traces |= {fit: self._effective_parameters(fit) for fit in fits.values() if fit not in traces}
            tests = _invariance_tests(fits, setups["scalar"], [traces[fit] for fit in fits.values() if traces])
            yield Invariance(tests, {name: replace(fit, invariance_tests=tests) for name, fit in fits.items()})

    def chosen_fit(self) -> Fit:
        """Of the setup's own level and free items."""
        return self._fit(self.setup, "the chosen model")

    def checked_anchors(self, anchors: str | Sequence[str]) -> str | list[str]:
        """A rule, or the items' names, checked."""
        if isinstance(anchors, str) and anchors.strip().lower() in ("auto", "all"):
            return anchors.strip().lower()
        assert self.setup.problem.groups is not None
        pooled = self.setup.problem.groups.pooled
        listed = split_list(anchors) if isinstance(anchors, str) else list(anchors)
        names = expand_columns(listed, self.setup.table.frame.columns)
        others = np.array(pooled.data.items)[~item_flags(pooled, names, "anchors")].tolist()
        if not names or not others:
            raise InputError('Name some of the items as anchors, or give "auto" or "all".', Kind.GROUPS)
        if both := [name for name in names if name in pooled.model.free_items]:
            raise InputError(f"{listing(both)} cannot be both an anchor and free. Choose one.", Kind.GROUPS, both)
        try:
            invariance_model(pooled, "scalar", others)
        except InputError as error:
            needed = f"at least {pooled.factors}" if pooled.exploratory else "one on every factor"
            sentence = (
                f"These anchors do not link the groups on {listing(error.items)}. Name {needed}, answered in all."
            )
            raise InputError(sentence, error.kind, error.items) from None
        return names

    def dif(self, anchors: str | Sequence[str] = "auto") -> Dif:
        anchors = self.checked_anchors(anchors)
        if anchors != "auto" or self.setup.model.reference is None:
            return self._purified(*self._screened(self.setup, anchors))
        # Where several sets of anchors would do, the screen's rough edges decide, and the reference must not.
        by_default = replace(self.setup, model=configure(Model, option_values(self.setup.model) | {"reference": None}))
        chosen = self._purified(*self._screened(by_default, anchors)).tests.is_anchor
        anchoring, scalar = self._screened(self.setup, anchors)
        return self._against(replace(anchoring, freed=~chosen & anchoring.comparable), scalar)

    def _screened(self, setup: Setup, anchors: str | Sequence[str]) -> tuple[Anchoring, Fit]:
        scalar = self._fit(_changed(setup, invariance="scalar", free_items=[]), "the scalar model")
        with self._working("screening the items"):
            return choose_anchors(scalar.estimate, scalar.rotated, anchors, setup.problem.model.free_items), scalar

    def _purified(self, anchoring: Anchoring, scalar: Fit) -> Dif:
        tried = set()
        while True:
            result = self._against(anchoring, scalar)
            tried.add(anchoring.freed.tobytes())
            anchoring = revised(anchoring, result.tests)
            if anchoring.freed.tobytes() in tried or len(tried) == MOST_ROUNDS:
                return result

    def _against(self, anchoring: Anchoring, scalar: Fit) -> Dif:
        fit, items = scalar, np.array(scalar.estimate.problem.data.items)
        if anchoring.freed.any():
            setup = _changed(scalar.setup, free_items=items[anchoring.freed].tolist())
            fit = self._fit(setup, "the model on the anchors")

        def tested(count: int) -> None:
            self.stage = f"testing item {min(count + 1, len(items))} of {len(items)}"

        with self._working(f"testing item 1 of {len(items)}"):
            tests = tests_of_items(fit.estimate, fit.rotated, anchoring, tested)
        return Dif(tests, replace(fit, dif_tests=tests))


def _why_not_nested(freer: Fit, stricter: Fit) -> str:
    groups = stricter.estimate.problem.groups
    assert groups is not None
    pooled = groups.pooled
    if groups.invariance == "scalar" and not (pooled.shiftable | pooled.table.mean.free).all():
        return (
            "with intercepts held or tied, its free means make it no special case of the metric model. Go by AIC and "
            "BIC, or free those intercepts."
        )
    gain = stricter.estimate.assessment.height - freer.estimate.assessment.height
    error = np.hypot(freer.log_likelihood_se, stricter.log_likelihood_se)
    if freer.converged and gain > freer.shortfall + MOST_GAIN + 3 * error and not priors_in_force(pooled):
        return "it fits better than the one before it, so it is no special case of that. Go by AIC and BIC."
    return ""


def _invariance_tests(fits: Mapping[str, Fit], scalar: Setup, traces: list[float]) -> InvarianceTests:
    groups, warnings = scalar.problem.groups, []
    assert groups is not None
    for level, fit in fits.items():
        own = [*fit.estimate.assessment.warnings, *([] if fit.converged else [Notice(fit.verdict, Kind.UNFINISHED)])]
        warnings += [Notice(f"The {level} model: {notice}", notice.kind, notice.items) for notice in own]
    if priors_in_force(scalar.problem):
        warnings.append(Notice("The fits are posterior modes, so the tests and criteria are approximate.", Kind.GROUPS))
    nested, reasons = [True], [_why_not_nested(*pair) for pair in pairwise(fits.values())]
    for level, reason in zip(list(fits)[1:], reasons, strict=True):
        nested.append(not reason)
        warnings += [Notice(f"The {level} model has no test: {reason}", Kind.GROUPS)] * bool(reason)
    if np.isnan(traces).any() or (np.diff(traces) > 0).any():
        sentence = "A test could not be scaled for the sampling design. Judge the items by their own DIF tests."
        warnings.append(Notice(sentence, Kind.DESIGN))
    return InvarianceTests(
        column=groups.members.column,
        groups=groups.names,
        free_items=groups.free_items,
        levels=tuple(fits),
        log_likelihoods=np.array([fit.log_likelihood for fit in fits.values()]),
        parameters=np.array([fit.parameter_count for fit in fits.values()], float),
        respondents=scalar.problem.data.respondents,
        converged=np.array([fit.converged for fit in fits.values()]),
        nested=np.array(nested),
        effective_parameters=np.array(traces) if traces else None,
        warnings=tuple(warnings),
    )
