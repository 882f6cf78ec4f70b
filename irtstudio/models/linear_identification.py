"""What a linear model's pattern leaves undetermined.

Two kinds of freedom are harmless, and Liu and Rubin's (1998) own examples have them: uncorrelated factors with one
pattern can be rotated among themselves, and an uncorrelated factor of two variables fixes only its loadings' product.
"""

from dataclasses import replace

import numpy as np

from irtstudio.data.phrases import listing
from irtstudio.models.identification import check_identified
from irtstudio.models.linear_sample import sample_of
from irtstudio.models.problem import Problem
from irtstudio.notices import Kind, Notice


def _unbound_factors(problem: Problem) -> list[int]:
    """Those of an uncorrelated set whose loadings are all free and untied."""
    table = problem.table
    if problem.correlated or problem.fixed is not None or problem.factors == 1:
        return []
    bound = (table.items.constrained[:, : problem.factors] & problem.pattern).any(axis=0) | table.free_variances
    return [int(k) for k in np.flatnonzero(table.scalable & ~bound)]


def interchangeable_factors(problem: Problem) -> list[list[int]]:
    """Groups of uncorrelated factors that load on the same variables."""
    groups: dict[object, list[int]] = {}
    for k in _unbound_factors(problem):
        groups.setdefault((problem.pattern[:, k].tobytes(), problem.table.covariance.values[k, k]), []).append(k)
    return [group for group in groups.values() if len(group) > 1]


def doublets(problem: Problem) -> list[int]:
    pinned = problem.table.uniqueness.constrained
    pairs = [k for k in _unbound_factors(problem) if problem.pattern[:, k].sum() == 2]
    return [k for k in pairs if not pinned[problem.pattern[:, k]].any()]


def harmless_freedoms(problem: Problem) -> int:
    turns = sum(len(group) * (len(group) - 1) // 2 for group in interchangeable_factors(problem))
    return turns + len(doublets(problem))


def check_linear_identified(problem: Problem) -> None:
    """As `check_identified`, once the harmless freedoms are pinned down."""
    if problem.exploratory or not harmless_freedoms(problem):
        check_identified(problem)
        return
    zeros, ones = np.zeros((2, *problem.free.shape), bool)
    for group in interchangeable_factors(problem):
        for place, k in enumerate(group):
            zeros[np.flatnonzero(problem.pattern[:, k])[:place], k] = True
    for k in doublets(problem):
        ones[problem.pattern[:, k].argmax(), k] = True
    items = problem.table.items.holding(zeros, 0.0).holding(ones, 1.0)
    check_identified(replace(problem, table=replace(problem.table, items=items)))


def indeterminacies(problem: Problem) -> list[Notice]:
    """A warning for each harmless freedom."""
    found, items, factors = [], np.array(problem.data.items), np.array(problem.factor_names)
    for group in [] if problem.exploratory else interchangeable_factors(problem):
        sentence = (
            f"{' and '.join(factors[group])} load on the same variables, so any rotation among them fits equally "
            "well. They are shown on their principal axes."
        )
        found.append(Notice(sentence, Kind.UNIDENTIFIED, factors[group]))
    for k in doublets(problem):
        sentence = (
            f"{factors[k]} has only {' and '.join(items[problem.pattern[:, k]])}, so the product of their loadings on "
            "it is determined, but not each loading, nor their uniquenesses."
        )
        found.append(Notice(sentence, Kind.UNIDENTIFIED, [factors[k]]))
    return found


def unlinked(problem: Problem) -> list[Notice]:
    """A warning if the variables fall into sets that no chain of people joins."""
    together, items = sample_of(problem.data).pairwise[1] > 0, np.array(problem.data.items)
    reached = together[0]
    while ((wider := together[reached].any(axis=0)) != reached).any():
        reached = wider
    if reached.all():
        return []
    sentence = (
        f"Nobody has values both among {listing(items[reached])} and among {listing(items[~reached])}, so whatever the "
        "fit says about the relation between these two sets is arbitrary. Fit them separately."
    )
    return [Notice(sentence, Kind.UNIDENTIFIED, items[~reached])]
