"""Standard sets of nodes, to be centred and scaled for each person."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from scipy.special import betaln, chdtri, gammaln, ndtri, roots_hermitenorm, stdtrit

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.lanes import padded
from irtstudio.kernels.nodes import Rule
from irtstudio.posterior.sobol import SOBOL_BITS, sobol_points

BITS = 13  # each coordinate of a quasi-random node is one of 2¹³ quantiles
TOP = 2**BITS - 1
LEVELS = (np.arange(2**BITS) + 0.5) / 2**BITS
PADDING = -1e30
LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


def _rule(parts: Sequence[Integers], points: Floats, log_weights: Floats, offset: float = 0.0) -> Rule:
    """Each part is padded to whole lanes, so that a draw in one half and its mirror image in the other stay aligned."""
    positions, offsets = [], []
    for part in parts:
        spare = padded(part.shape[1]) - part.shape[1]
        positions.append(np.pad(part, ((0, 0), (0, spare)), mode="edge"))
        offsets += [offset] * part.shape[1] + [PADDING] * spare
    return Rule(
        np.hstack(positions).astype(np.int32, order="C"),
        points.astype(np.float32),
        log_weights.astype(np.float32),
        np.array(offsets, np.float32),
        radii=np.empty(0, np.float32),
        degrees_of_freedom=0.0,
        shift_mask=0,
        independent=False,
    )


def real_nodes(rule: Rule) -> Integers:
    return np.flatnonzero(rule.offsets > PADDING / 2)


@lru_cache(32)
def hermite_rule(factors: int, points: int, corners: bool = True) -> Rule:
    """The product rule. Its corners are the nodes further from the centre than the ends of its axes, plus one."""
    nodes, weights = roots_hermitenorm(points)
    positions = np.indices((points,) * factors).reshape(factors, -1)
    if not corners:
        positions = positions[:, np.linalg.norm(nodes[positions], axis=0) <= max(nodes[-1] + 1, 6)]
    return _rule([positions], nodes, np.log(weights) + nodes**2 / 2 - LOG_ROOT_TWO_PI)


def sobol_integers(factors: int, count: int, bits: int) -> Integers:
    """The first Sobol points, factors × count, as whole numbers below 2^bits."""
    return sobol_points(factors, count) >> (SOBOL_BITS - bits)


@cache
def _t_quantiles(df: float) -> tuple[Floats, Floats]:
    """Equally likely quantiles of Student's t, and minus its log density there."""
    half = stdtrit(df, LEVELS[: len(LEVELS) // 2])
    points = np.concatenate([half, -half[::-1]])
    return points, (df + 1) / 2 * np.log1p(points**2 / df) + betaln(0.5, df / 2) + np.log(df) / 2


@cache
def sobol_rule(factors: int, count: int, degrees_of_freedom: float | None = None) -> Rule:
    """Sobol points in mirrored pairs, shifted at random for each person, with Student's t along each axis.

    A posterior's tails are heavier than its curvature at the mode suggests, and the t covers them.
    """
    half = sobol_integers(factors, count // 2, BITS)
    points, log_weights = _t_quantiles(degrees_of_freedom or 5.0 + 1.5 * factors)
    rule = _rule([np.hstack([half, TOP - half])], points, log_weights - LOG_ROOT_TWO_PI, -np.log(2 * half.shape[1]))
    return rule._replace(shift_mask=TOP)


@lru_cache(32)
def t_rule(factors: int, count: int, degrees_of_freedom: float | None = None, independent: bool = False) -> Rule:
    """Draws from the multivariate t: independent ones, or Sobol points in mirrored pairs, shifted for each person.

    Heavy tails waste more draws the more factors there are, so by default they are light.
    """
    df, pairs = degrees_of_freedom or 6.0 + 3 * factors, -(-count // 2)
    if independent:
        halves = [np.zeros((factors + 1, pairs), np.int64)] * 2
    else:
        half = np.roll(sobol_integers(factors + 1, pairs, BITS), -1, axis=0)
        halves = [half, np.vstack([TOP - half[:-1], half[-1:]])]
    # The t density's constant, over the normal's.
    constant = gammaln((df + factors) / 2) - gammaln(df / 2) - factors / 2 * np.log(df / 2)
    rule = _rule(halves, ndtri(LEVELS), 0 * LEVELS, -constant - np.log(2 * pairs))
    radii = np.sqrt(df / chdtri(df, LEVELS)).astype(np.float32)
    return rule._replace(radii=radii, degrees_of_freedom=float(df), shift_mask=TOP, independent=independent)
