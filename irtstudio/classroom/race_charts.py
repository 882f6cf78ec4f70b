"""The race's own charts: they say whose improvements are at work, and show each runner's bridge sampling."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.classroom.charts import Chart, Series
from irtstudio.classroom.improvements import marked_label
from irtstudio.classroom.paths import AXES, MEASURES, Standings
from irtstudio.runs.lanes import Lane


class Against(NamedTuple):
    title: str
    axis: str  # a field of a Mark
    logarithmic: bool = False


AGAINST = {
    "iteration": Against("Iteration", "iteration"),
    "log-iteration": Against("Iteration, log", "iteration", True),
    "time": Against("Time", "seconds"),
    "log-time": Against("Time, log", "seconds", True),
}
CAPTIONS = {
    "shortfall": "The maximum is at the top.",
    "log_likelihood": "Higher is better; one accurate rule measures all.",
    "change": "Small steps alone do not show that a run has arrived.",
    "error": "It levels off at the sampling error, not at zero.",
    "gain": "A run has stopped climbing when its 95% band holds zero.",
    "total": "The rises added up. The 95% band should end around zero.",
    "overlap": "The nearer two posteriors, the surer the bridge between them.",
}
NEAR = 0.01  # the axis of shortfalls reaches this, so that a run that is stuck further off looks so
RING = " A ring marks where averaging begins."
BRIDGES = {  # the title, the axis, and the field of a Mark
    "gain": ("Bridge sampling: the rise at each step", "Rise in log-likelihood", "ratio"),
    "total": ("Bridge sampling: running total", "Total − maximum", "total"),
    "overlap": ("Bridge sampling: successive posteriors", "Hellinger distance", "hellinger"),
}
TITLES = {name: title for name, (title, *_) in (BRIDGES | MEASURES).items() if name != "shortfall"}


@dataclass(frozen=True, eq=False)
class RaceChart:
    """`chart` has a series for each runner, so that all charts colour them alike; one with no label is not drawn."""

    chart: Chart
    caption: str
    rings: tuple[float, ...] = ()  # for each series, the x at which averaging begins, or NaN
    bands: tuple[tuple[Floats, Floats], ...] = ()  # a chart that has them lies about zero, on both sides


def second_charts(standings: Standings) -> list[str]:
    """Those that these runners can fill, the most telling first."""
    bridged = any(lane.bridged for lane in standings.lanes)
    return [*(BRIDGES if bridged else ()), "change", "log_likelihood", *["error"] * ("error" in standings.table())]


def _averaging_begins(lane: Lane, axis: str) -> float:
    first = lane.averaging_from or np.inf
    return next((getattr(mark, axis) for mark in list(lane.marks) if mark.iteration >= first), np.nan)


def _bridge_chart(standings: Standings, name: str, axis: str, log_x: bool) -> RaceChart:
    title, y_label, field = BRIDGES[name]
    series, bands = [], []
    for lane in standings.lanes:
        path = standings.path(lane).dropna(subset=field)
        shift = path.log_prior - standings.top(lane) if name == "total" else 0.0
        series.append(Series.of(lane.label * lane.bridged, path[axis], path[field] + shift, lane.algorithm))
        if name != "overlap":
            bands.append(((path[f"{field}_low"] + shift).to_numpy(), (path[f"{field}_high"] + shift).to_numpy()))
    chart = Chart(title, AXES[axis], y_label, tuple(series), log_x=log_x, log_y=not bands, zero_line=bool(bands))
    return RaceChart(chart, CAPTIONS[name], bands=tuple(bands))


def _shortfall_chart(standings: Standings, axis: str, log_x: bool) -> RaceChart:
    chart = standings.chart("shortfall", axis, log_x)
    distances = np.concatenate([[NEAR], *(own.y for own in chart.series)])
    limits = float(np.nanmin(distances)) / 2, float(np.nanmax(distances)) * 2
    averages = any("averaging" in lane.improvements for lane in standings.lanes)
    return RaceChart(replace(chart, y_limits=limits, downward=True), CAPTIONS["shortfall"] + RING * averages)


def race_chart(standings: Standings, name: str, against: Against) -> RaceChart:
    lanes, (_, axis, log_x) = standings.lanes, against
    if name in BRIDGES:
        plain = _bridge_chart(standings, name, axis, log_x)
    elif name == "shortfall":
        plain = _shortfall_chart(standings, axis, log_x)
    else:
        plain = RaceChart(standings.chart(name, axis, log_x), CAPTIONS[name])
    pairs = zip(plain.chart.series, lanes, strict=True)
    series = tuple(replace(own, label=own.label and marked_label(own.label, lane.improvements)) for own, lane in pairs)
    rings = tuple(_averaging_begins(lane, axis) for lane in lanes)
    return replace(plain, chart=replace(plain.chart, series=series), rings=rings)
