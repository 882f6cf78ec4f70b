"""Estimates that a user should not take at face value."""

import numpy as np

from irtstudio.algorithms.factoring import least_squares_loadings
from irtstudio.algorithms.items.starting import item_polychorics
from irtstudio.arrays import Flags
from irtstudio.models.items.graded import Graded
from irtstudio.models.loadings import standardised_loadings
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.notices import Kind, Notice

HEYWOOD = 0.96  # a communality
CLEARLY = 3.5  # a loading times the root of the number of answers, which unrelated items seldom reach


def _opposed_items(problem: Problem, tied: Flags) -> Flags:
    """Those among `tied` whose answers clearly fall as most of the others' rise."""
    found, known = item_polychorics(problem)
    answers = problem.data.counts @ problem.data.given()
    among = np.ix_(tied, tied)
    loadings = least_squares_loadings(found.correlations[among], known[among], 1)[:, 0]
    loadings *= np.sign(np.sign(loadings).sum() or loadings[0])
    opposed = np.zeros(len(tied), bool)
    opposed[tied] = (loadings < -0.1) & (loadings * np.sqrt(answers[tied]) < -CLEARLY)
    return opposed


def _on_reversed_items(problem: Problem) -> list[Notice]:
    """Items that share one slope cannot point in opposite directions, so the factor shrinks to nothing instead."""
    opposed = np.zeros(len(problem.pattern), bool)
    for tied in problem.fixed_slopes.T:
        if tied.sum() > 1:
            opposed |= _opposed_items(problem, tied)
    if not opposed.any():
        return []
    names = np.array(problem.data.items)[opposed]
    sentence = (
        f"The answers to {', '.join(names)} fall as the other items' rise, but this model gives them all one slope, so "
        f"its estimates are distorted. Reverse these items with --reverse {','.join(names)}, or choose a model with "
        "free slopes."
    )
    return [Notice(sentence, Kind.REVERSED_ITEMS, names)]


def estimate_warnings(problem: Problem, parameters: Parameters) -> tuple[str, ...]:
    if problem.fixed is not None:
        return ()
    found: list[str] = [*_on_reversed_items(problem)]
    names = np.array(problem.data.items)
    loadings, correlations = standardised_loadings(problem, parameters)
    steep = ((loadings @ correlations) * loadings).sum(axis=1) > HEYWOOD
    if steep.any():
        found.append(
            f"Heywood case: the slopes of {', '.join(names[steep])} are running towards infinity, and are held at a "
            "finite size. Look for duplicated items, fit fewer factors, or put a prior on the slopes."
        )
    for name, model, intercepts in zip(names, problem.item_models, parameters.intercepts, strict=True):
        if isinstance(model, Graded) and (-np.diff(intercepts[: model.size]) < 0.01).any():
            found.append(
                f"Two intercepts of {name} all but cross, because hardly anyone chose the category between them. "
                "Merge that category with a neighbour."
            )
    values, vectors = np.linalg.eigh(correlations)
    if values[0] < 0.01:
        involved = np.array(problem.factor_names)[np.abs(vectors[:, 0]) > 0.2]
        found.append(f"The factors {', '.join(involved)} are almost perfectly correlated. Merge them, or drop one.")
    return tuple(found)
