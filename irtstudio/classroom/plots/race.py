"""A race's chart: paths, with their bands and a ring where each begins to average."""

from dataclasses import replace

import numpy as np
from bokeh.models import ColumnDataSource, HoverTool

from irtstudio.arrays import Floats
from irtstudio.classroom.charts import Chart
from irtstudio.classroom.plots.charts import ChartPlot, runner_styles
from irtstudio.classroom.race_charts import RaceChart
from irtstudio.plots.ticks import hover_formatter, label_axis, stretched


def as_drawn(race_chart: RaceChart) -> Chart:
    chart = race_chart.chart
    if not race_chart.bands:
        return chart
    ends = stretched(np.concatenate([[-1, 1], *(end for band in race_chart.bands for end in band)]))
    series = tuple(replace(own, y=stretched(own.y)) for own in chart.series)
    return replace(chart, series=series, y_limits=(float(np.nanmin(ends)) - 0.2, float(np.nanmax(ends)) + 0.2))


class RacePlot:
    def __init__(self, race_chart: RaceChart, height: int) -> None:
        chart = as_drawn(race_chart)
        self._paths = ChartPlot(chart, height)
        self.figure = self._paths.figure
        self._rings = [ColumnDataSource({"x": [], "y": []}) for _ in chart.series]
        self._bands = [ColumnDataSource({"x": [], "low": [], "high": []}) for _ in race_chart.bands]
        self._add_marks(chart)
        if race_chart.bands:
            self._label_in_own_units(chart)
        self.draw(race_chart)

    def _add_marks(self, chart: Chart) -> None:
        """They join their runner's entry in the legend, and so hide with it."""
        plot, (legend,) = self.figure, self.figure.legend
        for k, (colour, _) in enumerate(runner_styles([series.algorithm for series in chart.series])):
            ring = {"size": 20, "line_width": 3, "line_color": colour, "fill_color": None}
            marks = [plot.scatter("x", "y", source=self._rings[k], **ring)]
            if self._bands:
                shade = {"color": colour, "alpha": 0.2, "level": "underlay"}
                marks.append(plot.varea("x", "low", "high", source=self._bands[k], **shade))
            for mark in marks:
                legend.items[k].renderers[0].js_link("visible", mark, "visible")
        legend.items = [item for item, series in zip(legend.items, chart.series, strict=True) if series.label]

    def _label_in_own_units(self, chart: Chart) -> None:
        plot = self.figure
        label_axis(plot.yaxis[0], "stretched")
        plot.ygrid.ticker = plot.yaxis[0].ticker
        for hover in plot.select(HoverTool):
            hover.tooltips = [("", "@label"), (chart.x_label, "@x{0,0.[000]}"), (chart.y_label, "@y{custom}")]
            hover.formatters = {"@y": hover_formatter("stretched")}

    def draw(self, race_chart: RaceChart, until: float = np.inf) -> None:
        chart = as_drawn(race_chart)
        self._paths.draw(chart, until)
        for k, series in enumerate(chart.series):
            shown = (series.x <= until) & (series.x > 0 if chart.log_x else True)
            ring = race_chart.rings[k]
            if shown.any() and ring <= series.x[shown][-1]:
                _update(self._rings[k], x=np.array([ring]), y=np.interp([ring], series.x, series.y))
            else:
                _update(self._rings[k], x=np.empty(0), y=np.empty(0))
            if race_chart.bands:
                low, high = map(stretched, race_chart.bands[k])
                _update(self._bands[k], x=series.x[shown], low=low[shown], high=high[shown])


def _update(source: ColumnDataSource, **data: Floats) -> None:
    if not all(np.array_equal(values, source.data[name]) for name, values in data.items()):
        source.data = data
