"""The Items view's tables of parameters, in both forms."""

import numpy as np
import pandas as pd
import panel_material_ui as pmui

from irtstudio.analysis.item_forms import ItemForms, item_form_errors, item_forms
from irtstudio.plots.group_part import GroupPart
from irtstudio.runs.fit import Fit
from irtstudio.ui.state.store import Store
from irtstudio.ui.widgets.error_choice import ErrorChoice
from irtstudio.ui.widgets.forms import SMALL
from irtstudio.ui.widgets.layout import column, controls
from irtstudio.ui.widgets.tables import FrameTable, cell_text
from irtstudio.ui.widgets.text import Text


def _in_words(values: pd.DataFrame, errors: pd.DataFrame | None) -> pd.DataFrame:
    if errors is None:
        return values
    return values.map(cell_text) + errors.where(values.notna()).map(
        lambda error: f" ({cell_text(error)})" if error > 1e-8 else ""
    )


def _errors_of(part: GroupPart, method: str) -> tuple[ItemForms | None, str]:
    errors, rotated, problem = part.fit.standard_errors(method), part.fit.rotated, part.estimate.problem
    if errors.sampling is None:
        return None, errors.withheld or ""
    sentences = [errors.description, "They are in brackets.", *errors.notes, errors.why_not_rotated(rotated) or ""]
    sampling = errors.of_groups.of_group(part.group) if errors.of_groups and part.group else errors.sampling
    forms = item_form_errors(sampling, rotated)
    if part.group and problem.exploratory:  # they would follow a rotation of this group's own
        forms.slope_intercept.iloc[:, : problem.factors] = np.nan
        sentences.append("Rotated slopes have them in the reference group only.")
    return forms, " ".join(sentences)


class ParametersPart:
    def __init__(self, store: Store) -> None:
        self.errors = ErrorChoice(store, lambda _, method: _errors_of(self._part, method), self._arrive)
        self.every = pmui.Switch(label="All items", **SMALL)
        self.tables = FrameTable(max_height=360), FrameTable(max_height=360)
        self.note, self._about = Text(kind="muted"), Text(kind="muted")
        self._errors: ItemForms | None = None
        self._item = 0
        self.every.param.watch(lambda _: self.draw(self._item), "value")
        bar = controls(Text("Parameters", "heading", width=110), self.every, *self.errors.widgets)
        self.layout = column(bar, self.errors.job, self.note, *self.tables, self._about, margin=(8, 0))

    def take(self, part: GroupPart) -> None:
        fit, problem, self._part = part.fit, part.estimate.problem, part
        self._forms, self._item = item_forms(problem, part.reported, fit.rotated), 0
        self._about.set(
            f"Both forms are in the {problem.link} metric."
            + " Discrimination and difficulty are along the item's own direction, so no rotation changes them."
            * (problem.factors > 1)
        )
        self.errors.take(fit)

    def _arrive(self, fit: Fit, found: tuple[ItemForms | None, str] | None) -> None:
        self._errors, note = found or (None, "")
        self.note.set(note, "muted" if self._errors else "warning")
        self.draw(self._item)

    def draw(self, item: int) -> None:
        self._item, rows = item, slice(None) if self.every.value else slice(item, item + 1)
        for table, values, errors in zip(self.tables, self._forms, self._errors or (None, None), strict=True):
            values = values.iloc[rows].dropna(axis=1, how="all")
            table.set(_in_words(values, None if errors is None else errors.iloc[rows][values.columns]))
