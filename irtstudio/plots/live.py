"""Plots that grow as a run's records arrive."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh import models

from irtstudio.arrays import Floats
from irtstudio.models.parameters import Histogram
from irtstudio.plots.run_charts import Chart, Group, Line
from irtstudio.plots.series import Records, Series, shared_top
from irtstudio.plots.style import BLUE, GREY, LEGEND_ROW, LEGEND_STYLE, add_hover, legend_shape, new_figure, shortened
from irtstudio.plots.ticks import hover_formatter, label_axis
from irtstudio.plots.trace import Join, Trace

HEIGHT = 250


class _Stream(Series):
    """Its source has the points as they are drawn, which for a distance depends on the top."""

    def __init__(self, group: Group, scale: str) -> None:
        super().__init__(group, scale)
        self._sent_below: float | None = None
        self.columns = [f"y{k}" for k in range(len(group.lines))]
        self.source = models.ColumnDataSource(self._as_drawn(slice(None)))

    def _as_drawn(self, rows: slice) -> dict[str, Floats]:
        heights = self.heights(self._sent_below, rows).T.copy()
        return dict(zip(self.columns, heights, strict=True)) | {"iteration": self.iterations[rows].copy()}

    def send(self, top: float | None = None) -> None:
        sent = len(self.source.data["iteration"])
        if top != self._sent_below:
            self._sent_below = top
            self.source.data = self._as_drawn(slice(None))
        elif sent < len(self.iterations):
            self.source.stream(self._as_drawn(slice(sent, None)))


class LivePlot:
    """`figure` is None until there is something to draw. `characters` is how much of a legend fits across it."""

    def __init__(self, chart: Chart, log_iterations: bool = False, characters: int = 62) -> None:
        self.chart, self._log_iterations, self._characters = chart, log_iterations, characters
        self.figure: Any = None
        self._streams = [_Stream(group, chart.scale) for group in chart.groups]
        self._earlier: list[_Stream] = []
        self._joins: Sequence[Join] = ()
        self._drawn: list[_Stream] = []
        self._items: dict[Line, Any] = {}
        self._switched_on: set[str] = set()

    @property
    def optional(self) -> list[str]:
        """The lines that are hidden until switched on."""
        return [line.label for group in self.chart.groups for line in group.lines if line.optional]

    @property
    def legend_rows(self) -> int:
        """With every line that is to come, so that the plot keeps its size as they appear."""
        lines = [line for own in self._streams + self._earlier if not own.group.band for line in own.group.lines]
        shown = [line for line in lines if not line.optional or line.label in self._switched_on]
        labels = [shortened(line.label, 32) for line in shown]
        return legend_shape(labels, self._characters)[0] if len(lines) > 1 else 0

    def switch(self, label: str, shown: bool) -> None:
        (self._switched_on.add if shown else self._switched_on.discard)(label)
        if self.figure:
            self._show_lines()

    def mark(self, joins: Sequence[Join]) -> None:
        """Before the first `extend`."""
        self._joins = joins

    def compare_with(self, earlier: Trace, group: Group) -> None:
        """Before the first `extend`: another run, as a faint line."""
        stream = _Stream(group, self.chart.scale)
        stream.read(earlier, to_the_last=True)
        stream.send(stream.top(earlier.top) if self.chart.below_top else None)
        self._earlier = [stream]

    def extend(self, records: Records, to_the_last: bool = False, top: float | None = None) -> None:
        """`top` is the maximum log-likelihood, once it is known. Until then the highest value so far stands in."""
        for stream in self._streams:
            stream.read(records, to_the_last)
        if not any(stream.latest for stream in self._streams):
            return
        for stream in self._streams:
            stream.send(shared_top(self._streams, top) if self.chart.below_top else None)
        if fresh := [own for own in self._earlier + self._streams if own.latest and own not in self._drawn]:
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
        chart = self.chart
        plot = new_figure(
            textwrap.fill(chart.title, self._characters),
            "Iteration",
            chart.axis,
            HEIGHT,
            x_axis_type="log" if self._log_iterations else "linear",
            y_axis_type="log" if chart.scale == "log" else "linear",
            name=chart.title,
            min_border_left=64,
            min_border_right=14,
        )
        plot.x_range.update(only_visible=True, range_padding=0.03)
        plot.y_range.update(only_visible=True, flipped=chart.below_top)  # so that a climb goes up
        plot.yaxis.ticker.desired_num_ticks = 4
        label_axis(plot.yaxis, chart.scale)
        label_axis(plot.xaxis, "log" if self._log_iterations else "linear")
        if not self._log_iterations:
            plot.xaxis.ticker.update(min_interval=1, desired_num_ticks=5)
        if chart.zero_line:
            plot.add_layout(models.Span(location=0, dimension="width", line_color=GREY, line_dash="dashed"))
        if chart.scale == "stretched":  # two unseen points keep mere rounding from filling the plot
            plot.scatter([1, 1], [-1, 1], alpha=0)
        self._draw_joins(plot)
        self._legend = models.Legend(location="center", orientation="horizontal", padding=0, margin=2, visible=False)
        self._legend.update(click_policy="hide", styles=LEGEND_STYLE)
        plot.add_layout(self._legend, "below")
        fields = {"Line": "$name", "Iteration": "@iteration{0,0}", "Value": "$snap_y{custom}"}
        add_hover(plot, [], fields, formatters={"$snap_y": hover_formatter(chart.scale)})
        return plot

    def _draw_joins(self, plot: Any) -> None:
        for join in self._joins:
            at = join.iteration + 0.5
            plot.add_layout(models.Span(location=at, dimension="height", line_color=GREY, name="join"))
            if self.chart.place == "top" and join is self._joins[-1]:
                words = {"text": join.label, "text_color": GREY, "text_font_size": "12px", "text_align": "right"}
                plot.add_layout(models.Label(x=at, x_offset=-4, y=4, y_units="screen", **words))

    def _draw(self, stream: _Stream) -> None:
        self._drawn.append(stream)
        lines, source, renderers = stream.group.lines, stream.source, []
        if stream.group.band:
            area = models.VArea(x="iteration", y1="y0", y2="y1", fill_color=lines[0].colour, fill_alpha=0.2)
            self.figure.renderers.insert(0, models.GlyphRenderer(data_source=source, glyph=area))
            return
        view, faint = models.CDSView(), stream in self._earlier
        for line, column in zip(lines, stream.columns, strict=True):
            place = {"x": "iteration", "y": column}
            look = {"line_color": line.colour, "line_dash": line.dash, "line_alpha": 0.45 if faint else 1.0}
            glyphs = [models.Line(**place, **look, line_width=2)]
            if stream.short and not faint:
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
        rows = self.legend_rows
        self._legend.update(items=shown if rows else [], visible=bool(rows), nrows=max(min(rows, len(shown)), 1))
        self.figure.height = HEIGHT + LEGEND_ROW * rows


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
