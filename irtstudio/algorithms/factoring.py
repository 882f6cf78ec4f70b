"""Least-squares factoring of a correlation matrix, for starting values."""

import numpy as np

from irtstudio.arrays import Flags, Floats
from irtstudio.models.problem import Problem

LARGEST_COMMUNALITY = 0.9


def least_squares_loadings(correlations: Floats, known: Flags, factors: int) -> Floats:
    """Iterated principal axes. The diagonal, and any correlation not `known`, are filled in from the fit so far."""
    known = known & ~np.eye(len(known), dtype=bool)
    reduced = np.where(known, correlations, 0)
    np.fill_diagonal(reduced, np.abs(reduced).max(axis=1))
    basis = np.linalg.eigh(reduced)[1][:, -factors - 2 :]
    loadings: Floats = np.zeros((len(reduced), factors))
    for _ in range(40):
        # One step of subspace iteration keeps up with a matrix that changes this little.
        basis = np.linalg.qr(reduced @ basis + 0.5 * basis)[0]
        values, vectors = np.linalg.eigh(basis.T @ reduced @ basis)
        before = (loadings**2).sum(axis=1)
        # A factor that started at exactly zero would stay there.
        loadings = within_bounds((basis @ vectors * np.sqrt(np.maximum(values, 0.05)))[:, : -factors - 1 : -1])
        reduced = np.where(known, correlations, loadings @ loadings.T)
        if np.abs((loadings**2).sum(axis=1) - before).max() < 2e-3:
            break
    return loadings


def within_bounds(loadings: Floats, correlations: Floats | None = None) -> Floats:
    communalities = (loadings * (loadings if correlations is None else loadings @ correlations)).sum(axis=-1)
    return loadings * np.sqrt(LARGEST_COMMUNALITY / np.maximum(communalities, LARGEST_COMMUNALITY))[..., None]


def _pattern_loadings(correlations: Floats, known: Flags, pattern: Flags) -> Floats:
    """One factor at a time, the broadest first, each from what the earlier ones left unexplained."""
    loadings = np.zeros(pattern.shape)
    for k in np.argsort(-pattern.sum(axis=0), kind="stable"):
        if pattern[:, k].sum() < 2:
            loadings[pattern[:, k], k] = 0.7
            continue
        block = np.ix_(pattern[:, k], pattern[:, k])
        column = least_squares_loadings((correlations - loadings @ loadings.T)[block], known[block], 1)[:, 0]
        loadings[pattern[:, k], k] = -column if column.sum() < 0 else column
    return loadings


def _factor_correlations(correlations: Floats, known: Flags, loadings: Floats) -> Floats:
    observed = known & ~np.eye(len(known), dtype=bool)
    left_over = observed * (correlations - loadings @ loadings.T)
    result = loadings.T @ left_over @ loadings / np.maximum((loadings**2).T @ observed @ loadings**2, 1e-6)
    np.fill_diagonal(result, 0)
    lowest = np.linalg.eigvalsh(result)[0]
    return np.eye(len(result)) + result * min(1.0, 0.9 / max(-lowest, 1e-9))


def starting_loadings(
    problem: Problem, correlations: Floats, known: Flags, rng: np.random.Generator | None = None
) -> tuple[Floats, Floats]:
    """Standardised loadings in the problem's pattern, and the factors' correlations; scattered if given `rng`."""
    if problem.pattern.all():
        loadings = least_squares_loadings(correlations, known, problem.factors)
    else:
        loadings = _pattern_loadings(correlations, known, problem.pattern)
    oblique = problem.correlated or np.tril(problem.table.covariance.values, -1).any()
    factors = _factor_correlations(correlations, known, loadings) if oblique else np.eye(problem.factors)
    if rng is not None:
        # Strong factors are common to every maximum; it is the weak ones that differ.
        strength = np.sqrt((loadings**2).sum(axis=0) / problem.pattern.sum(axis=0))
        kept = rng.random(problem.factors) < strength / strength.max() - 0.25
        loadings = loadings * kept + problem.pattern * rng.normal(0, 0.3 - 0.2 * kept, loadings.shape)
    return within_bounds(loadings, factors), factors
