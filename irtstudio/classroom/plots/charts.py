"""A classroom chart as a Bokeh figure, in which each algorithm has its own colour and dash."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, Label, Range1d, Span

from irtstudio.arrays import Floats
from irtstudio.classroom.charts import OTHER, Chart, Series
from irtstudio.classroom.plots.large import add_legend, dash_pattern, large_figure
from irtstudio.plots.style import DASHES, GREY, PALETTE, add_hover, algorithm_style, set_range

MARKERS = ("circle", "square", "triangle", "diamond", "inverted_triangle", "hex")
SPARE = tuple(PALETTE[k] for k in (3, 0, 4, 2, 7, 1, 5, 6))  # the most distinct first
GROWTH = 0.75  # a row of charts has the screen nearly to itself


def runner_styles(algorithms: Sequence[str]) -> list[tuple[str, str]]:
    """Each algorithm's own colour and dash; when it appears again, a colour and dash that are still free."""
    first = {name: algorithm_style(name) if name else (GREY, "solid") for name in algorithms if name != OTHER}
    spare = [colour for colour in SPARE if colour not in {colour for colour, _ in first.values()}] or SPARE
    styles, repeats = [], 0
    for k, name in enumerate(algorithms):
        if name in algorithms[:k] or name == OTHER:
            styles.append((spare[repeats % len(spare)], DASHES[(repeats + 1) % len(DASHES)]))
            repeats += 1
        else:
            styles.append(first[name])
    return styles


def axis_limits(values: Floats, logarithmic: bool, with_zero: bool = False) -> tuple[float, float]:
    values = values[np.isfinite(values) & (values > 0 if logarithmic else True)]
    scaled = np.log10(values) if logarithmic else np.append(values, [0.0] * with_zero)
    low, high = (scaled.min(), scaled.max()) if len(scaled) else (0.0, 1.0)
    margin = 0.04 * (high - low) or 0.5
    limits = np.array([low - margin, high + margin])
    return tuple(10**limits if logarithmic else limits)


class ChartPlot:
    """`draw` takes later versions of the same chart, and shows a path only as far as `until`."""

    def __init__(self, chart: Chart, height: int = 300) -> None:
        kinds = {
            f"{axis}_axis_type": "log" if log else "linear" for axis, log in (("x", chart.log_x), ("y", chart.log_y))
        }
        ranges = {"x_range": Range1d(1, 2), "y_range": Range1d(1, 2)}
        self.figure = large_figure(chart.title, chart.x_label, chart.y_label, height, GROWTH, **kinds, **ranges)
        self._limits: tuple[Any, Any] | None = None
        numbers = range(len(chart.series))  # named, so that a browser can unfold a packed chart by itself
        self._lines = [ColumnDataSource({"x": [], "y": [], "label": []}, name=f"line {k}") for k in numbers]
        self._heads = [ColumnDataSource({"x": [], "y": []}, name=f"head {k}") for k in numbers]
        self._drawn: list[Any] = [None] * len(chart.series)
        self._add_guides(chart)
        styles = runner_styles([series.algorithm for series in chart.series])
        items = [(series.label, self._add_series(chart, k, *styles[k])) for k, series in enumerate(chart.series)]
        add_legend(self.figure, items)
        fields = {"": "@label", chart.x_label: "@x{0,0.[000]}", chart.y_label: "@y{0,0.[0000]}"}
        add_hover(self.figure, [renderers[0] for _, renderers in items], fields)
        if chart.kind == "marked" and len(x := chart.series[0].x) and not (x % 1).any():
            self.figure.xaxis.ticker = x.tolist()
            self.figure.xgrid.ticker = x.tolist()
        self.draw(chart)

    def _add_guides(self, chart: Chart) -> None:
        if chart.zero_line:
            self.figure.add_layout(Span(location=0, dimension="width", line_color=GREY, line_width=1.5))
        self._captions = [self._add_event(chart, *event, line) for line, event in enumerate(chart.events)]

    def _add_event(self, chart: Chart, place: float, words: str, line: int) -> Any:
        """Its caption stands at the end of the axis that converging lines have left, on a line of its own."""
        self.figure.add_layout(
            Span(location=place, dimension="height", line_color=GREY, line_width=2, line_dash=[4, 4])
        )
        side: dict[str, Any] = {"text_align": "right", "x_offset": -6} if chart.log_x else {"x_offset": 6}
        side["text_baseline"] = "bottom" if chart.downward else "top"
        text = words + "\n " * line if chart.downward else " \n" * line + words
        caption = Label(x=place, y=1, text=text, text_color=GREY, **side)
        self.figure.add_layout(caption)
        return caption

    def _add_series(self, chart: Chart, k: int, colour: str, dash: str) -> list[Any]:
        plot, source, marker = self.figure, self._lines[k], MARKERS[k % len(MARKERS)]
        if chart.kind == "scatter":
            return [
                plot.scatter(
                    "x", "y", source=source, marker=marker, size=9, color=colour, fill_alpha=0.85, line_width=0
                )
            ]
        line = plot.line(
            "x", "y", source=source, color=colour, line_dash=dash_pattern(dash), line_width=3, line_join="round"
        )
        points = self._heads[k] if chart.kind == "path" else source
        return [line, plot.scatter("x", "y", source=points, marker=marker, size=12, color=colour)]

    def _set_limits(self, chart: Chart) -> None:
        """Only when they change, so that a zoom outlasts a replay."""
        x, y = (np.concatenate([getattr(series, axis) for series in chart.series]) for axis in "xy")
        limits = axis_limits(x, chart.log_x), chart.y_limits or axis_limits(y, chart.log_y, chart.zero_line)
        if limits != self._limits:
            self._limits = limits
            across, (low, high) = limits
            set_range(self.figure.x_range, *across)
            set_range(self.figure.y_range, *((high, low) if chart.downward else (low, high)))
            for caption in self._captions:
                caption.y = high

    def draw(self, chart: Chart, until: float = np.inf) -> None:
        self._set_limits(chart)
        for k, series in enumerate(chart.series):
            x, y = visible_points(chart, series, until)
            if (state := (len(x), y[-1:].tobytes())) != self._drawn[k]:
                self._drawn[k] = state
                self._lines[k].data = {"x": x, "y": y, "label": [series.label] * len(x)}
                self._heads[k].data = {"x": x[-1:], "y": y[-1:]}


def visible_points(chart: Chart, series: Series, until: float = np.inf) -> tuple[Floats, Floats]:
    kept = np.isfinite(series.y) & (series.x <= (until if chart.kind == "path" else np.inf))
    kept &= (series.x > 0 if chart.log_x else True) & (series.y > 0 if chart.log_y else True)
    return series.x[kept], series.y[kept]
