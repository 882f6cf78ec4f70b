"""Standard sets of nodes, to be centred and scaled for each person."""

from functools import cache

import numpy as np
from scipy.special import betaln, roots_hermitenorm, stdtrit

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.lanes import padded
from irtstudio.kernels.nodes import Rule

BITS = 13  # each coordinate of a quasi-random node is one of 2¹³ quantiles


def _rule(positions: Integers, points: Floats, log_weights: Floats, offset: float, shift_mask: int) -> Rule:
    count = positions.shape[1]
    filled = np.pad(positions, ((0, 0), (0, padded(count) - count)), mode="edge").astype(np.int32, order="C")
    offsets = np.where(np.arange(padded(count)) < count, offset, -1e30).astype(np.float32)
    return Rule(filled, points.astype(np.float32), log_weights.astype(np.float32), offsets, shift_mask)


def rule_size(rule: Rule) -> int:
    return int((rule.offsets > -1e29).sum())


@cache
def hermite_rule(factors: int, points: int) -> Rule:
    nodes, weights = roots_hermitenorm(points)
    return _rule(np.indices((points,) * factors).reshape(factors, -1), nodes, np.log(weights) + nodes**2 / 2, 0.0, 0)


def sobol_integers(factors: int, count: int, bits: int) -> Integers:
    """The first Sobol points, factors × count, as whole numbers below 2^bits."""
    from scipy.stats import qmc  # slow to import, and the app's first page does not need it

    points = qmc.Sobol(factors, scramble=False).random_base2(int(np.ceil(np.log2(count))))
    return (points[:count].T * 2**bits).astype(np.int64)


@cache
def _t_quantiles(freedom: float) -> tuple[Floats, Floats]:
    """Equally likely quantiles of Student's t, and minus its log density there."""
    half = stdtrit(freedom, (np.arange(2 ** (BITS - 1)) + 0.5) / 2**BITS)
    points = np.concatenate([half, -half[::-1]])
    return points, (freedom + 1) / 2 * np.log1p(points**2 / freedom) + betaln(0.5, freedom / 2) + np.log(freedom) / 2


@cache
def sobol_rule(factors: int, count: int, freedom: float | None = None) -> Rule:
    """Sobol points in mirrored pairs, shifted at random for each person, for importance sampling from Student's t.

    A posterior's tails are heavier than its curvature at the mode suggests, and the t covers them.
    """
    half = sobol_integers(factors, count // 2, BITS)
    points, log_weights = _t_quantiles(freedom or 5.0 + 1.5 * factors)
    return _rule(np.hstack([half, 2**BITS - 1 - half]), points, log_weights, -np.log(2 * half.shape[1]), 2**BITS - 1)
