"""The best rotation of one matrix of loadings on orthogonal factors, and how it moves when they do."""

from dataclasses import dataclass

import numpy as np

from irtstudio.analysis.rotation.criteria import distance_from
from irtstudio.analysis.rotation.methods import METHODS, Rotation, is_oblique, reflections
from irtstudio.analysis.rotation.search import Surface, collapsed, descend, distinct_optima, random_axes
from irtstudio.analysis.rotation.target import nearest_axes
from irtstudio.arrays import Floats
from irtstudio.caching import cached_property
from irtstudio.errors import InputError


def pattern_on(unrotated: Floats, axes: Floats) -> Floats:
    return unrotated @ np.linalg.inv(axes).mT


def variance_by_factor(loadings: Floats, correlations: Floats) -> Floats:
    """Pattern × structure, summed over items. Over the factors it adds up to the total communality."""
    return (loadings * (loadings @ correlations)).sum(axis=0)


def principal_axes(unrotated: Floats) -> Floats:
    axes = np.linalg.eigh(unrotated.T @ unrotated)[1][:, ::-1]
    return axes * np.where((unrotated @ axes).sum(axis=0) < 0, -1, 1)


def _row_weights(unrotated: Floats, rotation: Rotation) -> Floats:
    if not rotation.kaiser:
        return np.ones((1, 1))
    return 1 / np.maximum(np.linalg.norm(unrotated, axis=-1, keepdims=True), 1e-8)


def _surface(unrotated: Floats, rotation: Rotation, target: Floats | None) -> Surface:
    oblique = is_oblique(rotation) and rotation.rotation != "promax"
    if target is not None:
        return Surface(distance_from(target * _row_weights(unrotated, rotation)), oblique)
    build = METHODS[rotation.rotation].criterion
    assert build is not None
    return Surface(build(rotation, *unrotated.shape[-2:]), oblique)


def _promax(weighted: Floats, varimax: Floats, power: float) -> Floats:
    """Hendrickson and White (1964): regress a power of the varimax loadings on those loadings."""
    loadings = weighted @ varimax
    coefficients = np.linalg.solve(loadings.mT @ loadings, loadings.mT @ (loadings * np.abs(loadings) ** (power - 1)))
    axes = varimax @ np.linalg.inv(coefficients).mT
    return axes / np.linalg.norm(axes, axis=-2, keepdims=True)


@dataclass(frozen=True, eq=False)
class Solution:
    unrotated: Floats
    rotation: Rotation
    target: Floats | None
    optimum: Floats  # T where the criterion is least; for promax, varimax's
    optima: tuple[tuple[float, int], ...]  # each distinct value of the criterion, and the starts that ended there

    def _finish(self, unrotated: Floats, optimum: Floats) -> Floats:
        if self.rotation.rotation != "promax":
            return optimum
        return _promax(unrotated * _row_weights(unrotated, self.rotation), optimum, self.rotation.power)

    @cached_property
    def _arrangement(self) -> Floats:
        """Factors in order of the variance that they explain, each with loadings of positive sum.

        A general factor stays first, and a target keeps its order and whatever signs it specifies.
        """
        axes = self._finish(self.unrotated, self.optimum)
        loadings = pattern_on(self.unrotated, axes)
        signs, sizes = np.where(loadings.sum(axis=0) < 0, -1.0, 1.0), variance_by_factor(loadings, axes.T @ axes)
        if self.target is not None:
            signs, sizes = np.where(np.nan_to_num(self.target).any(axis=0), 1.0, signs), 0 * sizes
        if METHODS[self.rotation.rotation].general:
            sizes[0] = np.inf
        return np.diag(signs)[:, np.argsort(-sizes, kind="stable")] * reflections(self.rotation, len(signs))

    @cached_property
    def axes(self) -> Floats:
        return self._finish(self.unrotated, self.optimum) @ self._arrangement

    def _gradient(self, unrotated: Floats, axes: Floats) -> Floats:
        surface = _surface(unrotated, self.rotation, self.target)
        gradient = surface.at(unrotated * _row_weights(unrotated, self.rotation), axes)[1]
        return gradient.reshape(*gradient.shape[:-2], -1)

    @cached_property
    def _curvature(self) -> tuple[Floats, Floats]:
        """An orthonormal basis of the moves that T may make, flattened, and the criterion's Hessian in it."""
        surface, factors = _surface(self.unrotated, self.rotation, self.target), len(self.optimum)
        units = np.eye(factors**2).reshape(-1, factors, factors)
        if surface.oblique:
            units = units - self.optimum * (self.optimum * units).sum(axis=1, keepdims=True)
        else:
            units = (units - self.optimum @ units.mT @ self.optimum) / 2
        values, vectors = np.linalg.eigh(units.reshape(factors**2, -1))
        basis, step = vectors[:, values > 0.5].T, 1e-5
        ahead, behind = (
            self._gradient(self.unrotated, surface.move(self.optimum, side * basis.reshape(-1, factors, factors)))
            for side in (step, -step)
        )
        hessian = (ahead - behind) @ basis.T / (2 * step)
        return basis, (hessian + hessian.T) / 2

    @cached_property
    def isolated(self) -> bool:
        """False if the factors can be turned some way without changing the criterion."""
        values = np.linalg.eigvalsh(self._curvature[1])
        return bool(values[0] > 1e-7 * values[-1])

    @cached_property
    def _newton(self) -> Floats:
        basis, hessian = self._curvature
        return basis.T @ np.linalg.pinv(hessian, 1e-9, hermitian=True) @ basis

    def follow(self, unrotated: Floats) -> Floats:
        """`axes` for loadings very near these, or a stack of them, by Newton steps with this optimum's Hessian."""
        surface = _surface(unrotated, self.rotation, self.target)
        axes = np.broadcast_to(self.optimum, (*unrotated.shape[:-2], *self.optimum.shape))
        for _ in range(50):
            step = self._gradient(unrotated, axes) @ self._newton
            axes = surface.move(axes, -step.reshape(axes.shape))
            if np.abs(step).max() < 1e-11:
                break
        return self._finish(unrotated, axes) @ self._arrangement


def solve(unrotated: Floats, rotation: Rotation, target: Floats | None = None) -> Solution:
    if rotation.rotation == "promax" and np.linalg.cond(unrotated) > 1e3:
        raise InputError("One factor has next to no loadings, which promax cannot turn. Fit fewer, or choose oblimin.")
    weighted, surface = unrotated * _row_weights(unrotated, rotation), _surface(unrotated, rotation, target)
    # Starting from the principal axes makes the answer independent of how the factors were placed to begin with.
    starts = principal_axes(unrotated) @ random_axes(
        unrotated.shape[1], rotation.rotation_starts, rotation.rotation_seed
    )
    if target is not None:
        starts[0] = nearest_axes(unrotated, target)
    scale = min(float((weighted**2).sum()), 10.0)
    axes, values, arrived = descend(surface, weighted, starts, 1e-6 * scale)
    usable = arrived & ~collapsed(axes) if arrived.any() else ~collapsed(axes, 1e-3)
    if not usable.any():
        remedy = "Lower gamma" if rotation.rotation == "oblimin" and rotation.gamma > 0 else "Use orthogonal axes"
        raise InputError(
            f"Under {rotation.rotation} rotation the factors merge into one another. {remedy}, or fit fewer factors."
        )
    best = np.flatnonzero(usable & (values <= values[usable].min() + 1e-9))[0]
    polished = descend(surface, weighted, axes[best, None], 1e-11 * scale)[0][0]
    return Solution(unrotated, rotation, target, polished, distinct_optima(values[usable & arrived]))
