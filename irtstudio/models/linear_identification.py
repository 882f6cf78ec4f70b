"""What a linear model's pattern leaves undetermined.

Two kinds of freedom are harmless, and Liu and Rubin's (1998) own examples have them: uncorrelated factors with one
pattern can be rotated among themselves, and an uncorrelated factor of two variables fixes only its loadings' product.
"""

from dataclasses import replace

import numpy as np

from irtstudio.data.phrases import listing
from irtstudio.models.identification import why_unidentified
from irtstudio.models.linear_sample import sample_of
from irtstudio.models.problem import Problem


def interchangeable_factors(problem: Problem) -> list[list[int]]:
    """Groups of uncorrelated factors that load on the same variables."""
    groups: dict[bytes, list[int]] = {}
    for k in range(0 if problem.correlated or problem.fixed is not None else problem.factors):
        groups.setdefault(problem.pattern[:, k].tobytes(), []).append(k)
    return [group for group in groups.values() if len(group) > 1]


def doublets(problem: Problem) -> list[int]:
    if problem.correlated or problem.fixed is not None or problem.factors == 1:
        return []
    return [int(k) for k in np.flatnonzero(problem.pattern.sum(axis=0) == 2)]


def free_parameter_count(problem: Problem) -> int:
    """Those that the data can determine. A matrix says nothing about means."""
    if problem.fixed is not None:
        return 0
    variables, factors = problem.pattern.shape
    turns = sum(len(group) * (len(group) - 1) // 2 for group in interchangeable_factors(problem))
    loadings = int(problem.pattern.sum()) - turns - len(doublets(problem))
    return loadings + variables * (1 if problem.data.moments else 2) + problem.correlated * factors * (factors - 1) // 2


def why_refused(problem: Problem) -> str | None:
    """As `why_unidentified`, once the harmless freedoms are pinned down."""
    reason = why_unidentified(problem)
    if reason is None or not problem.model.structure:
        return reason
    pattern, held = problem.pattern.copy(), np.zeros(problem.pattern.shape, bool)
    for group in interchangeable_factors(problem):
        for place, k in enumerate(group):
            pattern[np.flatnonzero(pattern[:, k])[:place], k] = False
    for k in doublets(problem):
        held[pattern[:, k].argmax(), k] = True
    pinned = replace(problem, pattern=pattern)
    vars(pinned).update(fixed_slopes=held, free_variances=np.zeros(problem.factors, bool))  # its cached properties
    return why_unidentified(pinned)


def indeterminacies(problem: Problem) -> list[str]:
    """A warning for each harmless freedom."""
    found, items, factors = [], np.array(problem.data.items), np.array(problem.factor_names)
    for group in [] if problem.exploratory else interchangeable_factors(problem):
        found.append(
            f"{' and '.join(factors[group])} load on the same variables, so any rotation among them fits equally "
            "well. They are shown on their principal axes."
        )
    for k in doublets(problem):
        found.append(
            f"{factors[k]} has only {' and '.join(items[problem.pattern[:, k]])}, so the product of their loadings on "
            "it is determined, but not each loading, nor their uniquenesses."
        )
    return found


def unlinked(problem: Problem) -> list[str]:
    """A warning if the variables fall into sets that no chain of people joins."""
    together, items = sample_of(problem.data).pairwise[1] > 0, np.array(problem.data.items)
    reached = together[0]
    while ((wider := together[reached].any(axis=0)) != reached).any():
        reached = wider
    if reached.all():
        return []
    return [
        f"Nobody has values both among {listing(items[reached])} and among {listing(items[~reached])}, so whatever the "
        "fit says about the relation between these two sets is arbitrary. Fit them separately."
    ]
