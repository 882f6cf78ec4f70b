"""Draws from a truncated standard normal distribution, sixteen at a time and exact however far out the interval is."""

from typing import Any

import numpy as np
from scipy.special import ndtri_exp

from irtstudio.kernels.functions import exp, log, maximum, normal, polynomial
from irtstudio.kernels.jit import inline, part
from irtstudio.kernels.lanes import fill, if_less, largest, sqrt
from irtstudio.kernels.random import random_bits, uniforms

FAR = 5.0  # an interval that begins beyond this is sampled by rejection, since its probability soon underflows
OPEN = 1e6  # stands for infinity as the end of an interval


def _quantile_offset(t: Any) -> Any:
    depth = 3 * (1 + t) / (1 - t)
    return -ndtri_exp(-0.5 * depth**2) - depth


_offset = polynomial(_quantile_offset, 0.46, 10, 10)


@inline
def _upper_quantile(p: Any) -> Any:
    """The x for which 1 − Φ(x) = p, for p from 1e-14 to ½."""
    depth = sqrt(-2 * log(maximum(p, 1e-14)))
    return depth + _offset((depth - 3) / (depth + 3))


@part
def _by_rejection(low: Any, high: Any, key: int, x: Any) -> Any:
    """Redraw the lanes of x where low > FAR, by Marsaglia's (1964) envelope, which is exponential in x²."""
    waiting, counter = if_less(FAR, low, 1, 0), 0
    beyond = exp(-0.5 * (high - low) * (high + low))
    while largest(waiting) > 0 and counter < 200:  # nineteen trials in twenty are accepted
        u = uniforms(key, counter)
        trial = sqrt(low * low - 2 * log(u + (1 - u) * beyond))
        x = if_less(0, waiting, trial, x)
        waiting = if_less(uniforms(key, counter + 1) * trial, low, 0, waiting)
        counter += 2
    return x


@inline
def truncated_normals(lower: float, upper: float, mean: Any, key: int, counter: int) -> Any:
    """N(mean, 1) between `lower` and `upper`, by inverting the distribution function in whichever tail is smaller."""
    side = if_less(mean + mean, lower + upper, 1, -1)  # reflected, the interval lies mostly above the mean
    low, high = if_less(0, side, lower - mean, mean - upper), if_less(0, side, upper - mean, mean - lower)
    below, above_low, _ = normal(if_less(low, FAR, maximum(low, -8), FAR))
    above = normal(if_less(high, 10, high, 10))[1] if upper - lower < OPEN / 2 else fill(mean, 0)
    u, mass = uniforms(key, counter), above_low - above
    left, right = below + (1 - u) * mass, above + u * mass
    size = _upper_quantile(if_less(left, right, left, right))
    x = if_less(left, right, -size, size)
    if largest(low) > FAR:
        x = _by_rejection(low, high, random_bits(key, np.int64(-1 - counter)), x)
    return mean + side * maximum(low, if_less(x, high, x, high))
