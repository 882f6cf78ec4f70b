"""Subgroup estimates for any background column, as a table and a picture."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pandas as pd
import panel as pn
import panel_material_ui as pmui

from irtstudio.ui.forms import SMALL, Quietly, reoffer
from irtstudio.ui.jobs import Job
from irtstudio.ui.layout import column, controls, grid
from irtstudio.ui.store import Store
from irtstudio.ui.tables import FrameTable
from irtstudio.ui.text import Text

if TYPE_CHECKING:
    from irtstudio.runs.fit import Fit

HEADINGS = {
    "people": "People",
    "mean": "Mean",
    "se": "SE",
    "sd": "SD",
    "difference": "Difference",
    "difference_se": "Its SE",
}


class GroupSection(pn.viewable.Viewer):
    """`extras` go beside its own controls."""

    def __init__(self, store: Store, factor: Any, *extras: Any) -> None:
        super().__init__()
        self._store, self._factor, self._quietly, self._job = store, factor, Quietly(), Job()
        self._fit: Fit | None = None
        self._estimate: Callable[[str | None], pd.DataFrame] | None = None
        self.found: pd.DataFrame | None = None
        self.column = pmui.Select(label="Group by", width=200, **SMALL)
        self._remedy = pmui.Button(variant="outlined", on_click=self._refit, sx={"textTransform": "none"}, **SMALL)
        self._notes, self._table = Text(kind="warning"), FrameTable(max_height=420)
        self._plot = pn.pane.Bokeh(sizing_mode="stretch_width")
        self._results = column(grid(self._table, self._plot, least=460, styles={"align-items": "start"}))
        self.column.param.watch(self._chosen, "value")
        factor.param.watch(self._draw, "value")
        heading = Text("Groups", "heading", width=80)
        row = controls(heading, self.column, *extras, self._remedy)
        self.layout = column(row, self._job, self._notes, self._results)

    def set(self, fit: "Fit", estimate: Callable[[str | None], pd.DataFrame]) -> None:
        """`estimate` makes the table for a column; it is called off the page."""
        from irtstudio.analysis.subgroups import grouping_columns

        self._fit, self._estimate, recipe = fit, estimate, fit.setup.recipe
        names = grouping_columns(fit.estimate.problem, (recipe.weight, recipe.sampling_weight))
        with self._quietly:
            reoffer(self.column, {name: name for name in names} or {"nothing": ""}, visible=bool(names))
            if (wanted := self._store.kept.get("group by")) in names:
                self.column.value = wanted
        self._compute()

    def _chosen(self, event: Any) -> None:
        """Both views follow the user's latest choice."""
        if not self._quietly:
            self._store.kept["group by"] = event.new
            self._compute()

    def _compute(self) -> None:
        from irtstudio.analysis.subgroups import subgroup_notes

        fit, estimate, name = self._fit, self._estimate, self.column.value or None
        if fit is None or estimate is None:
            return
        self.found, self._results.visible, self._remedy.visible = None, False, False
        self._notes.set("")
        problem = fit.estimate.problem
        self._job.start("Estimating the groups…", lambda: (estimate(name), subgroup_notes(problem, name)), self._take)

    def _take(self, result: tuple[pd.DataFrame, list[str]]) -> None:
        self.found, notes = result
        self._notes.set(" ".join(notes))
        change = self._better_model()
        label = "Add it as a covariate and run" if "covariates" in change else "Treat it as categories and run"
        self._remedy.param.update(label=label, visible=bool(change))
        self._draw()

    def _better_model(self) -> dict[str, Any]:
        from irtstudio.analysis.subgroups import better_model

        assert self._fit is not None
        return better_model(self._fit.estimate.problem, self.column.value or None)

    def _refit(self, _: Any) -> None:
        assert self._fit is not None
        change, self._store.kept["group by"] = self._better_model(), self.column.value
        self._store.adopt(self._fit.setup)
        self._store.choose(**change)
        self._store.view = "Regression"
        self._store.run()

    def _draw(self, *_: Any) -> None:
        from irtstudio.plots.people import group_plot

        if self.found is None or self._fit is None or self._store.fit is not self._fit:
            return
        factor = self._fit.rotated.names[self._factor.value]
        labels = self._fit.setup.table.value_labels.get(self.column.value, {})
        rows = self.found.loc[factor].rename({f"{code}".removesuffix(".0"): text for code, text in labels.items()})
        self._table.set(rows[[name for name in HEADINGS if name in rows]].rename(columns=HEADINGS))
        self._plot.object, self._results.visible = group_plot(factor, rows), True

    def __panel__(self) -> Any:
        return self.layout
