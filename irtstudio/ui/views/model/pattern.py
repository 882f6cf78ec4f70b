"""A confirmatory pattern, as a grid of items by factors to tick."""

from contextlib import suppress
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui

from irtstudio.arrays import Flags
from irtstudio.errors import InputError
from irtstudio.models.model import MOST_FACTORS, Model
from irtstudio.models.structure import loading_pattern, parse_structure, write_structure
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.view import View
from irtstudio.ui.widgets.forms import FIELD, OptionForm, Quietly
from irtstudio.ui.widgets.layout import column, controls
from irtstudio.ui.widgets.tables import framed_table
from irtstudio.ui.widgets.text import ActiveHTML, Text

SALIENT = 0.3


def seeded_pattern(loadings: Any) -> Flags:
    """Each item's largest loading, and any other that is salient."""
    sizes = np.abs(loadings)
    return (sizes >= SALIENT) | (sizes == sizes.max(axis=1, keepdims=True))


class PatternSection(View):
    """The grid is a draft: a factor with no ticks stays in it, though the structure leaves it out."""

    title, needs_fit = "Loading pattern", False
    follows = ("setup", "fit")

    def build(self) -> Any:
        self.items: tuple[str, ...] = ()
        self.names: list[str] = []
        self.ticks = np.zeros((0, 0), bool)
        self._listed_for: tuple[Any, ...] = ()
        self._written: str | None = None
        self._quietly, self._listing, self._state = Quietly(), Job(), Text(kind="muted")
        self._grid = ActiveHTML(self.edit, sizing_mode=None, styles={"max-width": "calc(100% - 20px)"})
        button = {"variant": "outlined", "size": "small", "margin": (4, 0, 4, 10)}
        self._seed = pmui.Button(label="Tick the current loadings", on_click=lambda _: self.seed(), **button)
        self._add = pmui.Button(label="Add a factor", on_click=lambda _: self.add_factor(), **button)
        self._clear = pmui.Button(label="Clear", on_click=lambda _: self.store.choose(structure=""), **button)
        self._text = pmui.TextAreaInput(label="Or write it", rows=6, helper_text=Model.param.structure.doc, **FIELD)
        self._text.param.watch(lambda event: None if self._quietly else self._write(event.new), "value")
        self._orthogonal = OptionForm(Model, on_change=self._set_orthogonal, names=["orthogonal"])
        written = pn.Column(self._text, self._orthogonal, styles={"flex": "1 1 340px", "max-width": "640px"})
        self._beside = pn.Row(self._grid, written, sizing_mode="stretch_width", styles={"flex-wrap": "wrap"})
        return column(self._state, controls(self._seed, self._add, self._clear), self._listing, self._beside)

    def refresh(self) -> None:
        setup = self.store.setup
        if (listed_for := (setup.table, setup.recipe, setup.model.model, setup.model.covariates)) != self._listed_for:
            # Under a structure the data set holds only the items that it names, and the grid needs all.
            whole = replace(setup, model=Model(model=setup.model.model, covariates=setup.model.covariates))
            self._listed_for, self.items, self._written = listed_for, (), None
            self._listing.start("Listing the items…", lambda: whole.data.items, self._take_items)
        self._show()

    def _take_items(self, items: tuple[str, ...]) -> None:
        self.items, self._written = items, None
        self._show()

    def _read_structure(self) -> None:
        model = self.store.model
        if model.structure == self._written and (model.structure or len(self.names) == model.factors):
            return
        self.names, self._written = [f"F{k + 1}" for k in range(model.factors)], model.structure
        self.ticks = np.zeros((len(self.items), model.factors), bool)
        with suppress(InputError):  # the sidebar explains it
            if model.structure:
                names, self.ticks = loading_pattern(model.structure, self.items)
                self.names = list(names)

    def _show(self) -> None:
        self._read_structure()
        model, fit = self.store.model, self.store.fit
        usable = bool(self.items) and model.fixed_items is None
        self._beside.visible, self._grid.markup = usable, self._markup()
        self._seed.disabled = not usable or fit is None
        self._add.disabled = not usable or len(self.names) >= MOST_FACTORS
        self._clear.disabled = not model.structure
        self._orthogonal.show({"orthogonal": model.orthogonal})
        self._orthogonal.layout.visible = bool(model.structure)
        with self._quietly:
            self._text.value = model.structure
        self._state.set(self._advice())

    def _advice(self) -> str:
        if self.store.model.fixed_items is not None:
            return "Fixed items bring their own pattern. Remove them to set one here."
        if self.store.model.structure:
            unticked = int((~self.ticks.any(axis=1)).sum())
            left_out = f" Items with no tick are left out of the fit: there are {unticked}." * bool(unticked)
            return f"The model is confirmatory: every loading without a tick is fixed at zero.{left_out}"
        start = f"start from the fit on show: each item's largest loading, and any of {SALIENT} or more"
        start = start if self.store.fit else "fit it first, and start from its loadings"
        return f"The model is exploratory. To make it confirmatory, tick where each item may load, or {start}."

    def _markup(self) -> str:
        head = '<th class="words">Item</th>' + "".join(
            f'<th class="centre"><input type="text" size="{max(len(name), 3)}" data-key="name {k}" '
            f'value="{escape(name)}" aria-label="Name of factor {k + 1}"><br><button data-key="all {k}" '
            f'aria-label="Tick or clear all of {escape(name)}">{"none" if self.ticks[:, k].all() else "all"}'
            "</button></th>"
            for k, name in enumerate(self.names)
        )
        rows = [
            f'<tr><th scope="row">{escape(item)}</th>'
            + "".join(
                f'<td class="centre"><input type="checkbox" data-key="tick {k} {j}"{" checked" * bool(ticked)} '
                f'aria-label="{escape(item)} on {escape(self.names[k])}"></td>'
                for k, ticked in enumerate(self.ticks[j])
            )
            + "</tr>"
            for j, item in enumerate(self.items)
        ]
        return framed_table(head, rows, 500)

    def edit(self, key: str, value: Any) -> None:
        action, factor, *item = key.split()
        k = int(factor)
        if k >= len(self.names) or (item and int(item[0]) >= len(self.items)):
            return  # from a grid that has since been replaced
        if action == "tick":
            self.ticks[int(item[0]), k] = bool(value)
        elif action == "all":
            self.ticks[:, k] = not self.ticks[:, k].all()
        elif (name := str(value).strip()) and name not in self.names:
            self.names[k] = name
        else:
            self._grid.markup = ""  # so that the old name is drawn again
        self._commit()

    def add_factor(self) -> None:
        self.names.append(next(f"F{k}" for k in range(len(self.names) + 1, 99) if f"F{k}" not in self.names))
        self.ticks = np.column_stack([self.ticks, np.zeros(len(self.items), bool)])
        self._commit()

    def seed(self) -> None:
        loadings = self.store.fit.loadings
        known = [item in loadings.index for item in self.items]
        self.names = list(loadings.columns)
        self.ticks = seeded_pattern(loadings.reindex(self.items).fillna(0).to_numpy()) & np.array(known)[:, None]
        self._commit()

    def _commit(self) -> None:
        self._written = (
            write_structure(self.items, self.names, self.ticks).replace("; ", "\n") if self.ticks.any() else ""
        )
        self.store.choose(structure=self._written, factors=int(self.ticks.any(axis=0).sum()) or len(self.names))

    def _write(self, text: str) -> None:
        factors = self.store.model.factors
        with suppress(InputError):
            factors = min(len(parse_structure(text)), MOST_FACTORS)
        self.store.choose(structure=text.strip(), factors=factors)

    def _set_orthogonal(self, values: dict[str, Any]) -> None:
        self.store.choose(orthogonal=values.get("orthogonal", False))
