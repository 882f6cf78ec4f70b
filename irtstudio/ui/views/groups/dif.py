"""Which items work differently in the groups, by how much, and what that does to the whole test."""

from collections.abc import Callable
from html import escape
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as pmui

from irtstudio import plots
from irtstudio.data.phrases import listing
from irtstudio.notices import Kind
from irtstudio.ui.state.findings import findings_about
from irtstudio.ui.state.group_testing import DifTesting
from irtstudio.ui.state.store import Store
from irtstudio.ui.view import View
from irtstudio.ui.views.groups.choice import free_items
from irtstudio.ui.views.groups.testing import CURRENT, STALE, TestControls
from irtstudio.ui.widgets.forms import SMALL, Quietly, Select
from irtstudio.ui.widgets.item_picker import ItemPicker
from irtstudio.ui.widgets.layout import column, controls
from irtstudio.ui.widgets.pictures import Pictures
from irtstudio.ui.widgets.tables import cell_text, framed_table, p_text
from irtstudio.ui.widgets.text import ActiveHTML, Text, html, notes_markup

if TYPE_CHECKING:
    from irtstudio.analysis.groups.dif_tests import DifTests

RULES = {"Found automatically": "auto", "All the other items": "all", "Items that I name": "named"}
USUAL = "Tests each item against anchors: items that are taken to work alike in every group."
STYLE = """<style>
.numbers td, .numbers tbody th { padding: 1px 8px; }
.numbers thead th { padding-inline: 8px; }
.numbers tbody th button { max-width: 12em; overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.numbers tr.flagged { font-weight: 700; }
</style>"""


def flagged_items(tests: "DifTests") -> list[str]:
    return list(tests.table.index[tests.table["flagged"]])


def ranked(tests: "DifTests") -> list[int]:
    """The flagged items by the size of their effects, and then the others in their own order."""
    table = tests.table.reset_index()
    flagged = table[table["flagged"]].sort_values("unsigned_effect", ascending=False)
    return [*flagged.index, *table.index[~table["flagged"]]]


def dif_markup(tests: "DifTests", chosen: int) -> str:
    has_several, items, rows = len(tests.groups) > 2, list(tests.table.itertuples()), []
    for j in ranked(tests):
        item, name = items[j], escape(tests.items[j])
        numbers = cell_text(item.chi2, 1), cell_text(item.df), p_text(item.p_adjusted), cell_text(item.effect)
        roles = ["flagged"] * item.flagged + ["anchor"] * (item.anchor and tests.rule != "all")
        words = [item.group] * has_several + [", ".join(roles) if numbers[0] else "not tested"]
        rows.append(
            f'<tr class="{"current " * (j == chosen)}{"flagged" * item.flagged}">'
            f'<th scope="row"><button data-key="{j}" title="{name}">{name}</button></th>'
            + "".join(f"<td>{escape(number)}</td>" for number in numbers)
            + "".join(f'<td class="words">{escape(word)}</td>' for word in words)
            + "</tr>"
        )
    head = '<th class="words">Item</th><th>χ²</th><th>df</th><th>Adjusted p</th><th>Effect</th>'
    head += '<th class="words">Furthest</th>' * has_several + "<th></th>"
    return STYLE + framed_table(head, rows, 560)


def _curves(tests: "DifTests", item: int) -> list[Any]:
    dif, factor = plots.dif, tests.main_factors[item]
    own = [dif.item_curves_plot(tests, item)] if dif.has_curves(tests, item) else []
    return own + ([dif.whole_test_plot(tests, factor)] if dif.summed_items(tests, factor).any() else [])


