"""Random numbers addressed by a key and a counter, so that no thread depends on another's draws.

The generator is SplitMix64 (Steele, Lea and Flood, 2014), whose n-th output is a hash of the key and n.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from irtstudio.kernels.functions import log, polynomial
from irtstudio.kernels.jit import inline
from irtstudio.kernels.lanes import WIDTH, Lanes, broadcast, constant, sqrt

INT64 = ir.IntType(64)
GOLDEN = 0x9E3779B97F4A7C15


def _hash(builder: Any, key: Any, counter: Any, whole: Any) -> Any:
    value = builder.add(key, builder.mul(builder.add(counter, whole(1)), whole(GOLDEN)))
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        value = builder.mul(builder.xor(value, builder.lshr(value, whole(shift))), whole(factor))
    return builder.xor(value, builder.lshr(value, whole(31)))


@intrinsic
def random_bits(typing: Any, key: Any, counter: Any) -> Any:
    """64 random bits, which also serve as the key of a new stream."""
    signature = types.int64(types.int64, types.int64)
    return signature, lambda context, builder, signature, args: _hash(builder, args[0], args[1], INT64)


@intrinsic
def uniforms(typing: Any, key: Any, counter: Any) -> Any:
    """float32 lanes, uniform on the open interval (0, 1)."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lane = ir.Constant(ir.VectorType(INT64, WIDTH), list(range(WIDTH)))
        counters = builder.add(broadcast(builder, builder.mul(args[1], INT64(WIDTH))), lane)
        bits = _hash(builder, broadcast(builder, args[0]), counters, lambda n: constant(INT64, n))
        odd = builder.or_(builder.lshr(bits, constant(INT64, 40)), constant(INT64, 1))
        whole = builder.trunc(odd, ir.VectorType(ir.IntType(32), WIDTH))
        floats = builder.sitofp(whole, ir.VectorType(ir.FloatType(), WIDTH))
        return builder.fmul(floats, constant(ir.FloatType(), 2.0**-24))

    return Lanes(types.float32)(types.int64, types.int64), generate


_sine_of_half_turns = polynomial(lambda t: np.sin(np.pi * t), 0.5, 11, 19)


@inline
def normals(key: int, counter: int) -> Any:
    """Standard normal float32 lanes, by Box and Muller's method. Uses the uniforms at `counter` and `counter + 1`."""
    return sqrt(-2 * log(uniforms(key, counter))) * _sine_of_half_turns(uniforms(key, counter + 1) - 0.5)
