"""Which of the app's plots go with a finished fit."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

from irtstudio.analysis.item_information import RotatedItems
from irtstudio.analysis.rotation.rotated import SALIENT
from irtstudio.plots.convergence import chart_plot, finished_charts
from irtstudio.plots.diagram import factor_diagram
from irtstudio.plots.items import category_curves, whole_information
from irtstudio.plots.loadings import factor_plot, loading_heat_map
from irtstudio.plots.people import distribution_plot, latent_distribution_plot
from irtstudio.plots.residuals import residual_heat_map
from irtstudio.plots.trace import Trace
from irtstudio.runs.fit import Fit

MOST_PAIRED = 3
DIAGRAM = "factor diagram"


class Figure(NamedTuple):
    section: str
    name: str
    make: Callable[[], Any]  # which gives the plot; see `backends.MAKING`


def _loadings(fit: Fit, sort: bool, salient: float) -> Iterator[Figure]:
    problem, rotated = fit.estimate.problem, fit.rotated
    yield Figure("Loadings", "loadings", partial(loading_heat_map, rotated, problem.data.items, sort))
    for across, up in combinations(range(min(problem.factors, MOST_PAIRED) * problem.exploratory), 2):
        make = partial(factor_plot, rotated, problem.data.items, across, up)
        yield Figure("Loadings", f"factors {across + 1} and {up + 1}", make)
    yield Figure("Loadings", DIAGRAM, partial(factor_diagram, rotated, problem.data.items, salient))


def _measurement(fit: Fit, each_item: bool, most_factors: int | None) -> Iterator[Figure]:
    problem, parameters = fit.estimate.problem, fit.estimate.parameters
    data = problem.data
    items = RotatedItems(problem, parameters, fit.rotated) if problem.item_models else None
    answered = ~data.empty_rows
    means = (fit.estimate.assessment.means @ fit.rotated.transform)[answered]
    for k, name in enumerate(fit.rotated.names[:most_factors]):
        if len(means):
            make = partial(distribution_plot, name, means[:, k], data.weights[answered])
            yield Figure("People", f"scores {k + 1}", make)
        if items:
            yield Figure("People", f"test information {k + 1}", partial(whole_information, items.precision(k), name))
    if parameters.histogram is not None:
        yield Figure("People", "latent distribution", partial(latent_distribution_plot, parameters.histogram))
    if items and each_item:
        for j, item in enumerate(data.items):
            make = partial(category_curves, items, j, fit.rotated.strongest_factors(j)[0])
            yield Figure("Items", f"item {j + 1} {item}", make)


def _run(fit: Fit) -> Iterator[Figure]:
    trace = Trace(fit.estimate, fit.previous, measured=True)
    for number, chart in finished_charts(trace):
        yield Figure("The run", f"run {number} {chart.file_name or chart.title}", partial(chart_plot, chart, trace))


def fit_figures(
    fit: Fit,
    statistics: bool = True,
    each_item: bool = False,
    sort: bool = True,
    salient: float = SALIENT,
    most_factors: int | None = None,
) -> Iterator[Figure]:
    """`most_factors` is how many have plots of their own."""
    yield from _loadings(fit, sort, salient)
    if statistics and len(pairs := fit.fit_statistics().pairs):
        yield Figure("Model fit", "residuals", partial(residual_heat_map, pairs, list(fit.estimate.problem.data.items)))
    yield from _measurement(fit, each_item, most_factors)
    yield from _run(fit)
