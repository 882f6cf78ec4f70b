"""How kernels see the items, and the two things that they do with a person's answers at a set of nodes.

A *slot* is one category of one item; a person is a run of slots. Each item model supplies a *cell function*

    cell(eta, n, constants, order, out)

which takes n values of η = slopes·θ and its slot's constants, and writes rows of length n to `out`: the probability;
with order ≥ 1, the derivatives of its log by η and by each intercept that the slot touches; with order 2, the lower
triangle of the second derivatives, row by row. Kernels call it by address, so a new model changes no kernel.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.functions import LOG_2, by_precision, exponent, log, mantissa, maximum
from irtstudio.kernels.jit import hot_inline, hot_part, inline, kernel
from irtstudio.kernels.lanes import WIDTH, address, fill, load, store, total

ITEM, CELL, FIRST, TOUCHED = range(4)  # the columns of PackedItems.slots


class PackedItems(NamedTuple):
    slopes: Floats  # items × factors
    constants: Floats  # one row for each slot
    slots: Integers  # for each slot: its item, its cell function's address, the first intercept touched and how many
    rows: int  # the most rows that any cell function writes


def cell_signature(dtype: Any) -> Any:
    pointer = types.CPointer(dtype)
    return types.void(pointer, types.int64, pointer, types.int64, pointer)


@intrinsic
def _call(typing: Any, cell: Any, eta: Any, n: Any, constants: Any, order: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = ir.FunctionType(ir.VoidType(), [arg.type for arg in args[1:]])
        builder.call(builder.inttoptr(args[0], function.as_pointer()), args[1:])

    return types.void(types.int64, eta, types.int64, constants, types.int64, out), generate


@inline
def aligned(count: int, like: Any) -> Any:
    """Zeroed scratch memory that starts on a cache line."""
    memory = np.zeros(count + WIDTH, like.dtype)
    skip = -np.int64(memory.ctypes.data) % 64 // memory.itemsize
    return memory[skip : skip + count]


@inline
def workspace(packed: PackedItems, n: int) -> Any:
    """Scratch memory for the functions below: η, two running totals, and a cell function's rows."""
    return aligned((packed.rows + 3) * n, packed.slopes)


@inline
def _four_rows(rows: Any, first: int, count: int, n: int) -> Any:
    """Pointers to four rows from `first` on, the last row standing in for any past the end."""
    last = count - 1
    return (
        address(rows, first * n),
        address(rows, min(first + 1, last) * n),
        address(rows, min(first + 2, last) * n),
        address(rows, min(first + 3, last) * n),
    )


@hot_inline
def run_cell(packed: PackedItems, slot: int, n: int, order: int, work: Any) -> Any:
    """Run a slot's cell function at the n values of η that begin `work`; returns a pointer to its rows."""
    out = address(work, 3 * n)
    _call(packed.slots[slot, CELL], work, n, address(packed.constants, slot * packed.constants.shape[1]), order, out)
    return out


@hot_inline
def evaluate(packed: PackedItems, slot: int, theta: Any, n: int, order: int, work: Any) -> Any:
    """`run_cell` at n nodes; `theta` is factors × n."""
    factors = packed.slopes.shape[1]
    slopes = address(packed.slopes, packed.slots[slot, ITEM] * factors)
    for k in range(0, factors, 4):  # four factors to a sweep, with zero slopes making up the last
        a, b, c, d = _four_rows(theta, k, factors, n)
        to_a, to_b = slopes[k], slopes[min(k + 1, factors - 1)] * (k + 1 < factors)
        to_c, to_d = (
            slopes[min(k + 2, factors - 1)] * (k + 2 < factors),
            slopes[min(k + 3, factors - 1)] * (k + 3 < factors),
        )
        for q in range(0, n, WIDTH):
            eta = load(work, q) if k else fill(work, 0)
            store(work, q, eta + to_a * load(a, q) + to_b * load(b, q) + to_c * load(c, q) + to_d * load(d, q))
    return run_cell(packed, slot, n, order, work)


