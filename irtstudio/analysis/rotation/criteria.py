"""Complexity functions to be minimised (Browne, 2001). Each takes a stack of loading matrices, … × items × factors,
and returns a value and a gradient for each.
"""

from collections.abc import Callable

import numpy as np

from irtstudio.arrays import Floats

Criterion = Callable[[Floats], tuple[Floats, Floats]]


def inner(left: Floats, right: Floats) -> Floats:
    return np.einsum("...jk,...jk->...", left, right)


def _rest_of_row(squares: Floats) -> Floats:
    return squares @ (1 - np.eye(squares.shape[-1]))


def _quartic(loadings: Floats, squares: Floats, partners: Floats) -> tuple[Floats, Floats]:
    return inner(squares, partners) / 4, loadings * partners


def crawford_ferguson(kappa: float) -> Criterion:
    """(1 − κ) × the complexity of rows + κ × that of columns. On orthogonal axes it is the orthomax family."""

    def criterion(loadings: Floats) -> tuple[Floats, Floats]:
        squares = loadings * loadings
        partners = _rest_of_row(squares)
        if kappa:
            partners = (1 - kappa) * partners + kappa * (squares.sum(axis=-2, keepdims=True) - squares)
        return _quartic(loadings, squares, partners)

    return criterion


def oblimin(gamma: float) -> Criterion:
    def criterion(loadings: Floats) -> tuple[Floats, Floats]:
        squares = loadings * loadings
        partners = _rest_of_row(squares)
        if gamma:
            partners -= gamma * partners.mean(axis=-2, keepdims=True)
        return _quartic(loadings, squares, partners)

    return criterion


def geomin(epsilon: float) -> Criterion:
    """The sum over items of the geometric mean of λ² + ε."""

    def criterion(loadings: Floats) -> tuple[Floats, Floats]:
        factors, squares = loadings.shape[-1], loadings * loadings + epsilon
        means = np.exp(np.log(squares) @ np.full((factors, 1), 1 / factors))
        return means.sum(axis=(-2, -1)), loadings / squares * (2 / factors * means)

    return criterion


def bifactor(of_groups: Criterion) -> Criterion:
    """Jennrich and Bentler's idea: the first factor goes free, and the rest are made simple."""

    def criterion(loadings: Floats) -> tuple[Floats, Floats]:
        gradient = np.zeros(loadings.shape)
        value, gradient[..., 1:] = of_groups(loadings[..., 1:])
        return value, gradient

    return criterion


def distance_from(target: Floats) -> Criterion:
    """The sum of squared differences from `target`, over its cells that are not NaN."""
    specified, values = ~np.isnan(target), np.nan_to_num(target)

    def criterion(loadings: Floats) -> tuple[Floats, Floats]:
        differences = (loadings - values) * specified
        return inner(differences, differences), 2 * differences

    return criterion
