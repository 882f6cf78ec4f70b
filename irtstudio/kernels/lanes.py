"""Sixteen numbers that numba treats as one.

`Lanes` is LLVM's portable vector type, so the same source becomes AVX-512, AVX2 or NEON code, and a kernel is
vectorised by construction rather than when the optimiser happens to manage it. The arithmetic operators work
between lanes and with scalars; a scalar takes the lanes' precision. Arrays are C-contiguous and indexed flat.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
FUSED = ("contract",)
INT32 = ir.IntType(32)


def padded(count: int) -> int:
    """The least multiple of the lane count that holds `count` numbers."""
    return -(-count // WIDTH) * WIDTH


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), WIDTH))


def constant(element: Any, value: float) -> Any:
    return ir.Constant(ir.VectorType(element, WIDTH), [value] * WIDTH)


def broadcast(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    return builder.shuffle_vector(builder.insert_element(empty, scalar, INT32(0)), empty, constant(INT32, 0))


def _as_lanes(context: Any, builder: Any, values: Any, kinds: Any, lanes: Lanes) -> list[Any]:
    return [
        value if isinstance(kind, Lanes) else broadcast(builder, context.cast(builder, value, kind, lanes.dtype))
        for value, kind in zip(values, kinds, strict=True)
    ]


def _common(*kinds: Any) -> Lanes | None:
    found = {kind for kind in kinds if isinstance(kind, Lanes)}
    return found.pop() if len(found) == 1 and all(isinstance(k, Lanes | types.Number) for k in kinds) else None


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = _as_lanes(context, builder, args, signature.args, signature.return_type)
        return getattr(builder, instruction)(left, right, flags=FUSED)

    type_callable(function)(lambda context: lambda left, right: _common(left, right))
    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(function, *kinds)(lower)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, "i" + _name), _instruction)

type_callable(operator.neg)(lambda context: lambda x: _common(x))
lower_builtin(operator.neg, Lanes)(lambda context, builder, signature, args: builder.fneg(args[0]))


def _element(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Pointer to element `args[1]` of the array or pointer `args[0]`."""
    kind, start = signature.args[0], args[0]
    if isinstance(kind, types.Array):
        if kind.layout != "C":
            raise TypeError("lanes need a C-contiguous array")
        start = context.make_array(kind)(context, builder, start).data
    return builder.gep(start, [context.cast(builder, args[1], signature.args[1], types.intp)])


@intrinsic
def address(typing: Any, array: Any, index: Any) -> Any:
    """A pointer into an array: unlike a slice, it costs no reference counting."""
    return types.CPointer(array.dtype)(array, index), _element


@intrinsic
def keep_alive(typing: Any, arrays: Any) -> Any:
    """numba frees an array after its last use by name, whatever points into it. End a kernel with this."""
    return types.void(arrays), lambda context, builder, signature, args: context.get_dummy_value()


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return builder.load(builder.bitcast(_element(context, builder, signature, args), vector.as_pointer()), align=4)

    return Lanes(array.dtype)(array, index), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target = builder.bitcast(_element(context, builder, signature, args), args[2].type.as_pointer())
        builder.store(args[2], target, align=4)

    return types.void(array, index, Lanes(array.dtype)), generate


@intrinsic
def fill(typing: Any, like: Any, value: Any) -> Any:
    """Lanes that all hold `value`, in the precision of `like`: an array, a pointer or other lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _as_lanes(context, builder, args[1:], signature.args[1:], signature.return_type)[0]

    return Lanes(like.dtype)(like, value), generate


@intrinsic
def if_less(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `left < right`, `otherwise` in the rest."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, yes, no = _as_lanes(context, builder, args, signature.args, signature.return_type)
        return builder.select(builder.fcmp_ordered("<", a, b), yes, no)

    lanes = _common(left, right, then, otherwise)
    return None if lanes is None else (lanes(left, right, then, otherwise), generate)


def _reduce(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    count = WIDTH
    while count > 1:
        count //= 2
        halves = (ir.Constant(ir.VectorType(INT32, count), list(range(at, at + count))) for at in (0, count))
        vector = combine(*(builder.shuffle_vector(vector, vector, half) for half in halves))
    return builder.extract_element(vector, INT32(0))


@intrinsic
def total(typing: Any, x: Any) -> Any:
    return x.dtype(x), lambda context, builder, signature, args: _reduce(builder, args[0], builder.fadd)


@intrinsic
def largest(typing: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _reduce(builder, args[0], lambda a, b: builder.select(builder.fcmp_ordered("<", a, b), b, a))

    return x.dtype(x), generate


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name, vector = f"llvm.sqrt.v{WIDTH}f{x.dtype.bitwidth}", args[0].type
        return builder.call(
            cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector]), name), args
        )

    return x(x), generate
