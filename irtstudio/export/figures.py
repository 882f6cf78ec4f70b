"""Which of the app's plots go with a finished fit."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

from irtstudio.analysis.rotation.rotated import SALIENT
from irtstudio.analysis.subgroups import scale_caution
from irtstudio.plots.convergence import chart_plot, finished_charts
from irtstudio.plots.diagram import factor_diagram
from irtstudio.plots.frames import subtitled
from irtstudio.plots.group_part import GroupPart, estimated_loadings, group_name
from irtstudio.plots.groups import compared_moments, moment_plot
from irtstudio.plots.items import category_curves, whole_information
from irtstudio.plots.loadings import factor_plot, loading_heat_map
from irtstudio.plots.people import distribution_plot, latent_distribution_plot
from irtstudio.plots.residuals import residual_heat_map
from irtstudio.plots.trace import Trace
from irtstudio.runs.fit import Fit

MOST_PAIRED = 3
MOST_FLAGGED = 12
DIAGRAM = "factor diagram"


class Figure(NamedTuple):
    section: str
    name: str
    make: Callable[[], Any]  # which gives the plot; see `backends.MAKING`


def _subtitled(words: str, draw: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
    return lambda: subtitled(draw(*arguments), words)


def _loadings(fit: Fit, sort: bool, salient: float) -> Iterator[Figure]:
    problem, loadings = fit.estimate.problem, estimated_loadings(fit)
    whose = group_name(problem)
    yield Figure("Loadings", "loadings", _subtitled(whose, loading_heat_map, *loadings, sort))
    for across, up in combinations(range(min(problem.factors, MOST_PAIRED) * problem.exploratory), 2):
        make = _subtitled(whose, factor_plot, *loadings, across, up)
        yield Figure("Loadings", f"factors {across + 1} and {up + 1}", make)
    yield Figure("Loadings", DIAGRAM, _subtitled(whose, factor_diagram, *loadings, salient))


def _groups(fit: Fit, se: bool | str, most_factors: int | None) -> Iterator[Figure]:
    if (groups := fit.estimate.problem.groups) is None:
        return
    table = fit.groups(se).table
    for k, name in enumerate(fit.rotated.names[:most_factors]):
        for what in compared_moments(table):
            make = partial(moment_plot, table, groups.members.column, name, what)
            yield Figure("Groups", f"group {what}s {k + 1}", make)


def _dif(fit: Fit, each_item: bool, most_factors: int | None) -> Iterator[Figure]:
    """With the curves of the flagged items that differ most; with `each_item`, of them all."""
    if (tests := fit.dif_tests) is None:
        return
    from irtstudio.plots import dif

    yield Figure("Groups", "dif effects", partial(dif.effect_plot, tests))
    for k in range(len(tests.factors))[:most_factors]:
        if dif.summed_items(tests, k).any():
            yield Figure("Groups", f"dif test {k + 1}", partial(dif.whole_test_plot, tests, k))
    table = tests.table.reset_index()
    shown = table if each_item else table[table["flagged"]].nlargest(MOST_FLAGGED, "unsigned_effect")
    for j in sorted(shown.index):
        if dif.has_curves(tests, j):
            yield Figure("Groups", f"dif item {j + 1} {tests.items[j]}", partial(dif.item_curves_plot, tests, j))


def _measurement(fit: Fit, each_item: bool, most_factors: int | None) -> Iterator[Figure]:
    problem, parameters = fit.estimate.problem, fit.estimate.parameters
    data, reference = problem.data, GroupPart(fit)
    items = reference.curves if problem.item_models else None
    answered = ~data.empty_rows
    means = (fit.estimate.assessment.means @ fit.rotated.transform)[answered]
    for k, name in enumerate(fit.rotated.names[:most_factors]):
        if len(means):
            make = _subtitled(scale_caution(problem), distribution_plot, name, means[:, k], data.weights[answered])
            yield Figure("People", f"scores {k + 1}", make)
        if items:
            make = _subtitled(reference.name, whole_information, items.precision(k), name)
            yield Figure("People", f"test information {k + 1}", make)
    if parameters.histogram is not None:
        yield Figure("People", "latent distribution", partial(latent_distribution_plot, parameters.histogram))
    if items and each_item:
        for j, item in enumerate(data.items):
            if not reference.why_no_curves(j):
                make = _subtitled(reference.name, category_curves, items, j, fit.rotated.strongest_factors(j)[0])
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
    se: bool | str = True,
) -> Iterator[Figure]:
    """`most_factors` is how many have plots of their own. `se` is for the intervals of the groups' moments."""
    yield from _loadings(fit, sort, salient)
    yield from _groups(fit, se, most_factors)
    yield from _dif(fit, each_item, most_factors)
    if statistics and len(pairs := fit.fit_statistics().pairs):
        yield Figure("Model fit", "residuals", partial(residual_heat_map, pairs, list(fit.estimate.problem.data.items)))
    yield from _measurement(fit, each_item, most_factors)
    yield from _run(fit)
