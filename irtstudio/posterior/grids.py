"""Sets of nodes that everyone shares, with weights for the standard normal distribution."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, roots_hermitenorm, softmax

from irtstudio.arrays import Floats
from irtstudio.data.links import LINK_SCALES
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.modes import Modes
from irtstudio.posterior.rules import sobol_integers

REACH = 6.0  # of a grid, in prior SDs


class Grid(NamedTuple):
    nodes: Floats  # nodes × factors
    weights: Floats


def _product(axes: list[Floats]) -> Floats:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def _normal_weights(nodes: Floats) -> Grid:
    return Grid(nodes, softmax(-0.5 * (nodes**2).sum(axis=1)))


def gauss_hermite(factors: int, points: int) -> Grid:
    nodes, weights = roots_hermitenorm(points)
    return Grid(_product([nodes] * factors), _product([weights / weights.sum()] * factors).prod(axis=1))


def equally_spaced(factors: int, points: int, reach: float) -> Grid:
    return _normal_weights(_product([np.linspace(-reach, reach, points)] * factors))


def quasi_random(factors: int, count: int, rng: np.random.Generator) -> Grid:
    """Shifted Sobol points in mirrored pairs."""
    whole = sobol_integers(factors, -(-count // 2), 24) ^ rng.integers(2**24, size=(factors, 1))
    half = ndtri((whole.T + 0.5) / 2**24)
    return Grid(np.vstack([half, -half]), np.full(2 * len(half), 0.5 / len(half)))


def ball(spacing: Floats, reach: float = REACH, shifted: bool = False) -> Grid:
    """Equally spaced nodes without the corners, where nobody is. `shifted` ones lie midway between the usual ones."""
    nodes = np.zeros((1, 0))
    for step in spacing:
        axis = step * (np.arange(-(reach // step) - 1, reach // step + 1) + shifted / 2)
        kept, added = np.nonzero((nodes**2).sum(axis=1)[:, None] + axis**2 <= reach**2)
        nodes = np.column_stack([nodes[kept], axis[added]])
    return _normal_weights(nodes)


def ball_size(spacing: Floats, reach: float = REACH) -> float:
    """About how many nodes `ball` would have."""
    volumes = [1.0, 2 * reach]
    for dimension in range(2, len(spacing) + 1):
        volumes.append(volumes[-2] * 2 * np.pi * reach**2 / dimension)
    return float(volumes[len(spacing)] / spacing.prod())


def needed_spacing(problem: Problem, parameters: Parameters) -> Floats:
    """The spacing along each axis at which a grid resolves the narrowest posteriors and the steepest item.

    The trapezoid rule's error for a normal curve of SD σ is about 2·exp(−2π²σ²/h²): 1e-6 at h = 1.15σ.
    """
    modes = Modes(problem.patterns.sample(128), problem.factors)
    packed = problem.items.packed(parameters, np.float32)
    modes.update(packed, tolerance=0.1)
    precisions = (np.linalg.inv(modes.roots) ** 2).sum(axis=1)
    narrowest = np.sort(precisions, axis=0)[int(0.97 * len(precisions))] ** -0.5
    steepest = np.abs(packed.slopes).max(axis=0) / LINK_SCALES[problem.link]
    widest = np.full(problem.factors, 0.6)
    if problem.tiers is not None:  # a specific factor's few items seldom move its posterior far from the prior
        widest[problem.tiers.specific] = 0.9
    return np.minimum(np.minimum(1.15 * narrowest, 1.1 / np.maximum(steepest, 1e-3)), widest)


def slopes_have_moved(before: Parameters, after: Parameters) -> bool:
    """Whether nodes that suited the posteriors at `before` may no longer do."""
    old, new = before.stacked.whitened_slopes, after.stacked.whitened_slopes
    return bool((np.abs(new - old) / (1 + np.abs(old))).max() >= 0.15)
