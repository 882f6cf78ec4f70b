"""Plots that grow as a run's records arrive. A long run is thinned, so that it never slows the page."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh import models

from irtstudio.algorithms.estimate import Record
from irtstudio.models.parameters import Histogram
from irtstudio.plots.live_charts import Chart, Group, Line
from irtstudio.plots.style import BLUE, GREY, LEGEND_STYLE, add_hover, new_figure, shortened

DRAWN_IN_FULL = 256  # iterations that all get a point; each later doubling of the run adds half as many more
MARKED = 30  # a line of no more points has a dot on each, so that a single step shows
MOST_IN_LEGEND = 21
HEIGHT = 250
LEGEND_CHARACTERS = 62  # that fit across the narrowest plot


def next_drawn(iteration: int) -> int:
    stride = 1 << (iteration // DRAWN_IN_FULL).bit_length()
    return (iteration // stride + 1) * stride


class _Stream:
    """One group's points."""

    def __init__(self, group: Group, logarithmic: bool) -> None:
        self.group, self._logarithmic, self._due, self.latest = group, logarithmic, 1, 0
        self.columns = [f"y{k}" for k in range(len(group.lines))]
        self.source = models.ColumnDataSource({name: np.empty(0) for name in ("iteration", *self.columns)})

    @property
    def short(self) -> bool:
        return len(self.source.data["iteration"]) <= MARKED

    def _row(self, record: Record) -> Any:
        values = self.group.read(record)
        if values is None:
            return None
        row = np.array(values, float)
        row[~np.isfinite(row) | (self._logarithmic & (row <= 0))] = np.nan
        return None if np.isnan(row).all() else row

    def extend(self, records: Sequence[Record], to_the_last: bool) -> None:
        count, rows = len(records), {}
        while self._due <= count:
            if (row := self._row(records[self._due - 1])) is None:
                self._due += 1
            else:
                rows[self._due], self._due = row, next_drawn(self._due)
        if to_the_last and count > max([self.latest, *rows]) and (row := self._row(records[count - 1])) is not None:
            rows[count] = row
        if rows:
            iterations, self.latest = np.array(list(rows), float), max(rows)
            values = dict(zip(self.columns, np.array(list(rows.values())).T.copy(), strict=True))
            self.source.stream(values | {"iteration": iterations})


