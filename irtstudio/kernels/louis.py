"""The posterior mean and covariance of each person's complete-data score: the missing information of Louis (1982)."""

import math
from typing import Any

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.jit import inline, kernel, part
from irtstudio.kernels.lanes import WIDTH, address, fill, keep_alive, load, store, total
from irtstudio.kernels.modes import Answers
from irtstudio.kernels.packed_items import (
    FIRST,
    ITEM,
    TOUCHED,
    PackedItems,
    aligned,
    dot,
    evaluate,
    multiply,
    workspace,
)

NEGLIGIBLE = 1e-9  # a posterior weight; most of a shared grid is below it for any one person
COLUMNS = 2 * WIDTH  # a basis has a multiple of this many
PANEL = 64  # rows that stay in the cache while the others pass by


@part
def _keep_likely(values: Any, weights: Any, kept: Any, roots: Any) -> int:
    """Copy the nodes that matter, and the roots of their weights; returns their number, padded to whole lanes."""
    count = 0
    for q in range(len(weights)):
        count += weights[q] > NEGLIGIBLE
    n, at = -(-count // WIDTH) * WIDTH, 0
    for q in range(len(weights)):
        if weights[q] > NEGLIGIBLE:
            roots[at] = math.sqrt(weights[q])
            for k in range(len(values)):
                kept[k * n + at] = values[k, q]
            at += 1
    for q in range(count, n):
        roots[q] = 0
        for k in range(len(values)):
            kept[k * n + q] = 0
    return n


@inline
def _gather(sums: Any, left: Any, right: Any) -> Any:
    return sums[0] + left * right[0], sums[1] + left * right[1], sums[2] + left * right[2], sums[3] + left * right[3]


@inline
def _scatter(sums: Any, share: float, row: Any, places: Any) -> None:
    row[places[0]] += share * total(sums[0])
    row[places[1]] += share * total(sums[1])
    row[places[2]] += share * total(sums[2])
    row[places[3]] += share * total(sums[3])


@part
def _add_products(rows: Any, places: Any, count: int, n: int, share: float, missing: Any) -> None:
    """Add share · rows · rows' to the lower triangle, in tiles of four by four that stay in registers."""
    zero, size = fill(rows, 0), len(missing)
    for panel in range(0, count, PANEL):
        for a in range(panel, count, 4):
            for b in range(panel, min(panel + PANEL, a + 1), 4):
                left, top = address(rows, a * n), address(rows, b * n)
                first = second = third = fourth = (zero, zero, zero, zero)
                for q in range(0, n, WIDTH):
                    right = load(top, q), load(top, n + q), load(top, 2 * n + q), load(top, 3 * n + q)
                    first = _gather(first, load(left, q), right)
                    second = _gather(second, load(left, n + q), right)
                    third = _gather(third, load(left, 2 * n + q), right)
                    fourth = _gather(fourth, load(left, 3 * n + q), right)
                columns = address(places, b)
                _scatter(first, share, address(missing, places[a] * size), columns)
                _scatter(second, share, address(missing, places[a + 1] * size), columns)
                _scatter(third, share, address(missing, places[a + 2] * size), columns)
                _scatter(fourth, share, address(missing, places[a + 3] * size), columns)


@part
def _score_rows(
    packed: PackedItems,
    slots: Any,
    values: Any,
    roots: Any,
    n: int,
    item_places: Any,
    latent: Any,
    work: Any,
    rows: Any,
    places: Any,
) -> int:
    """Write a row of scores times `roots` for each parameter that these answers touch; returns how many.

    `latent` holds the places of the latent distribution's parameters.
    """
    factors, count = packed.slopes.shape[1], 0
    for slot in slots:
        item, out = packed.slots[slot, ITEM], evaluate(packed, slot, values, n, 1, work)
        multiply(roots, address(out, n), n, out)
        for k in range(factors):
            if item_places[item, k] >= 0:
                multiply(out, address(values, k * n), n, address(rows, count * n))
                places[count] = item_places[item, k]
                count += 1
        for r in range(packed.slots[slot, TOUCHED]):
            place = item_places[item, factors + packed.slots[slot, FIRST] + r]
            if place >= 0:
                multiply(roots, address(out, (2 + r) * n), n, address(rows, count * n))
                places[count] = place
                count += 1
    for r in range(len(latent)):
        multiply(roots, address(values, (factors + r) * n), n, address(rows, count * n))
        places[count] = latent[r]
        count += 1
    return count


@kernel
def score_moments(
    packed: PackedItems,
    answers: Answers,
    values: Floats,
    weights: Floats,
    shares: Floats,
    item_places: Integers,
    means: Floats,
    missing: Floats,
) -> None:
    """Write the mean score of each pattern, and add its covariance, times `shares[u]`, to `missing`.

    `values[u]` has a row of nodes for each factor, and then the scores there of the latent distribution's parameters,
    which come last in the vector; a single one serves every pattern. `item_places` gives the place in the vector of
    each item's slopes and intercepts, or −1. Only the lower triangle of `missing` is right, and it and `means` have
    one spare place at the end, for padding.
    """
    most, spare = values.shape[2], len(missing) - 1
    latent = np.arange(spare - values.shape[1] + packed.slopes.shape[1], spare)
    longest = (answers.lasts - answers.firsts).max()
    height = min(spare, longest * item_places.shape[1] + len(latent)) + 4
    memory, scratch = aligned((1 + values.shape[1] + height) * most, values), workspace(packed, most)
    roots, kept, rows = address(memory, 0), address(memory, most), address(memory, (1 + values.shape[1]) * most)
    places = np.zeros(height, np.int64)
    for u in range(len(weights)):
        n = _keep_likely(values[u % len(values)], weights[u], kept, roots)
        slots = answers.slots[answers.firsts[u] : answers.lasts[u]]
        count = _score_rows(packed, slots, kept, roots, n, item_places, latent, address(scratch, 0), rows, places)
        for r in range(count):
            mean = means[u, places[r]] = dot(roots, address(rows, r * n), n)
            for q in range(0, n, WIDTH):
                store(rows, r * n + q, load(rows, r * n + q) - mean * load(roots, q))
        for r in range(count, count + 4):
            places[r] = spare
        _add_products(rows, address(places, 0), count, n, shares[u], missing)
    keep_alive((memory, scratch, places))


@part
def _project(rows: Any, places: Any, count: int, n: int, basis: Any, columns: int, stride: int, result: Any) -> None:
    """Write rows · basis at each row's place, in tiles of three rows by `COLUMNS` that stay in registers."""
    zero = fill(rows, 0)
    for r in range(0, count, 3):
        a, b, c = address(rows, r * n), address(rows, (r + 1) * n), address(rows, (r + 2) * n)
        for column in range(0, columns, COLUMNS):
            a_left = a_right = b_left = b_right = c_left = c_right = zero
            for q in range(n):
                left, right = load(basis, q * columns + column), load(basis, q * columns + column + WIDTH)
                a_left, a_right = a_left + a[q] * left, a_right + a[q] * right
                b_left, b_right = b_left + b[q] * left, b_right + b[q] * right
                c_left, c_right = c_left + c[q] * left, c_right + c[q] * right
            for offset, halves in enumerate(((a_left, a_right), (b_left, b_right), (c_left, c_right))):
                store(result, places[r + offset] * stride + column, halves[0])
                store(result, places[r + offset] * stride + column + WIDTH, halves[1])


@kernel
def projected_scores(
    packed: PackedItems,
    answers: Answers,
    values: Floats,
    roots: Floats,
    bases: Floats,
    item_places: Integers,
    result: Floats,
) -> None:
    """Write each pattern's scores at its nodes, times `roots[u]`, times `bases[u]`, to `result[:, u]`.

    The other arguments, and the spare last row of `result`, are as in `score_moments`.
    """
    n, spare, columns = values.shape[2], len(result) - 1, bases.shape[2]
    latent = np.arange(spare - values.shape[1] + packed.slopes.shape[1], spare)
    memory, scratch = aligned((spare + 3) * n, values), workspace(packed, n)
    rows, work, places = address(memory, 0), address(scratch, 0), np.zeros(spare + 3, np.int64)
    for u in range(len(roots)):
        slots, nodes = answers.slots[answers.firsts[u] : answers.lasts[u]], address(values[u], 0)
        count = _score_rows(packed, slots, nodes, address(roots, u * n), n, item_places, latent, work, rows, places)
        for r in range(count, count + 3):
            places[r] = spare
        basis, own = address(bases[u], 0), address(result, u * columns)
        _project(rows, address(places, 0), count, n, basis, columns, len(roots) * columns, own)
    keep_alive((memory, scratch, places))