class DifSection(View):
    title, needs_fit = "Item bias", False
    follows = ("job", "setup", "problem", "obstacle", "findings", "testing_progress")

    def __init__(self, store: Store, on_refit: Callable[[], None] = lambda: None) -> None:
        super().__init__(store)
        self._on_refit = on_refit

    def build(self) -> Any:
        store, self._quietly = self.store, Quietly()
        self.tests: DifTests | None = None
        self.named: list[str] = []
        self.rule = Select(label="Anchors", options=RULES, value="auto", width=190, **SMALL)
        self.rule.param.watch(lambda _: None if self._quietly else self.refresh(), "value")
        self.anchors = ItemPicker("Anchor items", self._name_anchors, margin=(0, 10, 4, 12))
        self.controls = TestControls(store, "Test the items", DifTesting, self._testing, USUAL)
        self.refit = pmui.Button(label="Free the flagged items and refit", variant="outlined", **SMALL)
        self.refit.on_click(lambda _: self.free_flagged())
        self.warnings, self.reading, self._notes = html(), Text(), Text(kind="muted")
        self.table = ActiveHTML(
            lambda key, _: self.choose_item(int(key)), sizing_mode=None, styles={"max-width": "100%"}
        )
        self.curves = Pictures(least=600)
        beside = column(self.curves, styles={"flex": "1 1 380px", "width": "auto", "min-width": "0"})
        found = pn.Row(self.table, beside, sizing_mode="stretch_width", styles={"flex-wrap": "wrap"})
        self.results = column(self.warnings, self.reading, found, self._notes, visible=False)
        bar = controls(self.rule, *self.controls.buttons, self.refit, self.controls.status)
        return column(bar, self.anchors, self.results)

    def _testing(self) -> DifTesting:
        return DifTesting(self.store, self.named if self.rule.value == "named" else self.rule.value)

    def _name_anchors(self, names: list[str]) -> None:
        self.named = names
        self.refresh()

    def _stale(self, tests: "DifTests") -> str:
        """Freeing the flagged items follows from the result, and does not outdate it."""
        if tests.rule != self.rule.value or (tests.rule == "named" and set(tests.anchors) != set(self.named)):
            return "these tests used other anchors."
        then, now = set(tests.free_items), set(free_items(self.store))
        if tests.rule == "named" or then <= now <= then.union(flagged_items(tests)):
            return ""
        return f"these tests were made with {listing(tests.free_items) or 'no item'} free to differ."

    def refresh(self) -> None:
        store = self.store
        findings = findings_about(store.setup, store.findings)
        tests = findings.dif if findings else None
        if tests is not self.tests:
            self._take(tests)
        if store.data is not None:
            self.named = [name for name in self.named if name in store.data.items]
            self.anchors.show(store.data.items, self.named)
        self.anchors.pane.visible = self.rule.value == "named"
        stale = self._stale(tests) if tests else ""
        self.controls.refresh(stale, tests is not None)
        is_current = tests is not None and not stale and not self.controls.running
        self.results.param.update(visible=tests is not None, styles=CURRENT if is_current else STALE)
        unfreed = set(flagged_items(tests)) - set(free_items(store)) if tests else set()
        self.refit.param.update(visible=is_current and bool(unfreed), disabled=bool(store.obstacle or store.job))

    def _take(self, tests: "DifTests | None") -> None:
        """They may have come with a fit from the history, so the controls are set to their anchors."""
        self.tests = tests
        if tests is None:
            self.curves.clear()
            return
        with self._quietly:
            self.rule.value = tests.rule
        self.named = tests.anchors if tests.rule == "named" else self.named
        warnings = sorted(tests.warnings, key=lambda warning: warning.kind is not Kind.UNTRUSTED_ANCHORS)
        self.warnings.param.update(object=notes_markup(warnings, 2), visible=bool(warnings))
        self.reading.set(tests.reading)
        self._notes.set(" ".join(["Click an item for its curves.", *tests.notes]))
        self.table.numbered(tests.items)
        self.choose_item(ranked(tests)[0])

    def choose_item(self, item: int) -> None:
        if (tests := self.tests) is not None:
            self.table.markup = dif_markup(tests, item)
            self.curves.draw(lambda: _curves(tests, item))

    def free_flagged(self) -> None:
        if self.tests is not None:
            freed = {*free_items(self.store), *flagged_items(self.tests)}
            self.store.choose(invariance="scalar", free_items=[name for name in self.tests.items if name in freed])
            self.store.run()
            self._on_refit()
