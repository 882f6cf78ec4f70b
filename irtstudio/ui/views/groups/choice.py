"""The group column, the reference, and what the groups share."""

from typing import Any

import numpy as np
import panel_material_ui as pmui

from irtstudio.data import no_answer
from irtstudio.data.columns import expand_columns
from irtstudio.data.groups import FEWEST_PEOPLE, MOST_GROUPS, NO_GROUP, are_too_many, group_names
from irtstudio.errors import InputError
from irtstudio.notices import Kind
from irtstudio.ui.state.applying import idle_options
from irtstudio.ui.state.store import Store
from irtstudio.ui.view import View
from irtstudio.ui.widgets.forms import SMALL, Quietly, Select, offer
from irtstudio.ui.widgets.item_picker import ItemPicker
from irtstudio.ui.widgets.layout import column, controls
from irtstudio.ui.widgets.text import ActiveHTML, Text, html, notes_markup

LEVELS = {
    "Scalar: equal slopes and intercepts": "scalar",
    "Metric: equal slopes": "metric",
    "Configural: the same pattern": "configural",
}
INVITATION = (
    "Choose the column that says which group each person is in. One click then tests whether the structure holds for "
    "everyone, and another finds the items that work differently."
)
NO_COLUMN = (
    f"Comparing groups needs a column that says which group each person is in, with 2 to {MOST_GROUPS} values, and "
    "none was found beside the items. If yours was taken for an item, give it the role “Group” in the Data tab. Or "
    "try the example “A translated test”."
)
MATRIX = "A matrix holds no people to divide into groups. Load their rows, with a column for the group."
NOT_BOTH = '<div class="text warning">Groups and a latent regression cannot be fitted together. {}</div>'


class Conflict:
    """Says that the model has both groups and covariates, and offers to remove what a section does not want."""

    def __init__(self, store: Store, unwanted: str, **cleared: Any) -> None:
        button = f'<button data-key="remove">Remove the {unwanted}</button>'
        self._store = store
        self.pane = ActiveHTML(lambda *_: store.choose(**cleared), markup=NOT_BOTH.format(button), visible=False)

    def refresh(self) -> None:
        self.pane.visible = bool(self._store.model.group and self._store.model.covariates)


def free_items(store: Store) -> list[str]:
    try:
        return expand_columns(store.model.free_items, list(store.table.frame.columns))
    except InputError:  # as the store's obstacle says
        return list(store.model.free_items)


def _label(name: str, sizes: list[float]) -> str:
    if len(sizes) == 2:
        return f"{name}: {sizes[0]:,.0f} and {sizes[1]:,.0f} people"
    return f"{name}: {len(sizes)} groups of {min(sizes):,.0f} to {max(sizes):,.0f}"


def group_columns(store: Store) -> dict[str, str]:
    """The background columns that could form groups, each under a label that gives their sizes."""
    data, recipe, found = store.data, store.recipe, {}
    taken = {recipe.weight, recipe.sampling_weight, getattr(data.ids, "name", None)}
    counts = data.counts + (data.groups.of_row == NO_GROUP if data.groups else 0)  # a row left out has lost its own
    for name in data.background:
        cells = store.table.columns[name]
        if name in taken:
            continue
        sizes = np.bincount(cells.positions() + 1, counts, len(cells.distinct) + 1)[1:].astype(float)
        sizes *= ~no_answer.declared(store.table, recipe, name)
        if len(fitted := sizes[sizes >= FEWEST_PEOPLE].tolist()) > 1 and not are_too_many(sizes):
            found[_label(name, fitted)] = name
    return found


class GroupChoice(View):
    title, needs_fit = "The groups", False
    follows = ("setup", "problem", "obstacle", "job")

    def build(self) -> Any:
        store, self._quietly = self.store, Quietly()
        self._columns: dict[str, str] = {}
        self._columns_of: tuple[Any, Any] = None, None  # the table and the data set
        self.column = Select(label="Group column", width=290, **SMALL)
        self.reference = Select(label="Reference", width=200, **SMALL)
        self.level = Select(label="Invariance", options=LEVELS, width=290, **SMALL)
        self.free = ItemPicker("Free to differ", lambda names: store.choose(free_items=names), margin=(0, 10, 4, 12))
        self._run = pmui.Button(label="Fit the groups", variant="outlined", on_click=lambda _: store.run(), **SMALL)
        self.about, self._notes = Text(kind="info"), html()
        self._conflict = Conflict(store, "covariates", covariates=[], categorical=[], components=None)
        self.column.param.watch(self._group_chosen, "value")
        self.reference.param.watch(self._reference_chosen, "value")
        self.level.param.watch(lambda event: None if self._quietly else store.choose(invariance=event.new), "value")
        bar = controls(self.column, self.reference, self.level, self._run)
        return column(bar, self.free, self.about, self._conflict.pane, self._notes)

    def _group_chosen(self, event: Any) -> None:
        if not self._quietly:
            self.store.choose(group=event.new, reference=None)

    def _reference_chosen(self, event: Any) -> None:
        if not self._quietly and event.new:
            self.store.choose(reference=None if event.new == self.reference.values[0] else event.new)

    def _offer_columns(self) -> None:
        store, chosen = self.store, self.store.model.group
        table, data = self._columns_of
        if store.table is not table or (store.data is not None and store.data is not data):
            self._columns = group_columns(store) if store.data is not None and not store.is_matrix else {}
            self._columns_of = store.table, store.data
        columns = self._columns | ({chosen: chosen} if chosen and chosen not in self._columns.values() else {})
        offer(self.column, {"None": ""} | columns, chosen or "", visible=bool(columns))

    def _offer_references(self) -> None:
        """In sorted order, so that the first is the default."""
        store = self.store
        groups = store.data and store.data.groups
        if not groups:
            stuck = {name: name for name in [store.model.reference] if name and store.model.group}
            offer(self.reference, {"The first": "first"} | stuck, store.model.reference or "first", visible=bool(stuck))
            return
        people = dict(zip(groups.names, groups.totals(store.data.counts), strict=True))
        names = [name for name in group_names(store.table, groups.column) if name in people]
        offer(self.reference, {f"{name} ({people[name]:,.0f})": name for name in names}, groups.names[0], visible=True)

    def _about(self) -> str:
        store = self.store
        if store.model.group or store.checking.running:
            return ""
        if store.is_matrix:
            return MATRIX
        if store.data is None:
            return "The data cannot be prepared yet. The Data tab says why."
        return INVITATION if self._columns else NO_COLUMN

    def refresh(self) -> None:
        store, model = self.store, self.store.model
        idle = idle_options(model, store.family, store.problem)
        with self._quietly:
            self._offer_columns()
            self._offer_references()
            self.level.param.update(value=model.invariance, visible="invariance" not in idle)
        self.free.show(store.data.items if store.data is not None else (), free_items(store))
        self.free.pane.visible = "free_items" not in idle
        self._run.param.update(visible=bool(model.group), disabled=bool(store.obstacle or store.job))
        self.about.set(self._about())
        self._conflict.refresh()
        notes = store.problem.data.notes if store.problem and store.problem.groups else ()
        notes = [note for note in notes if getattr(note, "kind", None) is Kind.GROUPS]
        self._notes.param.update(object=notes_markup(notes, 1), visible=bool(notes))
