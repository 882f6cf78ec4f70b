"""exp, log and the normal distribution on lanes, to the full precision of float32 or float64.

The C library's versions take one number at a time. These are polynomials, interpolated at import.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from irtstudio.kernels.jit import inline
from irtstudio.kernels.lanes import FUSED, Lanes, constant, fill, if_less

FORMATS = {32: (23, 127), 64: (52, 1023)}  # IEEE 754: bits of mantissa, bias of exponent
LOG_2 = math.log(2)
NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)


def polynomial(function: Callable[[Any], Any], reach: float, single: int, double: int) -> Any:
    """An intrinsic for `function` on [−reach, reach], with the given degree in each precision."""

    @intrinsic
    def evaluate(typing: Any, x: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            degree = single if x.dtype.bitwidth == 32 else double
            powers = chebyshev.cheb2poly(chebyshev.chebinterpolate(lambda t: function(reach * t), degree))
            terms = [constant(args[0].type.element, float(c / reach**k)) for k, c in enumerate(powers)]
            value = terms.pop()
            for term in reversed(terms):
                value = builder.fadd(builder.fmul(value, args[0], flags=FUSED), term, flags=FUSED)
            return value

        return x(x), generate

    return evaluate


@intrinsic
def by_precision(typing: Any, like: Any, single: Any, double: Any) -> Any:
    """One of two constants, by the precision of `like`."""
    chosen = 1 if like.dtype.bitwidth == 32 else 2
    return types.float64(like, types.float64, types.float64), lambda context, builder, signature, args: args[chosen]


def _bits(builder: Any, x: Lanes, value: Any) -> tuple[Any, Callable[[int], Any]]:
    integer = ir.IntType(x.dtype.bitwidth)
    return builder.bitcast(value, ir.VectorType(integer, value.type.count)), lambda n: constant(integer, n)


@intrinsic
def _shift_to_exponent(typing: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits, whole = _bits(builder, x, args[0])
        shift, bias = FORMATS[x.dtype.bitwidth]
        return builder.bitcast(builder.shl(builder.add(bits, whole(bias)), whole(shift)), args[0].type)

    return x(x), generate


@intrinsic
def exponent(typing: Any, x: Any) -> Any:
    """The whole number e in x = m·2ᵉ with 1 ≤ m < 2, for positive x."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits, whole = _bits(builder, x, args[0])
        shift, bias = FORMATS[x.dtype.bitwidth]
        return builder.sitofp(builder.sub(builder.lshr(bits, whole(shift)), whole(bias)), args[0].type)

    return x(x), generate


@intrinsic
def mantissa(typing: Any, x: Any) -> Any:
    """The m in x = m·2ᵉ with 1 ≤ m < 2, for positive x."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits, whole = _bits(builder, x, args[0])
        shift, bias = FORMATS[x.dtype.bitwidth]
        kept = builder.and_(bits, whole((1 << shift) - 1))
        return builder.bitcast(builder.or_(kept, whole(bias << shift)), args[0].type)

    return x(x), generate


_exp_near_zero = polynomial(np.exp, LOG_2 / 2, 6, 11)
_log_ratio = polynomial(lambda t: 2 * np.arctanh(np.sqrt(t + 1 / 18)) / np.sqrt(t + 1 / 18), 1 / 18, 4, 10)
_scaled_tail = polynomial(lambda t: erfcx(4 * (1 + t) / (1 - t) / math.sqrt(2)) / (1 - t) / 2, 1.0, 9, 22)


@inline
def maximum(a: Any, b: Any) -> Any:
    return if_less(a, b, b, a)


@inline
def exp(x: Any) -> Any:
    """Saturates near the ends of the floating-point range instead of reaching 0 or infinity."""
    limit = by_precision(x, 80.0, 700.0)
    x = if_less(x, -limit, -limit, if_less(x, limit, x, limit))
    rounder = by_precision(x, 1.5 * 2.0**23, 1.5 * 2.0**52)  # adding it leaves a whole number in the low bits
    shifted = x * (1 / LOG_2) + rounder
    twos = shifted - rounder
    rest = x - twos * 0.693359375 - twos * (LOG_2 - 0.693359375)  # in two parts, the first of them exact
    return _exp_near_zero(rest) * _shift_to_exponent(shifted)


@inline
def log(x: Any) -> Any:
    """For positive x."""
    m = mantissa(x)
    ratio = (m - 1) / (m + 1)
    return exponent(x) * LOG_2 + ratio * _log_ratio(ratio * ratio - 1 / 18)


@inline
def normal(x: Any) -> Any:
    """Φ(x), 1 − Φ(x) and φ(x). Both tails keep their relative precision."""
    size = maximum(x, -x)
    bell = exp(-0.5 * x * x)
    t = (size - 4) / (size + 4)
    tail = bell * _scaled_tail(t) * (1 - t)
    return if_less(x, 0, tail, 1 - tail), if_less(x, 0, 1 - tail, tail), bell * NORMAL_PEAK


@inline
def logistic(x: Any) -> Any:
    """F(x) and 1 − F(x) for the logistic distribution."""
    odds = exp(-x)
    below = fill(x, 1) / (1 + odds)
    return below, odds * below
