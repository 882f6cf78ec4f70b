"""A finished run's traces and diagnostics: the charts of the live view, at rest."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import holoviews as hv
import numpy as np

from irtstudio.arrays import Floats
from irtstudio.plots.frames import framed
from irtstudio.plots.marks import dots, line, rule, shaded
from irtstudio.plots.run_charts import Chart, charts_for
from irtstudio.plots.series import Series, shared_top
from irtstudio.plots.style import DASHES, algorithm_style, series_style, shortened
from irtstudio.plots.ticks import stretched_ticks
from irtstudio.plots.trace import Trace

HEIGHT = 260
LONG_RUN = 1000  # iterations; beyond this the iteration axis is logarithmic
TITLE_CHARACTERS = 58
MOST_DOTTED = 8  # lines
HOVER = {"Line": "@line", "Iteration": "@iteration{0,0}", "Value": "@value{0,0.[0000]}"}


def _curve(series: Series, column: int, heights: Any, label: str) -> Any:
    table = {"iteration": series.iterations, "height": heights[:, column], "value": series.values[:, column]}
    table["line"] = np.full(len(heights), label, object)
    return hv.Curve(table, "iteration", ["height", "value", "line"], label=shortened(label, 32))


def _marks(series: Series, top: float | None) -> Iterator[Any]:
    heights, lines = series.heights(top), series.group.lines
    if series.group.band:
        yield shaded(hv.Area((series.iterations, *heights.T), "iteration", ["height", "upper"]), lines[0].colour)
        return
    for column, own in enumerate(lines):
        if own.optional or np.isnan(heights[:, column]).all():
            continue
        yield line(_curve(series, column, heights, own.label), own.colour, own.dash, hover=HOVER)
        if series.short and len(lines) <= MOST_DOTTED:
            yield dots(hv.Scatter((series.iterations, heights[:, column]), "iteration", "height"), own.colour, 4)


def _heights(series: list[Series], top: float | None) -> Floats:
    """Of every point that is drawn."""
    shown = (own.heights(top)[:, [not one.optional for one in own.group.lines]] for own in series)
    return np.concatenate([own[np.isfinite(own)] for own in shown])


def _vertical_axis(chart: Chart, heights: Floats) -> dict[str, Any]:
    if chart.scale == "linear":
        return {}
    if chart.scale == "log":
        level = {"ylim": (heights[0] / 2, heights[0] * 2)} if np.ptp(heights) == 0 else {}
        return {"logy": True, "invert_yaxis": chart.below_top, **level}
    low, high = heights.min(initial=-1), heights.max(initial=1)
    ylim = (-1 if low == -1 else None, 1 if high == 1 else None)  # mere rounding must not fill the plot
    return {"ylim": ylim, "yticks": stretched_ticks(low, high)}


def _read(chart: Chart, trace: Trace) -> tuple[list[Series], float | None]:
    """With the top, if they are drawn as distances below it."""
    series = [Series(group, chart.scale) for group in chart.groups]
    for own in series:
        own.read(trace, to_the_last=True)
    is_distance = chart.below_top and any(own.latest for own in series)
    return series, shared_top(series, trace.top) if is_distance else None


def finished_charts(trace: Trace, item: str | None = None, below_top: bool = False) -> list[tuple[int, Chart]]:
    """Those with something to draw, each with its number among all of its algorithm's."""
    numbered = enumerate(charts_for(trace, item, below_top) if len(trace) > 1 else (), 1)
    return [(number, chart) for number, chart in numbered if len(_heights(*_read(chart, trace)))]


def chart_plot(chart: Chart, trace: Trace) -> Any:
    series, top = _read(chart, trace)
    marks = [mark for own in series if own.latest for mark in _marks(own, top)]
    if chart.zero_line:
        marks.append(rule(hv.HLine(0), "dashed"))
    marks += [rule(hv.VLine(join.iteration + 0.5)) for join in trace.joins]
    across: dict[str, Any] = {"logx": True, "xlim": (1, None)} if len(trace) > LONG_RUN else {}
    axes = across | _vertical_axis(chart, _heights(series, top))
    title = textwrap.fill(chart.title, TITLE_CHARACTERS)
    return framed(marks, title, "Iteration", chart.axis, height=HEIGHT, counts=True, padding=0.04, **axes)


def likelihoods_plot(traces: Mapping[str, Trace]) -> Any:
    """Several runs on the same answers, by name."""
    algorithms = [trace.algorithms[-1].name for trace in traces.values()]
    marks = []
    for index, (name, trace) in enumerate(traces.items()):
        (series, *rougher), _ = _read(charts_for(trace)[0], trace)
        series.iterations = series.iterations.clip(min=0.5)  # the start, on a logarithmic axis
        look = algorithm_style(algorithms[index])
        if len(set(algorithms)) < len(traces):
            look = series_style(index)[0], DASHES[index % len(DASHES)]
        marks.append(line(_curve(series, 0, series.values, name), *look, hover=HOVER))
        if algorithms[index] == "auto" and rougher and (lead := rougher[-1]).latest:
            marks.append(
                line(_curve(lead, 0, lead.values, f"{name}, by normal curves"), look[0], "dotted", hover=HOVER)
            )
    labels = "The log-likelihood on the way", "Iteration (logarithmic)", "Log-likelihood"
    return framed(marks, *labels, height=320, logx=True)
