"""Standard nodes for the E steps of a latent regression: Gauss-Hermite points, or draws from a multivariate t."""

from functools import lru_cache

import numpy as np
from scipy.special import chdtri, gammaln, ndtri, roots_hermitenorm

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.conditional_nodes import Design
from irtstudio.kernels.lanes import WIDTH
from irtstudio.posterior.rules import BITS, sobol_integers

PADDING = -1e30


def _design(positions: Integers, points: Floats, radii: Floats, offsets: Floats, *rest: float) -> Design:
    """Each half is padded to whole lanes, so that a draw and its mirror image stay half the length apart."""
    freedom, shift_mask, independent = rest
    count = len(offsets)
    half = -(-count // 2)
    place = np.arange(count) + (np.arange(count) >= half) * (-half % WIDTH)
    size = 2 * (half + -half % WIDTH)
    filled, weights = np.zeros((len(positions), size), np.int32), np.full(size, PADDING, np.float32)
    filled[:, place], weights[place] = positions, offsets
    tables = points.astype(np.float32), radii.astype(np.float32)
    return Design(filled, *tables, weights, float(freedom), int(shift_mask), bool(independent))


def real_nodes(design: Design) -> Integers:
    return np.flatnonzero(design.offsets > PADDING / 2)


@lru_cache(32)
def hermite_design(factors: int, points: int) -> Design:
    """The product rule, less its corners: those further from the centre than the ends of its axes, plus one."""
    nodes, weights = roots_hermitenorm(points)
    positions = np.indices((points,) * factors).reshape(factors, -1)
    positions = positions[:, np.linalg.norm(nodes[positions], axis=0) <= max(nodes[-1] + 1, 6)]
    offsets = (np.log(weights) + nodes**2 / 2 - np.log(2 * np.pi) / 2)[positions].sum(axis=0)
    return _design(np.vstack([positions, 0 * positions[:1]]), nodes, np.ones(1), offsets, 0, 0, False)


@lru_cache(32)
def t_design(factors: int, count: int, freedom: float, independent: bool = False) -> Design:
    """Draws from the multivariate t: independent ones, or Sobol points in mirrored pairs, shifted for each person."""
    levels, top = (np.arange(2**BITS) + 0.5) / 2**BITS, 2**BITS - 1
    if independent:
        positions = np.zeros((factors + 1, count), np.int64)
    else:
        half = np.roll(sobol_integers(factors + 1, -(-count // 2), BITS), -1, axis=0)
        positions = np.hstack([half, np.vstack([top - half[:-1], half[-1:]])])
    # The t density's constant, over the normal's.
    constant = gammaln((freedom + factors) / 2) - gammaln(freedom / 2) - factors / 2 * np.log(freedom / 2)
    offsets = np.full(positions.shape[1], -constant - np.log(positions.shape[1]))
    radii = np.sqrt(freedom / chdtri(freedom, levels))
    return _design(positions, ndtri(levels), radii, offsets, freedom, top, independent)


def light_t_design(factors: int, count: int) -> Design:
    """For accuracy at the least cost. Heavy tails waste more draws the more factors there are."""
    return t_design(factors, count, 6.0 + 3 * factors)
