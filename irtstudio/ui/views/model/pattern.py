"""A confirmatory pattern, as a grid of items by factors to tick."""

import json
from contextlib import suppress
from dataclasses import replace
from html import escape
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
import panel_material_ui as pmui

from irtstudio.analysis.rotation.rotated import SALIENT
from irtstudio.arrays import Flags
from irtstudio.data.columns import expand_columns
from irtstudio.errors import InputError
from irtstudio.models.model import MOST_FACTORS, Model
from irtstudio.models.structure import loading_pattern, modifiers_of, parse_structure, write_structure
from irtstudio.ui.state.applying import idle_options
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.view import View
from irtstudio.ui.widgets.forms import FIELD, OptionForm, Quietly
from irtstudio.ui.widgets.layout import WITHIN_PAGE, column, controls
from irtstudio.ui.widgets.tables import framed_table
from irtstudio.ui.widgets.text import ActiveHTML, Text

MOST_IN_SIGHT = 14  # factors, on a laptop
UNREADABLE = "{} The grid keeps the last pattern that could be read."
MODIFIERS = "In the text, s*a + s*b makes two slopes equal, and 1.5*c fixes one."
SET_ASIDE = "The grid's pattern has replaced this text, which could not be read:\n{}"


def seeded_pattern(loadings: Any) -> Flags:
    """Each item's largest loading, and any other that is salient."""
    sizes = np.abs(loadings)
    return (sizes >= SALIENT) | (sizes == sizes.max(axis=1, keepdims=True))


def _key(*names: str) -> str:
    """By name, since the rows and columns may have changed by the time that a click arrives."""
    return f'data-key="{escape(json.dumps(names))}"'


