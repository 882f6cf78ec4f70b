"""Estimates that a user should not take at face value."""

from collections.abc import Iterator

import numpy as np

from irtstudio.algorithms.groups.examination import named_by_group
from irtstudio.algorithms.items.starting import item_correlations
from irtstudio.algorithms.reversed_items import on_reversed_items
from irtstudio.algorithms.singular_factors import on_singular_factors
from irtstudio.arrays import Flags
from irtstudio.models.groups.model import GroupModel
from irtstudio.models.histogram import histogram_moments
from irtstudio.models.item_set import rasch_items
from irtstudio.models.items.graded import Graded
from irtstudio.models.loadings import heywood_items
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.notices import Kind, Notice


def _on_steep_items(problem: Problem, steep: Flags) -> Iterator[Notice]:
    if steep.any():
        names = np.array(problem.data.items)[steep]
        sentence = (
            f"Heywood case: the slopes of {', '.join(names)} are running towards infinity, and are held at a "
            "finite size. Look for duplicated items, fit fewer factors, or put a prior on the slopes."
        )
        yield Notice(sentence, Kind.HEYWOOD, names)


def _on_crossing_intercepts(problem: Problem, parameters: Parameters, judged: Flags) -> Iterator[Notice]:
    for j in np.flatnonzero(judged & (problem.items.used.sum(axis=1) > 1)):
        name, model, intercepts = problem.data.items[j], problem.item_models[j], parameters.intercepts[j]
        if isinstance(model, Graded) and (-np.diff(intercepts[: model.size]) < 0.01).any():
            sentence = (
                f"Two intercepts of {name} all but cross, because hardly anyone chose the category between them. "
                "Merge that category with a neighbour."
            )
            yield Notice(sentence, Kind.CROSSING_INTERCEPTS, [name])


def _on_histogram(problem: Problem, parameters: Parameters) -> Iterator[Notice]:
    moments = histogram_moments(problem, parameters)
    if rasch_items(problem.data, problem.item_models).any():  # whose variance is expected to be free
        moments.pop("covariance", None)
    if moments:
        found = " and ".join(f"{'mean' if name == 'mean' else 'variance'} {moments[name]:.2f}" for name in moments)
        sentence = (
            f"The histogram is not standardised, since held or tied item parameters set its scale: it has {found}. "
            "To keep mean 0 and variance 1, free those parameters, or choose a normal distribution."
        )
        yield Notice(sentence, Kind.STRUCTURE, problem.factor_names)


def _in_group(groups: GroupModel, group: int, stack: Parameters) -> tuple[Notice, ...]:
    """A parameter that the groups share is judged in the reference group."""
    problem, parameters, table = groups.pooled, stack.of_group(group), groups.table.items
    is_own = stack.by_group(table.multiplicity == 1)[group] | (stack.by_group(table.free)[0] & (group == 0))
    if not is_own.any():
        return tuple(on_singular_factors(problem, parameters))
    steep = heywood_items(problem, parameters) & is_own[:, : problem.factors].any(axis=1)
    is_whole = stack.by_group(groups.estimated)[group].all(axis=1)
    judged = is_own[:, problem.factors :].any(axis=1) & is_whole
    crossing = _on_crossing_intercepts(problem, parameters, judged)
    return (*_on_steep_items(problem, steep), *crossing, *on_singular_factors(problem, parameters))


def estimate_warnings(problem: Problem, parameters: Parameters) -> tuple[Notice, ...]:
    groups = problem.groups
    pooled = groups.pooled if groups else problem
    found = [] if pooled.fixed else on_reversed_items(pooled, lambda: item_correlations(pooled))
    if groups:
        return (*found, *named_by_group(groups, lambda group: _in_group(groups, group, parameters)))
    if problem.fixed is not None:
        return ()
    found += _on_steep_items(problem, heywood_items(problem, parameters))
    found += _on_crossing_intercepts(problem, parameters, np.ones(len(problem.item_models), bool))
    found += _on_histogram(problem, parameters)
    return (*found, *on_singular_factors(problem, parameters))
