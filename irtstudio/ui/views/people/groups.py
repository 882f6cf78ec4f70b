"""Subgroup estimates for any background column, as a table and a picture."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pandas as pd
import panel as pn
import panel_material_ui as pmui

from irtstudio import plots
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.state.store import Store
from irtstudio.ui.widgets.download import named_after, page_downloader
from irtstudio.ui.widgets.forms import SMALL, Quietly, Select, reoffer
from irtstudio.ui.widgets.layout import column, controls, grid
from irtstudio.ui.widgets.pictures import Pictures
from irtstudio.ui.widgets.tables import FrameTable
from irtstudio.ui.widgets.text import Text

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
        self._estimate: Callable[[list[str]], pd.DataFrame] | None = None
        self.found: pd.DataFrame | None = None
        self.column = Select(label="Group by", width=170, **SMALL)
        self.second = Select(label="And by", width=170, visible=False, **SMALL)
        self._download_job = Job()
        self._save = pmui.Button(label="CSV", icon="download", variant="text", on_click=self.download, **SMALL)
        self._remedy = pmui.Button(variant="outlined", on_click=self._refit, **SMALL)
        self._notes, self._table = Text(kind="warning"), FrameTable(max_height=420)
        self._plot = Pictures(room=190)
        self._results = column(grid(self._table, self._plot, least=460, styles={"align-items": "start"}))
        for widget in (self.column, self.second):
            widget.param.watch(self._chosen, "value")
        factor.param.watch(self._draw, "value")
        heading = Text("Groups", "heading", width=80)
        row = controls(heading, self.column, self.second, *extras, self._save, self._remedy)
        self.layout = column(row, self._job, self._download_job, self._notes, self._results)

    def set(self, fit: "Fit", estimate: Callable[[list[str]], pd.DataFrame]) -> None:
        """`estimate` makes the table for some columns, crossed; it is called off the page."""
        from irtstudio.analysis.subgroups import grouping_columns

        self._fit, self._estimate, recipe = fit, estimate, fit.setup.recipe
        names = grouping_columns(fit.estimate.problem, (recipe.weight, recipe.sampling_weight))
        with self._quietly:
            reoffer(self.column, {name: name for name in names} or {"nothing": ""}, visible=bool(names))
            reoffer(self.second, {"—": ""} | {name: name for name in names}, visible=len(names) > 1)
        self._take_choice()
        self._compute()

    def follow_choice(self) -> None:
        """Another view may have changed it."""
        before = self._names
        self._take_choice()
        if self._names != before:
            self._compute()

    def _take_choice(self) -> None:
        with self._quietly:
            for widget, wanted in zip((self.column, self.second), self._store.kept.get("group by", ()), strict=False):
                widget.value = wanted if wanted in widget.values else widget.value

    @property
    def _names(self) -> list[str]:
        return [name for name in dict.fromkeys((self.column.value, self.second.value)) if name]

    def _chosen(self, _: Any) -> None:
        """Both views follow the user's latest choice."""
        if not self._quietly:
            self._store.kept["group by"] = self.column.value, self.second.value
            self._compute()

    def _compute(self) -> None:
        from irtstudio.analysis.subgroups import subgroup_notes

        fit, estimate, names = self._fit, self._estimate, self._names
        if fit is None or estimate is None:
            return
        self.found, self._results.visible, self._remedy.visible = None, False, False
        self._notes.set("")
        self._plot.clear()
        self._download_job.cancel()
        problem = fit.estimate.problem
        self._job.start("Estimating the groups…", lambda: (estimate(names), subgroup_notes(problem, names)), self._take)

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
        return better_model(self._fit.estimate.problem, self._names)

    def _refit(self, _: Any) -> None:
        assert self._fit is not None
        change, self._store.kept["group by"] = self._better_model(), (self.column.value, self.second.value)
        self._store.adopt(self._fit.setup)
        self._store.choose(**change)
        self._store.view = "Groups"
        self._store.run()

    def _labelled(self) -> pd.DataFrame:
        from irtstudio.analysis.subgroups import with_value_labels

        assert self._fit is not None and self.found is not None
        return with_value_labels(self.found, self._names, self._fit.setup.table.value_labels)

    def download(self, *_: Any) -> None:
        from irtstudio.export.tables import csv_bytes

        if self.found is not None and self._fit is not None:
            table = self._labelled().reset_index(allow_duplicates=True)
            name = named_after(self._fit.setup.table, "-groups.csv")
            page_downloader(self._store).make(self._download_job, name, lambda: csv_bytes(table))

    def _draw(self, *_: Any) -> None:
        if self.found is None or self._fit is None or self._store.fit is not self._fit:
            return
        factor = self._fit.rotated.names[self._factor.value]
        rows = self._labelled().loc[factor]
        self._table.set(rows[[name for name in HEADINGS if name in rows]].rename(columns=HEADINGS))
        self._plot.draw(lambda: plots.groups.group_plot(factor, rows))
        self._results.visible = True

    def __panel__(self) -> Any:
        return self.layout