class LivePlot:
    """`figure` is None until there is something to draw."""

    def __init__(self, chart: Chart, log_iterations: bool = False) -> None:
        self.chart, self._log_iterations = chart, log_iterations
        self.figure: Any = None
        self._streams = [_Stream(group, chart.logarithmic) for group in chart.groups]
        self._drawn: list[_Stream] = []
        self._items: dict[Line, Any] = {}
        self._switched_on: set[str] = set()

    @property
    def optional(self) -> list[str]:
        """The lines that have points, but are hidden until switched on."""
        return [line.label for line in self._items if line.optional]

    def switch(self, label: str, shown: bool) -> None:
        (self._switched_on.add if shown else self._switched_on.discard)(label)
        self._show_lines()

    def extend(self, records: Sequence[Record], to_the_last: bool = False) -> None:
        for stream in self._streams:
            stream.extend(records, to_the_last)
        if fresh := [stream for stream in self._streams if stream.latest and stream not in self._drawn]:
            self.figure = self.figure or self._new_figure()
            for stream in fresh:
                self._draw(stream)
            self._show_lines()
        self._drop_dots()

    def _drop_dots(self) -> None:
        """They would double the cost of every redraw."""
        lines = [
            line for stream in self._drawn if not (stream.short or stream.group.band) for line in stream.group.lines
        ]
        if dots := [dot for line in lines for dot in self._items[line].renderers[1:]]:
            self.figure.renderers = [renderer for renderer in self.figure.renderers if renderer not in dots]
            for line in lines:
                self._items[line].renderers = self._items[line].renderers[:1]

    def _new_figure(self) -> Any:
        chart, scales = self.chart, ("linear", "log")
        plot = new_figure(
            textwrap.fill(chart.title, 64),
            "Iteration",
            chart.axis,
            HEIGHT,
            x_axis_type=scales[self._log_iterations],
            y_axis_type=scales[chart.logarithmic],
            name=chart.title,
            min_border_left=84,
            min_border_top=34,
        )
        plot.x_range.update(only_visible=True, range_padding=0.03)
        plot.y_range.only_visible = True
        plot.yaxis.ticker.desired_num_ticks = 4
        if chart.logarithmic:
            plot.yaxis.ticker = models.CustomJSTicker(major_code=LOG_TICKS)
        if self._log_iterations:
            plot.xaxis.ticker = models.CustomJSTicker(major_code=LOG_TICKS)
        else:
            plot.xaxis.ticker.min_interval = 1
        plot.xaxis.formatter = models.NumeralTickFormatter(format="0,0")
        if not chart.logarithmic:
            plot.yaxis.formatter = models.CustomJSTickFormatter(code=PLAIN_NUMBER)
        if chart.zero_line:
            plot.add_layout(models.Span(location=0, dimension="width", line_color=GREY, line_dash="dashed"))
        self._legend = models.Legend(location="center", orientation="horizontal", padding=0, margin=4, visible=False)
        self._legend.update(click_policy="hide", styles=LEGEND_STYLE)
        plot.add_layout(self._legend, "below")
        add_hover(plot, [], {"Line": "$name", "Iteration": "@iteration{0,0}", "Value": "$snap_y{0,0.[000000]}"})
        return plot

    def _draw(self, stream: _Stream) -> None:
        self._drawn.append(stream)
        lines, source, renderers = stream.group.lines, stream.source, []
        if stream.group.band:
            area = models.VArea(x="iteration", y1="y0", y2="y1", fill_color=lines[0].colour, fill_alpha=0.2)
            self.figure.renderers.insert(0, models.GlyphRenderer(data_source=source, glyph=area))
            return
        view = models.CDSView()
        for line, column in zip(lines, stream.columns, strict=True):
            place = {"x": "iteration", "y": column}
            glyphs = [models.Line(**place, line_color=line.colour, line_dash=line.dash, line_width=2)]
            if stream.short:
                glyphs.append(models.Scatter(**place, size=4, fill_color=line.colour, line_color=None))
            own = [
                models.GlyphRenderer(data_source=source, view=view, glyph=glyph, name=line.label) for glyph in glyphs
            ]
            self._items[line] = models.LegendItem(label={"value": shortened(line.label, 32)}, renderers=own)
            renderers += own
        self.figure.renderers += renderers
        self.figure.hover[0].renderers += [self._items[line].renderers[0] for line in lines]

    def _show_lines(self) -> None:
        for line, item in self._items.items():
            for renderer in item.renderers if line.optional else ():
                renderer.visible = line.label in self._switched_on
        shown = [item for line, item in self._items.items() if not line.optional or line.label in self._switched_on]
        named = sum(len(group.lines) for group in self.chart.groups) > 1 and 0 < len(shown) <= MOST_IN_LEGEND
        lengths = [len(item.label.value) + 5 for item in shown]
        across = len(shown) if sum(lengths) <= LEGEND_CHARACTERS else max(LEGEND_CHARACTERS // max(lengths), 1)
        rows = -(-len(shown) // max(across, 1)) * named
        self._legend.update(items=shown if named else [], visible=named, nrows=max(rows, 1))
        self.figure.height = HEIGHT + 24 * rows


# Over less than two decades, Bokeh's own ticks are evenly spaced numbers, which pile up at one end.
LOG_TICKS = """
const {start, end} = cb_data, low = Math.floor(Math.log10(start)), decades = Math.log10(end / start), ticks = []
if (!Number.isFinite(decades) || start <= 0) return []
const stride = Math.max(Math.ceil(decades / 5), 1)
const leads = decades > 2.2 ? [1] : decades > 0.7 ? [1, 2, 5] : [1, 2, 3, 4, 5, 6, 8]
for (let power = low; power <= low + decades + 1; power++) {
  if (power % stride == 0) ticks.push(...leads.map((lead) => Number(`${lead}e${power}`)))
}
const inside = ticks.filter((tick) => tick >= start && tick <= end)
return inside.length ? inside : [Number(Math.sqrt(start * end).toPrecision(3))]
"""

PLAIN_NUMBER = """
const tiny = tick != 0 && Math.abs(tick) < 1e-4
return (tiny ? tick.toExponential(1) : tick.toLocaleString("en", {maximumFractionDigits: 8})).replace("-", "−")
"""


class LiveHistogram:
    """An estimated latent distribution, against the normal curve."""

    def __init__(self) -> None:
        self.figure = new_figure("The estimated latent distribution", "θ", "Density", HEIGHT, name="Histogram")
        self._source, theta = models.ColumnDataSource({"theta": [], "density": [], "width": []}), np.linspace(-4, 4, 81)
        bars = self.figure.vbar("theta", top="density", width="width", source=self._source, color=BLUE, alpha=0.6)
        curve = self.figure.line(theta, np.exp(-(theta**2) / 2) / np.sqrt(2 * np.pi), color=GREY, line_width=2)
        legend = models.Legend(items=[("estimated", [bars]), ("normal", [curve])], orientation="horizontal")
        legend.update(location="center", padding=0, margin=4, styles=LEGEND_STYLE)
        self.figure.add_layout(legend, "below")
        self.figure.y_range.start = 0

    def show(self, histogram: Histogram) -> None:
        widths = np.gradient(histogram.points)
        self._source.data = {"theta": histogram.points, "density": histogram.weights / widths, "width": 0.85 * widths}
