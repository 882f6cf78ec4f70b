"""The `.plot` of a race: the charts that the app unfolds, at rest."""

from collections.abc import Iterator
from typing import Any

import holoviews as hv
import numpy as np

from irtstudio.classroom.paths import AXES, Standings
from irtstudio.classroom.plots.charts import axis_limits, runner_styles, visible_points
from irtstudio.classroom.plots.race import as_drawn
from irtstudio.classroom.race_charts import BRIDGES, Against, RaceChart, race_chart
from irtstudio.errors import InputError
from irtstudio.plots.frames import framed, side_by_side
from irtstudio.plots.marks import dots, line, rule, shaded
from irtstudio.plots.plotter import Plotter, for_user
from irtstudio.plots.ticks import stretched, stretched_ticks

LACKING = {
    "error": "Only loadings estimated from simulated data have an error to plot. Race on irtstudio.simulate().",
    **dict.fromkeys(BRIDGES, "No runner used bridge sampling. Enter mcem, mcem-regression or mhrm bridge=true."),
}


def _runner_marks(shown: RaceChart, k: int, colour: str, dash: str, axis: str, name: str) -> Iterator[Any]:
    chart, series = shown.chart, shown.chart.series[k]
    x, values = visible_points(chart, series)
    if not len(x):
        return
    heights = stretched(values) if shown.bands else values
    if shown.bands:
        low, high = (stretched(end[np.isin(series.x, x)]) for end in shown.bands[k])
        yield shaded(hv.Area((x, low, high), axis, [name, "upper"]), colour)
    table = {axis: x, name: heights, "value": values, "runner": np.full(len(x), series.label, object)}
    hover = {"Runner": "@runner", chart.x_label: f"@{axis}{{0,0.[000]}}", chart.y_label: "@value{0,0.[0000]}"}
    yield line(hv.Curve(table, axis, [name, "value", "runner"], label=series.label), colour, dash, hover=hover)
    if (ring := shown.rings[k]) <= x[-1]:
        yield dots(hv.Scatter([(ring, np.interp(ring, x, heights))], axis, name), colour, 12, hollow=True)
    yield dots(hv.Scatter((x[-1:], heights[-1:]), axis, name), colour, 7)


def _race_plot(standings: Standings, name: str, against: str, log: bool) -> Any:
    if against not in AXES:
        raise InputError(f"A race is plotted against {' or '.join(map(repr, AXES))}, not {against!r}.")
    shown = race_chart(standings, name, Against(AXES[against], against, log))
    chart = as_drawn(shown)
    styles = runner_styles([series.algorithm for series in chart.series])
    marks = [mark for k, style in enumerate(styles) for mark in _runner_marks(shown, k, *style, against, name)]
    if not (runners := [mark.label for mark in marks if mark.label]):
        raise InputError(LACKING.get(name, "No runner made an iteration to plot. The race's table says why."))
    x, y = (np.concatenate([getattr(series, axis) for series in chart.series]) for axis in "xy")
    limits = chart.y_limits or axis_limits(y, chart.log_y)
    axes: dict[str, Any] = {"xlim": axis_limits(x, log), "ylim": limits, "logx": log, "logy": chart.log_y}
    if shown.bands:
        marks.append(rule(hv.HLine(0)))
        axes["yticks"] = stretched_ticks(*limits)
    title = chart.title if runners[1:] else f"{chart.title}\n{runners[0]}"  # one line has no legend
    counts = against == "iteration"
    return framed(marks, title, chart.x_label, chart.y_label, counts=counts, invert_yaxis=chart.downward, **axes)


class RacePlots(Plotter):
    """`against` is "iteration" or "seconds", and `log` makes that axis logarithmic."""

    def __init__(self, standings: Standings) -> None:
        self._standings = standings

    @for_user
    def shortfall(self, against: str = "iteration", log: bool = False) -> Any:
        """Each runner's distance below the maximum, against "iteration" or "seconds"."""
        return _race_plot(self._standings, "shortfall", against, log)

    @for_user
    def log_likelihood(self, against: str = "iteration", log: bool = False) -> Any:
        """Each runner's log-likelihood, by one accurate rule."""
        return _race_plot(self._standings, "log_likelihood", against, log)

    @for_user
    def change(self, against: str = "iteration", log: bool = False) -> Any:
        """The largest change in a parameter at each iteration."""
        return _race_plot(self._standings, "change", against, log)

    @for_user
    def error(self, against: str = "iteration", log: bool = False) -> Any:
        """The loadings' distance from those that simulated the data."""
        return _race_plot(self._standings, "error", against, log)

    @for_user
    def bridge(self, against: str = "iteration", log: bool = False) -> Any:
        """A layout of the bridge sampling of MCEM, and of "mhrm bridge=true": rises, their total, and distances."""
        return side_by_side(_race_plot(self._standings, name, against, log) for name in BRIDGES)