class PatternSection(View):
    """The grid is a draft: a factor with no ticks stays in it, though the structure leaves it out."""

    title, needs_fit = "Loading pattern", False
    follows = ("setup", "problem", "fit")

    def build(self) -> Any:
        self.items: tuple[str, ...] = ()
        self.names: list[str] = []
        self.ticks = np.zeros((0, 0), bool)
        self.modifiers: dict[tuple[str, str], str] = {}  # (item, factor) → a label or a number, which only text sets
        self._listed_for: tuple[Any, ...] = ()
        self._written: str | None = None
        self._renamed: dict[str, str] = {}  # a click that ends a renaming still bears the old name
        self._fault, self._set_aside = "", Text(kind="info")
        self._quietly, self._listing, self._state = Quietly(), Job(), Text(kind="muted")
        self._grid = ActiveHTML(self.edit, sizing_mode=None, styles=WITHIN_PAGE)
        button = {"variant": "outlined", "size": "small", "margin": (4, 0, 4, 10)}
        self._seed = pmui.Button(label="Tick the current loadings", on_click=lambda _: self.seed(), **button)
        self._add = pmui.Button(label="Add a factor", on_click=lambda _: self.add_factor(), **button)
        self._clear = pmui.Button(
            label="Clear", on_click=lambda _: self.store.choose(structure="", parameter_table=[]), **button
        )
        self._text = pmui.TextAreaInput(label="Or write it", rows=6, helper_text=Model.param.structure.doc, **FIELD)
        self._text.param.watch(lambda event: None if self._quietly else self._write(event.new), "value")
        self._text.param.watch(self._take_unfinished_text, "value_input")
        self.store.param.watch(self._take_unfinished_text, "view")
        self._orthogonal = OptionForm(Model, on_change=self._set_orthogonal, names=["orthogonal"])
        written = pn.Column(
            self._text, self._set_aside, self._orthogonal, styles={"flex": "1 1 340px", "max-width": "640px"}
        )
        self._beside = pn.Row(self._grid, written, sizing_mode="stretch_width", styles={"flex-wrap": "wrap"})
        return column(self._state, controls(self._seed, self._add, self._clear), self._listing, self._beside)

    def refresh(self) -> None:
        setup = self.store.setup
        if (listed_for := (setup.table, setup.recipe, setup.model.model, setup.model.covariates)) != self._listed_for:
            # Under a structure the data set holds only the items that it names, and the grid needs all.
            whole = replace(setup, model=Model(model=setup.model.model, covariates=setup.model.covariates))
            self._listed_for, self.items, self._written = listed_for, (), None
            self._set_aside.set("")
            self._listing.start("Listing the items…", lambda: whole.data.items, self._take_items)
        self._show()

    def _take_items(self, items: tuple[str, ...]) -> None:
        self.items, self._written = items, None
        self._show()

    def _read_structure(self) -> None:
        model, table = self.store.model, self.store.table
        if model.structure == self._written and (model.structure or len(self.names) == model.factors):
            return
        self.names, self._written = [f"F{k + 1}" for k in range(model.factors)], model.structure
        self._renamed, self._fault = {}, ""
        self.ticks = np.zeros((len(self.items), model.factors), bool)
        self.modifiers = {}
        if not self.items:
            return
        try:
            if model.structure:
                self._add_named_columns(model.structure)
                names, self.ticks = loading_pattern(model.structure, self.items)
                self.names, self.modifiers = list(names), modifiers_of(model.structure, self.items)
        except InputError as error:
            self._fault = str(error)
            drawn_for, draft, modifiers = self.store.kept.get("pattern", (None, None, {}))
            self.modifiers = dict(modifiers) if drawn_for is table else {}
            draft = draft if drawn_for is table else pd.DataFrame(False, self.items, self.names)
            self.names, self.ticks = list(draft), draft.reindex(self.items, fill_value=False).to_numpy(copy=True)
        else:
            self._keep_draft()

    def _add_named_columns(self, structure: str) -> None:
        """A structure may name a column that does not look like an item, unless the user has settled its role."""
        recipe, columns = self.store.recipe, list(self.store.table.frame.columns)
        if not recipe.items and not recipe.key:
            named = {term.name for terms in parse_structure(structure, columns).values() for term in terms}
            named -= set(expand_columns(recipe.ignore, columns))
            self.items = tuple(name for name in columns if name in named or name in self.items)

    def _keep_draft(self) -> None:
        """In the store, so that text which cannot be read does not cost it even after a reload."""
        draft = pd.DataFrame(self.ticks.copy(), self.items, self.names)
        self.store.kept["pattern"] = self.store.table, draft, dict(self.modifiers)

    def _show(self) -> None:
        self._read_structure()
        model, fit = self.store.model, self.store.fit
        usable = bool(self.items) and model.fixed_items is None and not model.parameter_table
        self._beside.visible, self._grid.markup = usable, self._markup()
        self._seed.disabled = not usable or fit is None
        self._add.disabled = not usable or (not model.structure and len(self.names) >= MOST_FACTORS)
        self._clear.disabled = not model.structure and not model.parameter_table
        self._orthogonal.show({"orthogonal": model.orthogonal})
        self._orthogonal.layout.visible = "orthogonal" not in idle_options(model, self.store.family, self.store.problem)
        with self._quietly:
            self._text.param.update(value=model.structure, error_state=bool(self._fault))
        self._state.set(self._advice(), "warning" if self._fault else "muted")

    def _advice(self) -> str:
        if self.store.model.fixed_items is not None:
            return "Fixed items bring their own pattern. Remove them to set one here."
        if self.store.model.parameter_table:
            return "This model comes from an edited parameter table. Clear it to set a pattern here."
        if self._fault:
            return UNREADABLE.format(self._fault)
        if self.store.model.structure:
            unticked = int((~self.ticks.any(axis=1)).sum())
            left_out = f" Items with no tick are left out of the fit: there are {unticked}." * bool(unticked)
            return f"The model is confirmatory: every loading without a tick is fixed at zero.{left_out} {MODIFIERS}"
        start = f"start from the fit on show: each item's largest loading, and any of {SALIENT} or more"
        start = start if self.store.fit else "fit it first, and start from its loadings"
        return f"The model is exploratory. To make it confirmatory, tick where each item may load, or {start}."

    def _modifier_markup(self, item: str, factor: str) -> str:
        modifier = self.modifiers.get((item, factor))
        return f'<span class="modifier">{escape(modifier)}</span>' if modifier else ""

    def _markup(self) -> str:
        head = '<th class="words">Item</th>' + "".join(
            f'<th class="centre"><input type="text" size="{max(len(name), 3)}" {_key("name", name)} '
            f'value="{escape(name)}" aria-label="Name of factor {k + 1}"><br><button {_key("all", name)} '
            f'aria-label="Tick or clear all of {escape(name)}">{"none" if self.ticks[:, k].all() else "all"}'
            "</button></th>"
            for k, name in enumerate(self.names)
        )
        rows = [
            f'<tr><th scope="row">{escape(item)}</th>'
            + "".join(
                f'<td class="centre"><input type="checkbox" {_key("tick", name, item)}{" checked" * bool(ticked)} '
                f'aria-label="{escape(item)} on {escape(name)}">{self._modifier_markup(item, name)}</td>'
                for name, ticked in zip(self.names, self.ticks[j], strict=True)
            )
            + "</tr>"
            for j, item in enumerate(self.items)
        ]
        wide = f'<p class="muted">There are {len(self.names)} factors: the table scrolls sideways.</p>'
        return wide * (len(self.names) > MOST_IN_SIGHT) + framed_table(head, rows, 500)

    def edit(self, key: str, value: Any) -> None:
        action, factor, *item = json.loads(key)
        factor = factor if factor in self.names else self._renamed.get(factor)
        if factor not in self.names or not set(item) <= set(self.items):
            self._grid.redraw()  # it is from a grid that has since been replaced
            return
        k = self.names.index(factor)
        if action == "tick":
            self.ticks[self.items.index(item[0]), k] = bool(value)
        elif action == "all":
            self.ticks[:, k] = not self.ticks[:, k].all()
        elif (name := str(value).strip()) and name not in self.names:
            self.names[k] = self._renamed[factor] = name
            self.modifiers = {
                (item, name if own == factor else own): text for (item, own), text in self.modifiers.items()
            }
        else:
            self._state.set(f"Each factor needs a name of its own, so this one stays {factor}.", "warning")
            self._grid.redraw()
            return
        self._commit()

    def add_factor(self) -> None:
        self.names.append(next(f"F{k}" for k in count(len(self.names) + 1) if f"F{k}" not in self.names))
        self.ticks = np.column_stack([self.ticks, np.zeros(len(self.items), bool)])
        self._commit()

    def seed(self) -> None:
        loadings = self.store.fit.loadings
        known = [item in loadings.index for item in self.items]
        self.names, self.modifiers = list(loadings.columns), {}
        self.ticks = seeded_pattern(loadings.reindex(self.items).fillna(0).to_numpy()) & np.array(known)[:, None]
        self._commit()

    def _commit(self) -> None:
        if self._fault:
            self._set_aside.set(SET_ASIDE.format(self.store.model.structure))
        self._fault = ""
        ticked = {(self.items[j], self.names[k]) for j, k in np.argwhere(self.ticks)}
        self.modifiers = {cell: text for cell, text in self.modifiers.items() if cell in ticked}
        self._keep_draft()
        self._written = write_structure(self.items, self.names, self.ticks, self.modifiers).replace("; ", "\n")
        self._choose(self._written, int(self.ticks.any(axis=0).sum()) or len(self.names))

    def _choose(self, structure: str, factors: int) -> None:
        """The count serves only once the structure is cleared, so its limit is that of exploratory factors."""
        self.store.choose(structure=structure, factors=min(factors, MOST_FACTORS))

    def _write(self, text: str) -> None:
        """Text that cannot be read goes to the store too, where it keeps Run from fitting some earlier pattern."""
        factors = self.store.model.factors
        with suppress(InputError):
            factors = len(parse_structure(text))
        self._set_aside.set("")
        self._choose(text.strip(), factors)

    def _take_unfinished_text(self, _: Any) -> None:
        """The field reports its text on losing the focus, but not when another tab takes its place."""
        if self.store.view != "Model" and not self._quietly:
            self._text.value = self._text.value_input

    def _set_orthogonal(self, values: dict[str, Any]) -> None:
        self.store.choose(orthogonal=values.get("orthogonal", False))
