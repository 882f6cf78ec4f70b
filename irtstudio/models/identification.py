"""Whether the correlations between items can determine a model's parameters."""

from collections import Counter
from dataclasses import replace

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.errors import InputError
from irtstudio.models.problem import Problem
from irtstudio.models.table import ParameterTable, mirrored
from irtstudio.notices import Kind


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


def _representative_items(table: ParameterTable) -> list[int]:
    """Further items with the same row of the table do not change whether it is identified."""
    seen: Counter[object] = Counter()
    kept = []
    for j, row in enumerate(table.pattern):
        uniqueness = table.uniqueness.constrained[j : j + 1].tobytes()
        key = row.tobytes(), table.held_slopes[j].tobytes(), tuple(table.items.labels[j, : table.factors]), uniqueness
        seen[key] += 1
        if seen[key] <= 2 * row.sum() + 3:
            kept.append(j)
    return kept


def _arbitrary_values(table: ParameterTable) -> tuple[Floats, Floats]:
    """Slopes and a covariance that obey the table, and have no further coincidences."""
    rng, factors = np.random.default_rng(0), table.factors
    slopes = np.sign(table.items.imposed(np.ones(table.items.free.shape))) * rng.uniform(
        0.3, 1.5, table.items.free.shape
    )
    free = table.items.expand(table.items.pack(slopes))
    covariance = np.corrcoef(rng.normal(size=(factors, 2 * factors + 2))).reshape(factors, factors)
    return np.where(table.items.free, free, slopes)[:, :factors], mirrored(table.covariance.imposed(covariance))


def _jacobian(table: ParameterTable) -> tuple[Floats, list[set[int]]]:
    """The derivatives of the items' covariances by each parameter, and the factors that it touches."""
    kept, (slopes, covariance) = _representative_items(table), _arbitrary_values(table)
    slopes, unit = slopes[kept], np.eye(len(kept))
    structure = slopes @ covariance
    changes: list[tuple[object, Floats, Floats, set[int]]] = [
        (table.items.labels[kept[j], k] or (j, k), unit[j], structure[:, k], {k})
        for j, k in zip(*np.nonzero(table.items.free[kept, : table.factors]), strict=True)
    ]
    for k, h in zip(*np.nonzero(table.covariance.free), strict=True):
        changes.append((table.covariance.labels[k, h] or ("covariance", k, h), slopes[:, k], slopes[:, h], {k, h}))
    # A variance says nothing about the slopes unless the variable's uniqueness is held or tied.
    informative = np.tri(len(kept), k=-1, dtype=bool)
    if len(table.uniqueness.free):
        informative |= np.diag(table.uniqueness.constrained[kept])
        for j in np.flatnonzero(table.uniqueness.multiplicity[kept] > 1):
            changes.append((table.uniqueness.labels[kept[j]], unit[j], unit[j], set()))
    rows, columns = np.nonzero(informative)
    derivatives: dict[object, Floats] = {}
    touched: dict[object, set[int]] = {}
    for parameter, left, right, factors in changes:
        change = left[rows] * right[columns] + right[rows] * left[columns]
        derivatives[parameter] = derivatives.get(parameter, 0) + change
        touched[parameter] = touched.get(parameter, set()) | factors
    return np.array(list(derivatives.values())).reshape(len(derivatives), len(rows)), list(touched.values())


def _loose_factors(table: ParameterTable) -> list[int]:
    jacobian, touched = _jacobian(table)
    values, vectors = np.linalg.eigh(jacobian @ jacobian.T)
    flat = vectors[:, values <= 1e-11 * values.max(initial=0)]
    loose = [touched[p] for p in np.flatnonzero(np.abs(flat).max(axis=1, initial=0) > 1e-4)]
    # A correlation is loose whenever either of its factors is, so it does not say which.
    return sorted(set().union(*([factors for factors in loose if len(factors) == 1] or loose)))


def _remedy(problem: Problem, involved: list[int]) -> str:
    table = problem.table
    if (table.free_variances & ~table.held_slopes.any(axis=0))[involved].any():
        return "Hold each factor's variance, or one of its slopes"
    if problem.factors > 1 and problem.pattern.all(axis=0).any() and problem.correlated:
        return "For a bifactor pattern, hold the factors orthogonal"
    if problem.pattern.sum(axis=0)[involved].min() >= 3:
        return "Fix more of their loadings at zero, so that each has items of its own"
    return "Give each factor at least three items, or two if it correlates with another factor"


def _check_means(problem: Problem) -> None:
    """Intercepts can make up for any change in a free mean, unless enough of them are held."""
    free = problem.table.mean.free
    if not free.any():
        return
    anchors = (~problem.free[:, problem.factors :] & (problem.items.shifts != 0)).any(axis=1)
    slopes = _arbitrary_values(problem.table)[0][np.ix_(anchors, free)]
    if not slopes.size or np.linalg.matrix_rank(slopes) < free.sum():
        names = np.array(problem.factor_names)[free]
        sentence = f"The mean of {', '.join(names)} is not identified. Hold it, or an intercept of one of its items."
        raise InputError(sentence, Kind.UNIDENTIFIED, names)


def check_identified(problem: Problem) -> None:
    table = problem.table
    if problem.fixed is not None:
        return
    _check_means(problem)
    unconstrained = not table.items.constrained[:, : problem.factors].any() and not table.uniqueness.constrained.any()
    if unconstrained and not problem.model.structure and not table.covariance.free.any():
        if reason := _exploratory_reason(problem):
            raise InputError(reason, Kind.UNIDENTIFIED, problem.factor_names)
        if problem.factors == 1 or problem.exploratory:
            return
    # Ties only help, and without them far fewer items need be looked at.
    untied = replace(table, items=replace(table.items, labels=np.full(table.items.labels.shape, "", object)))
    involved = _loose_factors(untied)
    if involved and table.items.has_ties:
        involved = _loose_factors(table)
    if involved:
        names = [problem.factor_names[k] for k in involved]
        raise InputError(
            f"The pattern does not identify {', '.join(names)}: different values would fit equally well. "
            f"{_remedy(problem, involved)}.",
            Kind.UNIDENTIFIED,
            names,
        )
