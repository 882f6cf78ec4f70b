"""A simulation study's measures, parameter by parameter."""

from collections.abc import Iterator
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from irtstudio.analysis.recovery import Z_95
from irtstudio.classroom.plots.charts import MARKERS, runner_styles
from irtstudio.plots.frames import framed
from irtstudio.plots.marks import dots, line, rule, shaded
from irtstudio.plots.style import GREY
from irtstudio.runs.replications.results import StudyResults

MEASURES = {
    "bias": ("Bias, ± 2 Monte Carlo errors", "Bias"),
    "sd": ("Monte Carlo SD", "SD of the estimates"),
    "rmse": ("Root mean squared error", "RMSE"),
    "coverage": ("Coverage of 95% intervals", "Share covered"),
}
MOST_NAMED_GROUPS = 6
SHAPES = MARKERS[:5]  # which both back ends have


def measures_of(results: StudyResults) -> list[str]:
    """Those that have any value."""
    return [name for name in MEASURES if results.parameters[name].notna().any()]


def _colour(results: StudyResults, k: int) -> str:
    return runner_styles([name.split()[0] for name in results.algorithms])[k][0]


def _dots(results: StudyResults, k: int, points: Any, hover: dict[str, str]) -> Any:
    """All but the first algorithm's are hollow, so that none hides another."""
    named = points.relabel(results.algorithms[k])
    return dots(named, _colour(results, k), 7, SHAPES[k % len(SHAPES)], hollow=k > 0, hover=hover)


def _side_by_side(results: StudyResults) -> Iterator[pd.DataFrame]:
    """Each algorithm's parameters, with their places along the axis."""
    count = len(results.algorithms)
    for k, name in enumerate(results.algorithms):
        own = results.parameters[results.parameters.algorithm == name]
        yield own.assign(place=np.arange(len(own)) + 0.8 * (k + 0.5 - count / 2) / count)


def _group_names(results: StudyResults) -> list[str]:
    """Runs of like parameters go by their own names if those fit along the axis, and otherwise by kind."""
    names = [target.kind if target.kind == "correlation" else target.name for target in results.targets]
    return names if len(set(names)) < MOST_NAMED_GROUPS else [target.kind for target in results.targets]


def _expected_coverage(results: StudyResults) -> Any:
    """Where 95% of the shares should fall."""
    chance = Z_95 * np.sqrt(0.95 * 0.05 / max(len(results.replications), 1))
    band = [(place, 0.95 - chance, min(0.95 + chance, 1)) for place in (-1, len(results.targets))]
    return shaded(hv.Area(band, "place", ["coverage", "upper"]), GREY)


def measure_plot(results: StudyResults, measure: str) -> Any:
    title, y_label = MEASURES[measure]
    hover = {"Parameter": "@item @parameter", "Generating value": "@true{0.000}", y_label: f"@{measure}{{0.000}}"}
    marks = [_expected_coverage(results)] if measure == "coverage" else []
    for k, own in enumerate(_side_by_side(results)):
        if measure == "bias":
            ends = own.place, own.bias - 2 * own.bias_se, own.place, own.bias + 2 * own.bias_se
            marks.append(line(hv.Segments(ends, ["place", "bias", "end", "upper"]), _colour(results, k), width=1))
        marks.append(_dots(results, k, hv.Scatter(own, "place", [measure, "item", "parameter", "true"]), hover))
    if measure in ("bias", "coverage"):
        marks.append(rule(hv.HLine(0.95 * (measure == "coverage"))))
    names = _group_names(results)
    marks += [rule(hv.VLine(k - 0.5), "dotted") for k in range(1, len(names)) if names[k] != names[k - 1]]
    ticks = [(float(np.flatnonzero(np.array(names) == name).mean()), name) for name in dict.fromkeys(names)]
    axes: dict[str, Any] = {"xticks": ticks, "xlim": (-1, len(names)), "padding": (0, 0.06)}
    if measure in ("sd", "rmse"):
        axes["ylim"] = (0, None)
    level_grid = {"gridstyle": {"xgrid_line_color": None}}  # the rules part the groups
    return framed(marks, title, "Parameter, item by item", y_label, bokeh=level_grid, **axes)


def times_plot(results: StudyResults) -> Any:
    timed, marks = results.fits.dropna(subset="seconds"), []
    hover = {"Iterations": "@iterations", "Seconds": "@seconds{0.000}"}
    for k, name in enumerate(results.algorithms):
        own = timed.loc[timed.algorithm == name, ["replication", "seconds", "iterations"]].astype(float)
        marks.append(_dots(results, k, hv.Scatter(own, "replication", ["seconds", "iterations"]), hover))
    return framed(marks, "Time for each fit", "Replication", "Seconds", counts=True, ylim=(0, None), padding=0.06)


def study_plots(results: StudyResults) -> list[Any]:
    """All that have something to show."""
    plots = [measure_plot(results, name) for name in measures_of(results)]
    return [*plots, times_plot(results)] if plots else []
