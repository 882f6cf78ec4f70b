"""Whether the correlations between items can determine a model's parameters."""

from collections import Counter

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.models.problem import Problem


def most_factors(items: int) -> int:
    """Ledermann's bound: beyond it there are more loadings than correlations."""
    return int((2 * items + 1 - np.sqrt(8 * items + 1)) / 2 + 1e-9)


def _exploratory_reason(problem: Problem) -> str | None:
    items, most = len(problem.data.items), most_factors(len(problem.data.items))
    if problem.factors <= most:
        return None
    if most == 0:
        return f"One factor needs at least 3 items, and there are {items}. Add items."
    return (
        f"{items} items can identify at most {most} factor{'s' * (most > 1)}: with {problem.factors} there are more "
        f"loadings than correlations between items. Choose {most} or fewer, or add items."
    )


def _representative_items(problem: Problem) -> list[int]:
    """Further items with the same row of the pattern do not change whether it is identified."""
    seen: Counter[bytes] = Counter()
    kept = []
    for j, (row, fixed) in enumerate(zip(problem.pattern, problem.fixed_slopes, strict=True)):
        seen[key := row.tobytes() + fixed.tobytes()] += 1
        if seen[key] <= 2 * row.sum() + 3:
            kept.append(j)
    return kept


def _jacobian(problem: Problem) -> tuple[Floats, list[set[int]]]:
    """The derivatives of the items' covariances at arbitrary values, and the factors that each parameter touches."""
    rng, kept = np.random.default_rng(0), _representative_items(problem)
    pattern, fixed = problem.pattern[kept], problem.fixed_slopes[kept]
    slopes = np.where(fixed, 1.0, pattern * rng.uniform(0.3, 1.5, pattern.shape))
    covariance = np.eye(problem.factors)
    if problem.correlated:
        covariance[:] = np.corrcoef(rng.normal(size=(problem.factors, 2 * problem.factors + 2)))
    unit, structure = np.eye(len(kept)), slopes @ covariance
    changes = [(unit[j], structure[:, k], {k}) for j, k in zip(*np.nonzero(pattern & ~fixed), strict=True)]
    for k, h in zip(*np.tril_indices(problem.factors), strict=True):
        if problem.free_variances[k] if k == h else problem.correlated:
            changes.append((slopes[:, k], slopes[:, h], {k, h}))
    rows, columns = np.tril_indices(len(kept), -1)
    derivatives = [left[rows] * right[columns] + right[rows] * left[columns] for left, right, _ in changes]
    return np.array(derivatives).reshape(len(changes), len(rows)), [factors for _, _, factors in changes]


def why_unidentified(problem: Problem) -> str | None:
    """A sentence with the cause and the remedy, or None if the model is identified."""
    if problem.fixed is not None:
        return None
    if not problem.model.structure and not problem.fixed_slopes.any():
        return _exploratory_reason(problem)
    jacobian, touched = _jacobian(problem)
    values, vectors = np.linalg.eigh(jacobian @ jacobian.T)
    flat = vectors[:, values <= 1e-11 * values.max(initial=0)]
    if not flat.size:
        return None
    loose = [touched[p] for p in np.flatnonzero(np.abs(flat).max(axis=1) > 1e-4)]
    # A correlation is loose whenever either of its factors is, so it does not say which.
    involved = set().union(*([factors for factors in loose if len(factors) == 1] or loose))
    names = ", ".join(problem.factor_names[k] for k in sorted(involved))
    remedy = "Give each factor at least three items, or two if it correlates with another factor"
    if problem.factors > 1 and problem.pattern.all(axis=0).any() and problem.correlated:
        remedy = "For a bifactor pattern, hold the factors orthogonal"
    elif problem.pattern.sum(axis=0)[sorted(involved)].min() >= 3:
        remedy = "Fix more of their loadings at zero, so that each has items of its own"
    return f"The pattern does not identify {names}: different values would fit equally well. {remedy}."
