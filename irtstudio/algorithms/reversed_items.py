"""Items that share one slope cannot point in opposite directions: their factor shrinks to nothing instead."""

from collections.abc import Callable, Iterator

import numpy as np

from irtstudio.algorithms.factoring import least_squares_loadings
from irtstudio.arrays import Flags, Floats
from irtstudio.models.problem import Problem
from irtstudio.notices import Kind, Notice

CLEARLY = 3.5  # a loading times the root of the number of answers, which unrelated items seldom reach


def _sharing_a_slope(problem: Problem) -> Iterator[tuple[Flags, Flags]]:
    """Each set of items whose slopes on one factor are tied, or held at values of one sign; and all of its items."""
    table = problem.table
    for k in range(problem.factors):
        labels, signs = table.items.labels[:, k], np.sign(table.items.values[:, k]) * table.held_slopes[:, k]
        yield from ((labels == label, table.pattern[:, k]) for label in dict.fromkeys(labels) if label)
        yield from ((signs == sign, table.pattern[:, k]) for sign in (1, -1))


def _loadings(correlations: Floats, known: Flags, items: Flags) -> Floats:
    """On one factor, which most of these items point along; 0 for the others."""
    among, loadings = np.ix_(items, items), np.zeros(len(items))
    loadings[items] = least_squares_loadings(correlations[among], known[among], 1)[:, 0]
    return loadings * np.sign(np.sign(loadings).sum() or loadings[items][0])


def _opposed(loadings: Floats, of_factor: Floats, answers: Floats) -> Flags:
    """Where items clearly point both ways, those that point against the rest of their factor."""
    clear = (np.abs(loadings) > 0.1) & (np.abs(loadings) * np.sqrt(answers) > CLEARLY)
    if not (clear & (loadings < 0)).any():
        return np.zeros(len(loadings), bool)
    return np.asarray(clear & (loadings * np.sign(loadings @ of_factor) < 0))


def on_reversed_items(problem: Problem, find_correlations: Callable[[], tuple[Floats, Flags]]) -> list[Notice]:
    """`find_correlations` gives the items' correlations, and which of them are known."""
    sets = [(tied, of_factor) for tied, of_factor in _sharing_a_slope(problem) if tied.sum() > 1]
    if not sets:
        return []
    data, (correlations, known) = problem.data, find_correlations()
    answers = np.full(len(data.items), data.people) if data.moments else data.counts @ data.given()
    opposed = np.zeros(len(answers), bool)
    for tied, of_factor in sets:
        opposed |= _opposed(_loadings(correlations, known, tied), _loadings(correlations, known, of_factor), answers)
    if not opposed.any():
        return []
    names = np.array(data.items)[opposed]
    sentence = (
        f"The answers to {', '.join(names)} fall as the other items' rise, but this model holds their slopes alike, "
        f"so its estimates are distorted. Reverse these items with --reverse {','.join(names)}, or choose a model "
        "with free slopes."
    )
    return [Notice(sentence, Kind.REVERSED_ITEMS, names)]
