"""The background columns of a latent regression."""

from html import escape
from typing import Any

import panel_material_ui as pmui

from irtstudio.data.columns import Column, expand_columns
from irtstudio.data.phrases import listing
from irtstudio.models.model import Model
from irtstudio.ui.view import View
from irtstudio.ui.widgets.forms import OptionForm
from irtstudio.ui.widgets.layout import column, controls, grid
from irtstudio.ui.widgets.tables import framed_table
from irtstudio.ui.widgets.text import ActiveHTML, Text

MOST_LEVELS_OFFERED = 100


class CovariateSection(View):
    title, needs_fit = "Covariates", False
    follows = ("setup", "data")

    def build(self) -> Any:
        self.offered: list[str] = []
        self._offered_for: Any = None
        self._state, self._grid = Text(kind="muted"), ActiveHTML(self.edit)
        button = {"variant": "outlined", "size": "small", "margin": (4, 0, 4, 10)}
        every = pmui.Button(label="Tick all", on_click=lambda _: self._choose(self.offered), **button)
        none = pmui.Button(label="Clear", on_click=lambda _: self._choose([]), **button)
        self._components = OptionForm(Model, on_change=self._set_components, names=["components"])
        self._stages = OptionForm(Model, on_change=self._set_stages, names=["two_stage"])
        self._chooser = column(
            controls(every, none), grid(self._grid, column(self._components, self._stages), least=480)
        )
        return column(self._state, self._chooser)

    def _named(self, option: str) -> list[str]:
        names = getattr(self.store.model, option, None)
        return expand_columns(names, list(self.store.table.frame.columns)) if names else []

    def refresh(self) -> None:
        store, chosen = self.store, self._named("covariates")
        if store.data is not None or self._offered_for is not store.table:
            data, recipe = store.data, store.recipe
            taken = {recipe.weight, recipe.sampling_weight, recipe.cluster, getattr(data and data.ids, "name", None)}
            free = (set(data.background.columns) - taken if data else set()) | set(chosen)
            self.offered, self._offered_for = [name for name in store.table.frame if name in free], store.table
        linear = store.family == "linear" and not chosen
        self._chooser.visible = bool(self.offered) and not linear
        if linear:
            self._state.set("A latent regression needs an item model, and this is the linear one.")
        elif not self.offered:
            self._state.set(
                "These data have no columns besides the items. The Data view can make a column a covariate."
            )
        else:
            self._state.set(
                "Tick the background columns on which to regress the factors. Text is taken as categories. "
                f"{self._how_items_are_found()}"
            )
        head = '<th class="words">Column</th><th class="words">Values</th><th class="centre">As categories</th>'
        ticked, categorical = set(chosen), set(self._named("categorical"))
        rows = [self._row(store.table.columns[name], ticked, categorical) for name in self.offered]
        self._grid.markup = framed_table(head, rows, 500)
        self._components.show({"components": store.model.components})
        self._components.layout.visible = bool(chosen)
        self._stages.show({"two_stage": store.model.two_stage})
        self._stages.layout.visible = bool(chosen) and store.model.fixed_items is None and store.algorithm == "auto"

    def _how_items_are_found(self) -> str:
        store = self.store
        if store.model.fixed_items is not None:
            return "The items stay fixed."
        if store.model.two_stage or (store.family == "regression" and store.algorithm != "auto"):
            return "The items are scaled first, and then held."
        return "The items are estimated together with the regression."

    @staticmethod
    def _row(cells: Column, ticked: set[str], categorical: set[str]) -> str:
        name, count = escape(cells.name), len(cells.distinct)
        values = listing(cells.codes, 5) if count <= 5 else f"{count:,} different"
        if count > 5 and cells.numeric:
            values += f", from {cells.distinct[0]:,.4g} to {cells.distinct[-1]:,.4g}"
        box = "" if cells.numeric else "yes"
        if cells.numeric and cells.name in ticked and count <= MOST_LEVELS_OFFERED:
            state = " checked" * (cells.name in categorical)
            box = f'<input type="checkbox" data-key="levels {name}" aria-label="{name} as categories"{state}>'
        return (
            f'<tr><th scope="row"><label class="tick"><input type="checkbox" data-key="use {name}"'
            f"{' checked' * (cells.name in ticked)}>{name}</label></th>"
            f'<td class="words">{escape(values)}</td><td class="centre">{box}</td></tr>'
        )

    def edit(self, key: str, ticked: bool) -> None:
        action, _, column_name = key.partition(" ")
        named = set(self._named("covariates" if action == "use" else "categorical"))
        changed = {column_name}
        names = [name for name in self.offered if name in (named | changed if ticked else named - changed)]
        if action == "use":
            self._choose(names)
        else:
            self.store.choose(categorical=names)

    def _choose(self, names: list[str]) -> None:
        categorical = [name for name in self._named("categorical") if name in names]
        components = self.store.model.components if names else None
        self.store.choose(covariates=names, categorical=categorical, components=components)

    def _set_components(self, values: dict[str, Any]) -> None:
        self.store.choose(components=values.get("components"))

    def _set_stages(self, values: dict[str, Any]) -> None:
        self.store.choose(two_stage=values.get("two_stage", False))
