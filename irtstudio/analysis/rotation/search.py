"""Gradient projection (Jennrich, 2001, 2002), for many starts at once.

With A the unrotated loadings and T a matrix whose columns have unit length, the rotated loadings are A·T⁻ᵀ and the
factors' correlations are TᵀT. Step lengths are Barzilai and Borwein's, which need far fewer steps than halving alone.
"""

from dataclasses import dataclass

import numpy as np

from irtstudio.analysis.rotation.criteria import Criterion, inner
from irtstudio.arrays import Flags, Floats
from irtstudio.kernels.blocks import checkpoint

MOST_STEPS = 3000
LONGEST_MOVE = 0.5


@dataclass(frozen=True, eq=False)
class Surface:
    """A criterion as a function of T. Every array may be a stack."""

    criterion: Criterion
    oblique: bool

    def at(self, unrotated: Floats, axes: Floats) -> tuple[Floats, Floats]:
        """The value, and the gradient by T within the constraints."""
        if self.oblique:
            inverse = np.linalg.inv(axes).mT
            loadings = unrotated @ inverse
            value, slope = self.criterion(loadings)
            gradient = -inverse @ (slope.mT @ loadings)
            return value, gradient - axes * (axes * gradient).sum(axis=-2, keepdims=True)
        loadings = unrotated @ axes
        value, slope = self.criterion(loadings)
        torque = loadings.mT @ slope
        return value, axes @ (torque - torque.mT) / 2

    def move(self, axes: Floats, step: Floats) -> Floats:
        """Take a step along the constraints, and come back on to them."""
        if self.oblique:
            moved = axes + step
            return moved / np.sqrt((moved * moved).sum(axis=-2, keepdims=True))
        turn = axes.mT @ step
        half, identity = (turn - turn.mT) / 4, np.eye(axes.shape[-1])
        return axes @ np.linalg.solve(identity - half, identity + half)  # Cayley's transform


def random_axes(factors: int, count: int, seed: int) -> Floats:
    """The identity, then orthogonal matrices drawn uniformly."""
    q, r = np.linalg.qr(np.random.default_rng(seed).normal(size=(count - 1, factors, factors)))
    return np.concatenate([np.eye(factors)[None], q * np.sign(np.diagonal(r, axis1=1, axis2=2))[:, None]])


def descend(surface: Surface, unrotated: Floats, starts: Floats, tolerance: float) -> tuple[Floats, Floats, Flags]:
    """Where each start ends, its value there, and whether the gradient's length fell below `tolerance`."""
    axes = starts.copy()
    values, gradients = surface.at(unrotated, axes)
    sizes, ceilings, lengths = inner(gradients, gradients), values.copy(), np.ones(len(axes))
    going = np.flatnonzero(sizes > tolerance**2)
    for count in range(MOST_STEPS):
        if not len(going):
            break
        checkpoint.get()()
        length = np.minimum(lengths[going], LONGEST_MOVE / np.sqrt(sizes[going]))
        trial = surface.move(axes[going], -length[:, None, None] * gradients[going])
        value, gradient = surface.at(unrotated, trial)
        # A step need only beat an average of recent values (Zhang and Hager, 2004), give or take rounding.
        better = value <= ceilings[going] - 1e-4 * length * sizes[going] + 1e-14 * np.abs(value)
        step, change = trial - axes[going], gradient - gradients[going]
        bend = np.abs(inner(step, change)) + 1e-300
        spectral = inner(step, step) / bend if count % 2 else bend / (inner(change, change) + 1e-300)
        lengths[going] = np.where(better, spectral, length / 4)
        moved = going[better]
        axes[moved], values[moved], gradients[moved] = trial[better], value[better], gradient[better]
        sizes[moved] = inner(gradient, gradient)[better]
        ceilings[moved] += 0.15 * (values[moved] - ceilings[moved])
        if surface.oblique and count % 20 == 19:
            going = going[~collapsed(axes[going])]
        going = going[(sizes[going] > tolerance**2) & (lengths[going] > 1e-14)]
    return axes, values, sizes <= tolerance**2


def collapsed(axes: Floats, within: float = 1e-5) -> Flags:
    """Whether some factor has become a combination of the others."""
    return np.linalg.eigvalsh(axes.mT @ axes)[..., 0] < within


def distinct_optima(values: Floats) -> tuple[tuple[float, int], ...]:
    """Each distinct value, lowest first, and how many starts reached it."""
    ordered = np.sort(values)
    breaks = np.flatnonzero(np.diff(ordered) > 1e-6 * (1 + np.abs(ordered[1:]))) + 1
    return tuple((float(group[0]), len(group)) for group in np.split(ordered, breaks) if len(group))
