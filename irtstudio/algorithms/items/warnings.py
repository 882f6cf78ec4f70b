"""Estimates that a user should not take at face value."""

from collections.abc import Iterator

import numpy as np

from irtstudio.algorithms.items.starting import item_correlations
from irtstudio.algorithms.reversed_items import on_reversed_items
from irtstudio.algorithms.singular_factors import on_singular_factors
from irtstudio.models.histogram import histogram_moments
from irtstudio.models.item_set import rasch_items
from irtstudio.models.items.graded import Graded
from irtstudio.models.loadings import heywood_items
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.notices import Kind, Notice


def _on_crossing_intercepts(problem: Problem, parameters: Parameters) -> Iterator[Notice]:
    for name, model, intercepts in zip(problem.data.items, problem.item_models, parameters.intercepts, strict=True):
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


def estimate_warnings(problem: Problem, parameters: Parameters) -> tuple[Notice, ...]:
    if problem.fixed is not None:
        return ()
    found = on_reversed_items(problem, lambda: item_correlations(problem))
    if (steep := heywood_items(problem, parameters)).any():
        names = np.array(problem.data.items)[steep]
        sentence = (
            f"Heywood case: the slopes of {', '.join(names)} are running towards infinity, and are held at a "
            "finite size. Look for duplicated items, fit fewer factors, or put a prior on the slopes."
        )
        found.append(Notice(sentence, Kind.HEYWOOD, names))
    found += _on_crossing_intercepts(problem, parameters)
    found += _on_histogram(problem, parameters)
    return (*found, *on_singular_factors(problem, parameters))