@hot_part
def log_likelihoods(packed: PackedItems, slots: Any, count: int, theta: Any, n: int, work: Any, result: Any) -> float:
    """The log-likelihood of `count` answers at each node is `result` plus the constant that is returned.

    Probabilities are multiplied with their exponents kept apart, which neither underflows nor needs a log for each.
    """
    product, twos = address(work, n), address(work, 2 * n)
    floor = by_precision(work, 1e-35, 1e-300)
    for q in range(0, n, WIDTH):
        store(product, q, fill(work, 1))
        store(twos, q, fill(work, 0))
    for answer in range(count):
        out = evaluate(packed, slots[answer], theta, n, 0, work)
        for q in range(0, n, WIDTH):
            running = load(product, q) * maximum(load(out, q), floor)
            store(product, q, mantissa(running))
            store(twos, q, load(twos, q) + exponent(running))
    offset = twos[0]
    for q in range(0, n, WIDTH):
        store(result, q, log(load(product, q)) + (load(twos, q) - offset) * LOG_2)
    return offset * LOG_2


@inline
def dot(a: Any, b: Any, n: int) -> float:
    running = load(a, 0) * load(b, 0)
    for q in range(WIDTH, n, WIDTH):
        running += load(a, q) * load(b, q)
    return total(running)


@inline
def multiply(a: Any, b: Any, n: int, out: Any) -> None:
    for q in range(0, n, WIDTH):
        store(out, q, load(a, q) * load(b, q))


@inline
def _add_dots(left: Any, right: Any, rows: Any, count: int, n: int, sign: int, totals: Any) -> None:
    """totals[k] += sign · Σ left·right·rows[k], four rows to a sweep."""
    for k in range(0, count, 4):
        a, b, c, d = _four_rows(rows, k, count, n)
        sum_a = sum_b = sum_c = sum_d = fill(left, 0)
        for q in range(0, n, WIDTH):
            product = load(left, q) * load(right, q)
            sum_a, sum_b = sum_a + product * load(a, q), sum_b + product * load(b, q)
            sum_c, sum_d = sum_c + product * load(c, q), sum_d + product * load(d, q)
        totals[k] += sign * total(sum_a)
        if k + 1 < count:
            totals[k + 1] += sign * total(sum_b)
        if k + 2 < count:
            totals[k + 2] += sign * total(sum_c)
        if k + 3 < count:
            totals[k + 3] += sign * total(sum_d)


@hot_part
def add_derivatives(
    packed: PackedItems,
    slots: Any,
    count: int,
    theta: Any,
    weights: Any,
    n: int,
    work: Any,
    gradient: Any,
    information: Any,
) -> None:
    """Add the answers' complete-data derivatives, averaged over weighted nodes, to their items' totals.

    An item's parameters are its slopes, then its intercepts. Only the lower triangle of `information` is filled,
    and none of it if it has no rows.
    """
    factors, width = packed.slopes.shape[1], gradient.shape[1]
    order = 2 if len(information) else 1
    weighted = address(work, n)
    for answer in range(count):
        slot = slots[answer]
        item, first, touched = (
            packed.slots[slot, ITEM],
            factors + packed.slots[slot, FIRST],
            packed.slots[slot, TOUCHED],
        )
        out = evaluate(packed, slot, theta, n, order, work)
        _add_dots(weights, address(out, n), theta, factors, n, 1, address(gradient, item * width))
        for r in range(touched):
            gradient[item, first + r] += dot(weights, address(out, (2 + r) * n), n)
        if order == 1:
            continue
        second, block = address(out, (2 + touched) * n), address(information, item * width * width)
        multiply(weights, second, n, weighted)
        for k in range(factors):
            _add_dots(weighted, address(theta, k * n), theta, k + 1, n, -1, address(block, k * width))
        for r in range(touched):
            row, totals = address(second, (r + 1) * (r + 2) // 2 * n), address(block, (first + r) * width)
            _add_dots(weights, row, theta, factors, n, -1, totals)
            for s in range(r + 1):
                totals[first + s] -= dot(weights, address(row, (s + 1) * n), n)


@kernel
def slot_rows(packed: PackedItems, slot: int, theta: Floats, order: int, result: Floats) -> None:
    """A slot's cell function for Python callers: its first `len(result)` rows at the nodes `theta`."""
    n = theta.shape[1]
    work = workspace(packed, n)
    evaluate(packed, slot, address(theta, 0), n, order, address(work, 0))
    for index in range(0, result.size, WIDTH):
        store(result, index, load(work, 3 * n + index))
