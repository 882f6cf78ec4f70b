"""Items that share one slope cannot point in opposite directions: their factor shrinks to nothing instead."""

from collections.abc import Callable, Iterator

import numpy as np

from irtstudio.algorithms.factoring import least_squares_loadings
from irtstudio.arrays import Flags, Floats
from irtstudio.models.problem import Problem
from irtstudio.notices import Kind, Notice

CLEARLY = 3.5  # a loading times the root of the number of answers, which unrelated items seldom reach


def _sharing_a_slope(problem: Problem) -> Iterator[Flags]:
    """Each set of items whose slopes on one factor are tied, or held at values of one sign."""
    table = problem.table
    for k in range(problem.factors):
        labels, signs = table.items.labels[:, k], np.sign(table.items.values[:, k]) * table.held_slopes[:, k]
        yield from (labels == label for label in dict.fromkeys(labels) if label)
        yield from (signs == sign for sign in (1, -1))


def _opposed(correlations: Floats, known: Flags, answers: Floats) -> Flags:
    """The items whose answers clearly fall as most of the others' rise."""
    loadings = least_squares_loadings(correlations, known, 1)[:, 0]
    loadings *= np.sign(np.sign(loadings).sum() or loadings[0])
    return np.asarray((loadings < -0.1) & (loadings * np.sqrt(answers) < -CLEARLY))


def on_reversed_items(problem: Problem, find_correlations: Callable[[], tuple[Floats, Flags]]) -> list[Notice]:
    """`find_correlations` gives the items' correlations, and which of them are known."""
    sets = [tied for tied in _sharing_a_slope(problem) if tied.sum() > 1]
    if not sets:
        return []
    data, (correlations, known) = problem.data, find_correlations()
    answers = np.full(len(data.items), data.people) if data.moments else data.counts @ data.given()
    opposed = np.zeros(len(answers), bool)
    for tied in sets:
        among = np.ix_(tied, tied)
        opposed[tied] |= _opposed(correlations[among], known[among], answers[tied])
    if not opposed.any():
        return []
    names = np.array(data.items)[opposed]
    sentence = (
        f"The answers to {', '.join(names)} fall as the other items' rise, but this model gives them all one slope, "
        f"so its estimates are distorted. Reverse these items with --reverse {','.join(names)}, or choose a model "
        "with free slopes."
    )
    return [Notice(sentence, Kind.REVERSED_ITEMS, names)]
