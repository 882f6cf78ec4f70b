"""The live plots on the page: those of the run under way, or else of the fit on show."""

from functools import partial
from html import escape
from typing import Any

import panel as pn

from irtstudio.algorithms import algorithm_for
from irtstudio.plots.live import LiveHistogram, LivePlot
from irtstudio.plots.live_charts import charts_for
from irtstudio.ui.state.jobs import is_served, on_page
from irtstudio.ui.state.store import Store
from irtstudio.ui.widgets.layout import column, grid
from irtstudio.ui.widgets.text import ActiveHTML

GAP, BUSY_GAP = 150, 900  # milliseconds before another figure is added; longer while a run needs the processor


class LivePlots(pn.viewable.Viewer):
    def __init__(self, store: Store, **options: Any) -> None:
        super().__init__()
        self._store, self.layout = store, grid(least=400, **options)
        self._shown: tuple[Any, ...] = ()
        self._plots: list[LivePlot] = []
        self._histogram: LiveHistogram | None = None
        self._cells: dict[Any, Any] = {}
        self._switches: dict[LivePlot, tuple[ActiveHTML, set[str]]] = {}
        self._document, self._adding = pn.state.curdoc, False

    def update(self, item: str | None, log_iterations: bool) -> None:
        job, run = self._store.job, self._store.latest
        if run is None or not run.records:
            self._shown, self._plots, self._histogram, self.layout.objects = (), [], None, []
            return
        # The first record tells a run from any other, and is the same once the run has become a fit.
        if (shown := (run.records[0], item, log_iterations)) != self._shown:
            algorithm = run.algorithm if job else algorithm_for(run.problem, run.algorithm)
            charts = charts_for(run.problem, algorithm, run.start, item)
            self._plots = [LivePlot(chart, log_iterations) for chart in charts]
            self._histogram = LiveHistogram() if run.problem.model.latent == "histogram" else None
            self._shown, self._cells, self._switches = shown, {}, {}
        self._draw(may_add=job is not None and not self._cells)

    def _draw(self, may_add: bool) -> None:
        """A new figure keeps the browser busy for a while, so they come one by one, and never before the loadings."""
        job, run = self._store.job, self._store.latest
        if run is None or not run.records or run.records[0] not in self._shown:
            return
        for plot in self._plots:
            had_figure = plot.figure is not None
            if not (had_figure or may_add) and is_served(self._document):
                self._add_later(BUSY_GAP if job and not job.control.paused and not job.control.pace else GAP)
                continue
            plot.extend(run.records, to_the_last=not job or job.control.paused)
            may_add = may_add and (had_figure or plot.figure is None)
        if self._histogram and run.parameters.histogram is not None:
            self._histogram.show(run.parameters.histogram)
        self._arrange()

    def _add_later(self, milliseconds: int) -> None:
        def add() -> None:
            self._adding = False
            self._draw(may_add=True)

        if not self._adding:
            self._adding = True
            self._document.add_timeout_callback(partial(on_page, self._document, add), milliseconds)

    def _arrange(self) -> None:
        plots = [plot for plot in [*self._plots[:1], self._histogram, *self._plots[1:]] if plot and plot.figure]
        for plot in plots:
            if plot not in self._cells:
                self._cells[plot] = column(pn.pane.Bokeh(plot.figure, sizing_mode="stretch_width"), margin=(0, 6))
            if isinstance(plot, LivePlot) and plot.optional:
                self._offer_switches(plot)
        if (cells := [self._cells[plot] for plot in plots]) != self.layout.objects:
            self.layout.objects = cells

    def _offer_switches(self, plot: LivePlot) -> None:
        if plot not in self._switches:
            self._switches[plot] = ActiveHTML(partial(self._switch, plot), margin=(0, 10, 8, 60)), set()
            self._cells[plot].append(self._switches[plot][0])
        boxes, on = self._switches[plot]
        boxes.markup = '<span class="muted">Also show</span> ' + " ".join(
            f'<label class="tick"><input type="checkbox" data-key="{escape(label)}"{" checked" * (label in on)}>'
            f"{escape(label)}</label>"
            for label in plot.optional
        )

    def _switch(self, plot: LivePlot, label: str, shown: bool) -> None:
        on = self._switches[plot][1]
        (on.add if shown else on.discard)(label)
        plot.switch(label, shown)

    def __panel__(self) -> Any:
        return self.layout
