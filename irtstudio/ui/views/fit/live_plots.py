"""The live plots on the page: those of the run under way, or else of the fit on show."""

from functools import partial
from html import escape
from typing import Any

import panel as pn

from irtstudio.plots.live import LiveHistogram, LivePlot
from irtstudio.plots.run_charts import Chart, charts_for, last_run_group
from irtstudio.plots.style import LEGEND_ROW
from irtstudio.plots.trace import Trace
from irtstudio.ui.state.jobs import is_served, on_page
from irtstudio.ui.state.store import Store
from irtstudio.ui.widgets.layout import column, grid
from irtstudio.ui.widgets.text import ActiveHTML, Text, html

GAP, BUSY_GAP = 150, 900  # milliseconds before another figure is added; longer while a run needs the processor
PLACES = ("top", "bridge", "second", "rest")
PLOT_HEIGHT = "clamp(190px, 25.5vh, 340px)"  # two rows are in sight on a laptop, and grow with the screen
WIDE, NARROW = 76, 40  # characters of a legend that fit across the top plot, and across the others
BRIDGE_HEADING = (
    '<h2 style="margin: 0">Bridge sampling '
    '<span class="muted" style="font-weight: 400">follows the likelihood from the draws alone</span></h2>'
)
HISTOGRAM_READING = "Bars that leave the curve show where the factor is not normal."


class Cell:
    """The room for one plot, which is kept for it from the start."""

    def __init__(self, reading: str, legend_rows: int) -> None:
        self.figure: Any = None
        self._frame = column()
        self.layout = column(self._frame, Text(reading, "muted", css_classes=["reading"], margin=(0, 6, 4, 12)))
        self.resize(legend_rows)

    def resize(self, legend_rows: int) -> None:
        self._frame.styles = {"--room": f"calc({PLOT_HEIGHT} + {LEGEND_ROW * legend_rows}px)", "height": "var(--room)"}

    def show(self, figure: Any) -> None:
        if figure is not None and self.figure is None:
            self.figure = figure
            pane = pn.pane.Bokeh(figure, sizing_mode="stretch_width", margin=0)
            figure.styles = {"height": "var(--room)", "max-height": "none", "flex": "none"}
            self._frame.objects = [pane]


class PlotCell(Cell):
    """With a tick box for each line that is hidden at first."""

    def __init__(self, plot: LivePlot) -> None:
        super().__init__(plot.chart.reading, plot.legend_rows)
        self.plot, self._on = plot, set[str]()
        if plot.optional:
            self._boxes = ActiveHTML(self.switch, margin=(0, 6, 8, 12))
            self._draw_boxes()
            self.layout.append(self._boxes)

    def _draw_boxes(self) -> None:
        self._boxes.markup = " ".join(
            f'<label class="tick"><input type="checkbox" data-key="{escape(label)}"{" checked" * (label in self._on)}>'
            f"{escape(label)}</label>"
            for label in self.plot.optional
        )

    def switch(self, label: str, shown: bool) -> None:
        (self._on.add if shown else self._on.discard)(label)
        self.plot.switch(label, shown)
        self.resize(self.plot.legend_rows)
        self._draw_boxes()


def _has_points(chart: Chart, trace: Trace) -> bool:
    return any(group.read(trace[k]) is not None for k in range(len(trace)) for group in chart.groups)


class LivePlots(pn.viewable.Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._top, self._bridge, self._rest = column(), grid(least=260, most=3), grid(least=260, most=3)
        self._bridge_section = column(html(BRIDGE_HEADING, margin=(2, 12, 0, 12)), self._bridge, css_classes=["bridge"])
        self.layout = column(self._top, self._bridge_section, self._rest, visible=False)
        self.cells: list[PlotCell] = []
        self.histogram: tuple[LiveHistogram, Cell] | None = None
        self._shown: tuple[Any, ...] = ()
        self._run: Any = None
        self._document, self._adding = pn.state.curdoc, False

    def update(self, item: str | None, log_iterations: bool, below_top: bool = False) -> None:
        store, run = self._store, self._store.latest
        previous = store.job.previous if store.job else store.fit and store.fit.previous
        if run is None or not run.records:
            # Until its first iteration, a run that goes on from another leaves that one's plots in place.
            self.layout.visible = self.layout.visible and store.job is not None and previous is not None
            return
        if run is not self._run:
            self._run, self._trace = run, Trace(run, previous)
        # The first record tells a run from any other, and is the same once the run has become a fit.
        is_new = (shown := (run.records[0], item, log_iterations, below_top)) != self._shown
        if is_new:
            self._shown = shown
            self._lay_out(charts_for(self._trace, item, below_top), log_iterations)
        self.layout.visible = True
        self._draw(may_add=is_new and store.job is not None)

    def _new_plot(self, chart: Chart, log_iterations: bool) -> LivePlot:
        plot, problem = LivePlot(chart, log_iterations, WIDE if chart.place == "top" else NARROW), self._trace.problem
        plot.mark(self._trace.joins)
        last = self._store.last_run
        if chart.place == "top" and last and last.estimate.problem.data.has_same_answers(problem.data):
            earlier = Trace(last.estimate, last.previous)
            plot.compare_with(earlier, last_run_group(earlier, problem))
        return plot

    def _lay_out(self, charts: list[Chart], log_iterations: bool) -> None:
        if self._store.job is None:  # nothing more will come
            charts = [chart for chart in charts if _has_points(chart, self._trace)]
        charts = sorted(charts, key=lambda chart: PLACES.index(chart.place))
        self.cells = [PlotCell(self._new_plot(chart, log_iterations)) for chart in charts]
        placed = {place: [cell.layout for cell in self.cells if cell.plot.chart.place == place] for place in PLACES}
        self.histogram = None
        if self._trace.problem.model.latent == "histogram":
            self.histogram = LiveHistogram(), Cell(HISTOGRAM_READING, 1)
            placed["second"].insert(0, self.histogram[1].layout)
        self._top.objects, self._bridge.objects = placed["top"], placed["bridge"]
        self._rest.objects = placed["second"] + placed["rest"]
        self._bridge_section.visible = bool(placed["bridge"])

    def _draw(self, may_add: bool) -> None:
        """A new figure keeps the browser busy for a while, so they come one by one, and never before the loadings."""
        job, run = self._store.job, self._store.latest
        if run is None or run is not self._run:
            return
        for cell in self.cells:
            had_figure = cell.figure is not None
            if not (had_figure or may_add) and is_served(self._document):
                self._add_later(BUSY_GAP if job and not job.control.paused and not job.control.pace else GAP)
                continue
            cell.plot.extend(self._trace, to_the_last=not job or job.control.paused, top=self._trace.top)
            cell.show(cell.plot.figure)
            may_add = may_add and (had_figure or cell.figure is None)
        if self.histogram and run.parameters.histogram is not None:
            histogram, room = self.histogram
            histogram.show(run.parameters.histogram)
            room.show(histogram.figure)

    def _add_later(self, milliseconds: int) -> None:
        def add() -> None:
            self._adding = False
            self._draw(may_add=True)

        if not self._adding:
            self._adding = True
            self._document.add_timeout_callback(partial(on_page, self._document, add), milliseconds)

    def __panel__(self) -> Any:
        return self.layout
