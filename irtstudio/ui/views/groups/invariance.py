"""Configural, metric and scalar invariance in one click, and under them the groups side by side."""

from html import escape
from typing import TYPE_CHECKING, Any

from irtstudio.data.phrases import listing
from irtstudio.runs.fit import Fit
from irtstudio.runs.saving.history import Entry
from irtstudio.ui.state.findings import findings_about
from irtstudio.ui.state.group_testing import InvarianceTesting, open_fit
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.view import View
from irtstudio.ui.views.groups.choice import LEVELS, free_items
from irtstudio.ui.views.groups.dif import flagged_items
from irtstudio.ui.views.groups.side_by_side import SideBySide
from irtstudio.ui.views.groups.testing import CURRENT, STALE, TestControls
from irtstudio.ui.widgets.layout import column, controls
from irtstudio.ui.widgets.tables import cell_text, criterion_markup, framed_table, p_text
from irtstudio.ui.widgets.text import ActiveHTML, Text, html, notes_markup

if TYPE_CHECKING:
    from irtstudio.analysis.groups.invariance import InvarianceTests

HEADINGS = ("Log-likelihood", "Parameters", "AIC", "BIC", "χ²", "df", "p", "At the maximum", "")
USUAL = "Fits the configural, metric and scalar models in the background, and tests each against the one before."


def invariance_markup(tests: "InvarianceTests", kept: dict[str, Entry], shown: Entry | None) -> str:
    """`kept` are the levels that can be opened. One that has not been fitted has an empty row."""
    table, rows = tests.table, []
    for level in reversed(LEVELS.values()):
        cells = [""] * len(HEADINGS)
        if level in table.index:
            row = table.loc[level]
            criteria = [criterion_markup(row[name], table[name]) for name in ("aic", "bic")]
            test = cell_text(row["chi2"], 1), cell_text(row["df"]), escape(p_text(row["p"]))
            button = f'<button data-key="{level}" aria-label="Open the {level} fit">Open</button>' * (level in kept)
            fitted = cell_text(row["log_likelihood"], 1), cell_text(row["parameters"])
            cells = [*fitted, *criteria, *test, cell_text(row["converged"]), button]
        name = f"partial {level}" if tests.free_items and level != "configural" else level
        current = ' class="current"' * (shown is not None and kept.get(level) is shown)
        rows.append(f'<tr{current}><th scope="row">{name.capitalize()}</th><td>{"</td><td>".join(cells)}</td></tr>')
    head = '<th class="words">Model</th>' + "".join(f'<th scope="col">{heading}</th>' for heading in HEADINGS)
    return framed_table(head, rows, None)


def caution(fit: Fit | None) -> str:
    """What the tests that a fit carries say against comparing its groups."""
    if fit is None or not (groups := fit.estimate.problem.groups) or groups.invariance not in ("metric", "scalar"):
        return ""
    if (dif := fit.dif_tests) and dif.has_doubtful_anchors:
        return "These may be distorted: too many items differ between the groups for any anchor to be trusted."
    if dif and (biased := [name for name in flagged_items(dif) if name not in groups.free_items]):
        return f"These may be distorted: the model holds {listing(biased)} equal, in spite of the test of item bias."
    tests = fit.invariance_tests
    if tests and tests.free_items == groups.free_items and tests.supported not in (None, "scalar", groups.invariance):
        return f"These may be distorted, since the tests reject the {groups.invariance} model. Test the items for bias."
    return ""


class InvarianceSection(View):
    title, needs_fit = "Invariance", False
    follows = ("fit", "job", "setup", "problem", "history", "findings", "testing_progress")

    def build(self) -> Any:
        store = self.store
        self.controls = TestControls(
            store, "Test invariance", InvarianceTesting, lambda: InvarianceTesting(store), USUAL
        )
        self.table, self._opening = ActiveHTML(self.open), Job()
        self.reading, self._warnings, self._notes = Text(), html(), Text(kind="muted")
        self.results = column(self._warnings, self.table, self.reading, self._notes, visible=False)
        self.side_by_side = SideBySide()
        self._kept: dict[str, Entry] = {}
        bar = controls(*self.controls.buttons, self.controls.status)
        return column(bar, self._opening, self.results, self.side_by_side)

    def _entries_of(self, tests: "InvarianceTests") -> dict[str, Entry]:
        """By their log-likelihoods, so that they are found after a restart too."""
        store = self.store
        own = {entry.summary.log_likelihood: entry for entry in store.history if entry.summary.data == store.table.name}
        levels = zip(tests.levels, tests.log_likelihoods, strict=True)
        return {level: own[value] for level, value in levels if value in own}

    def _stale(self, tests: "InvarianceTests | None") -> str:
        if tests is None or set(tests.free_items) == set(free_items(self.store)):
            return ""
        return f"these models were fitted with {listing(tests.free_items) or 'no item'} free to differ."

    def refresh(self) -> None:
        store, testing = self.store, self.controls.testing
        findings = findings_about(store.setup, store.findings)
        whole = findings.invariance if findings else None
        unfinished = testing.so_far if testing and (self.controls.running or testing.findings is None) else None
        tests = unfinished if self.controls.running else unfinished or whole
        stale = self._stale(tests)
        self.controls.refresh(stale, tests is not None)
        self.results.param.update(visible=tests is not None, styles=STALE if stale else CURRENT)
        self._kept = self._entries_of(tests) if tests else {}
        if tests:
            self.table.markup = invariance_markup(tests, self._kept, store.entry)
            self.reading.set("" if stale else tests.reading)
            self._notes.set("" if stale else " ".join(tests.notes))
            self._warnings.param.update(object=notes_markup(tests.warnings, 2), visible=bool(tests.warnings))
        self.side_by_side.caution.set(caution(store.fit))
        self.side_by_side.show(store, self._entries_of(whole).get("configural") if whole else None)

    def open(self, level: str, _: Any = None) -> None:
        if entry := self._kept.get(level):
            self._opening.start("", lambda: entry.fit, lambda fit: open_fit(self.store, fit))
