"""Which of the app's plots go with a finished fit."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from irtstudio.analysis.item_information import RotatedItems
from irtstudio.analysis.rotation.rotated import SALIENT
from irtstudio.plots.items import CategoryCurves, InformationCurve
from irtstudio.plots.live import LiveHistogram, LivePlot
from irtstudio.plots.live_charts import charts_for
from irtstudio.plots.loadings import factor_plot, loading_heat_map
from irtstudio.plots.people import distribution_plot
from irtstudio.plots.residuals import residual_heat_map
from irtstudio.plots.trace import Trace
from irtstudio.runs.fit import Fit

MOST_FACTORS_DRAWN = 6
MOST_PAIRED = 3
MOST_ITEMS_DRAWN = 60
LONG_RUN = 1000  # iterations; beyond this the iteration axis is logarithmic


class Figure(NamedTuple):
    section: str
    name: str
    plot: Any


def _loadings(fit: Fit, sort: bool) -> Iterator[Figure]:
    items, factors = fit.estimate.problem.data.items, len(fit.rotated.names)
    yield Figure("Loadings", "loadings", loading_heat_map(fit.rotated, items, None if sort else np.arange(len(items))))
    for across, up in combinations(range(min(factors, MOST_PAIRED) * fit.estimate.problem.exploratory), 2):
        yield Figure("Loadings", f"factors {across + 1} and {up + 1}", factor_plot(fit.rotated, items, across, up))


def _measurement(fit: Fit, each_item: bool) -> Iterator[Figure]:
    problem, parameters, names = fit.estimate.problem, fit.estimate.parameters, fit.rotated.names
    data = problem.data
    items = RotatedItems(problem, parameters, fit.rotated) if problem.item_models else None
    answered = ~data.empty_rows
    means = (fit.estimate.assessment.means @ fit.rotated.transform)[answered]
    for k, name in enumerate(names[:MOST_FACTORS_DRAWN]):
        if len(means):
            yield Figure("People", f"scores {k + 1}", distribution_plot(name, means[:, k], data.weights[answered]))
        if items:
            (curve := InformationCurve("Test information")).draw(items.precision(k), name)
            yield Figure("People", f"test information {k + 1}", curve.figure)
    if parameters.histogram is not None:
        (histogram := LiveHistogram()).show(parameters.histogram)
        yield Figure("People", "latent distribution", histogram.figure)
    for j, item in enumerate(data.items[:MOST_ITEMS_DRAWN] if items and each_item else ()):
        assert items is not None
        k = int(np.abs(fit.rotated.loadings[j]).argmax())
        trace, curves = items.trace(j, k), CategoryCurves(f"Category curves of {item}")
        curves.draw(trace.theta, trace.probabilities, [str(code) for code in data.categories[j]], names[k])
        yield Figure("Items", f"item {j + 1} {item}", curves.figure)


def _run(fit: Fit) -> Iterator[Figure]:
    trace = Trace(fit.estimate, fit.previous)
    for number, chart in enumerate(charts_for(trace), 1):
        on_paper = replace(chart, scale="linear") if chart.scale == "stretched" else chart  # only a browser labels that
        live = LivePlot(on_paper, log_iterations=len(trace) > LONG_RUN)
        live.mark(trace.joins)
        live.extend(trace, to_the_last=True)
        if live.figure is not None and len(trace) > 1:
            yield Figure("The run", f"run {number} {chart.file_name or chart.title}", live.figure)


def fit_figures(
    fit: Fit, statistics: bool = True, each_item: bool = False, sort: bool = True, salient: float = SALIENT
) -> Iterator[Figure]:
    yield from _loadings(fit, sort)
    if statistics and len(pairs := fit.fit_statistics().pairs):
        yield Figure("Model fit", "residuals", residual_heat_map(pairs, list(fit.estimate.problem.data.items)))
    yield from _measurement(fit, each_item)
    yield from _run(fit)
