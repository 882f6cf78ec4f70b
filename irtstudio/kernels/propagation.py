"""Expectation propagation (Minka, 2001): a normal curve for each posterior, from integrals in one dimension.

A *site*, exp(ν·η − τ·η²/2), stands in for each answer's probability. Taking a site out of the curve leaves its
*cavity*. A sweep puts the answer itself there instead, integrates over η alone, and gives the site the values that
reproduce the mean and variance found. It needs a log-concave probability, so that τ is never negative.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.kernels.functions import log, maximum
from irtstudio.kernels.jit import hot_inline, hot_part, kernel
from irtstudio.kernels.lanes import WIDTH, address, fill, keep_alive, load, sqrt, store, total
from irtstudio.kernels.modes import Answers
from irtstudio.kernels.packed_items import FIRST, ITEM, TOUCHED, PackedItems, aligned, dot, run_cell

REACH = 6.0  # of the points for η, in the cavity's SDs
MOST_POINTS = 256
MOST_SWEEPS = 40
# Rows of scratch memory, each with a place for every answer of one person.
TAU, NU = 0, 1  # the site
MEAN, VARIANCE = 2, 3  # of η under the curve
CENTRE, SPREAD = 4, 5  # its mean and SD under the cavity
POINTS = 6  # how many η takes
MASS = 7  # the answer's probability under the cavity
SCORE, TREND = 8, 9  # its mean score by η, and that score's covariance with the point; then a pair for each intercept
ROWS = 10


class Terms(NamedTuple):
    """Each item's slopes a, and the lower triangle of a·a′, both padded to whole lanes."""

    linear: Floats
    quadratic: Floats
    finest: Floats  # the widest spacing of η that resolves the item


class Curves(NamedTuple):
    """What a pass writes. The last two are skipped if they have no rows."""

    log_marginals: Floats
    means: Floats
    covariances: Floats


class Totals(NamedTuple):
    """For each item, over people: Σ score·mean, Σ τ·covariance as a triangle, and the intercepts' gradient."""

    linear: Floats
    quadratic: Floats
    intercepts: Floats


def _rules() -> Floats:
    """Equally spaced points and their normal weights. The rule with n points begins at column n."""
    table = np.zeros((2, 2 * MOST_POINTS), np.float32)
    for n in 2 ** np.arange(4, 1 + int(np.log2(MOST_POINTS))):
        points = (np.arange(n) - (n - 1) / 2) * 2 * REACH / n
        weights = np.exp(-(points**2) / 2)
        table[:, n : 2 * n] = points, weights / weights.sum()
    return table


RULES = _rules()


@hot_inline
def _add_scaled(scale: Any, source: Any, n: int, result: Any) -> None:
    for q in range(0, n, WIDTH):
        store(result, q, load(result, q) + scale * load(source, q))


@hot_inline
def _clear(values: Any, n: int) -> None:
    for q in range(0, n, WIDTH):
        store(values, q, fill(values, 0))


@hot_part
def _invert(matrix: Any, size: int, width: int, pivots: Any) -> float:
    """In place, by Gauss and Jordan's sweeps; returns the log determinant. Rows are `width` apart."""
    determinant = 1.0
    for k in range(size):
        row = address(matrix, k * width)
        pivot = row[k]
        determinant *= pivot
        scale = np.float32(1) / pivot
        for q in range(0, width, WIDTH):
            store(pivots, q, load(row, q) * scale)
        pivots[k] = 1 + scale
        for h in range(size):
            other = address(matrix, h * width)
            _add_scaled(-other[k], pivots, width, other)
        pivots[k] = scale
        for q in range(0, width, WIDTH):
            store(row, q, load(pivots, q))
    return math.log(determinant)


@hot_part
def _combine_sites(
    packed: PackedItems, terms: Terms, slots: Any, count: int, rows: Any, n: int, triangle: Any, square: Any, mean: Any
) -> float:
    """Write the mean and covariance of prior × sites, and return the log of its mass.

    `triangle` has the covariance's off-diagonal entries doubled, so that its product with a·a′ is a′Σa.
    """
    factors, width, length = packed.slopes.shape[1], terms.linear.shape[1], terms.quadratic.shape[1]
    pull, spare = address(mean, width), address(mean, 2 * width)
    for q in range(0, length, WIDTH):
        running = fill(rows, 0)
        for answer in range(count):
            running += rows[TAU * n + answer] * load(terms.quadratic, packed.slots[slots[answer], ITEM] * length + q)
        store(triangle, q, running)
    for q in range(0, width, WIDTH):
        running = fill(rows, 0)
        for answer in range(count):
            running += rows[NU * n + answer] * load(terms.linear, packed.slots[slots[answer], ITEM] * width + q)
        store(pull, q, running)
    for k in range(factors):
        for h in range(k + 1):
            square[k * width + h] = square[h * width + k] = triangle[k * (k + 1) // 2 + h] + (k == h)
    log_determinant = _invert(square, factors, width, spare)
    _clear(mean, width)
    for k in range(factors):
        _add_scaled(pull[k], address(square, k * width), width, mean)
        for h in range(k + 1):
            triangle[k * (k + 1) // 2 + h] = square[k * width + h] * (2 - (k == h))
    return 0.5 * (dot(pull, mean, width) - log_determinant)


@hot_part
def _along_items(terms: Any, packed: PackedItems, slots: Any, count: int, vector: Any, result: Any) -> None:
    """Each answer's item's row of `terms`, times `vector`."""
    length = terms.shape[1]
    for answer in range(count):
        result[answer] = dot(vector, address(terms, packed.slots[slots[answer], ITEM] * length), length)


@hot_part
def _cavities(rows: Any, count: int, n: int) -> None:
    for q in range(0, count, WIDTH):
        variance = maximum(load(rows, VARIANCE * n + q), 1e-6)
        growth = 1 / maximum(1 - load(rows, TAU * n + q) * variance, 1e-4)
        store(rows, CENTRE * n + q, growth * (load(rows, MEAN * n + q) - load(rows, NU * n + q) * variance))
        store(rows, SPREAD * n + q, sqrt(growth * variance))


@hot_part
def _at_points(
    packed: PackedItems, terms: Terms, rules: Any, slots: Any, count: int, rows: Any, n: int, work: Any, height: int
) -> None:
    """Run each answer's cell function at points over its cavity, in `height` rows of `work` of its own.

    Short loops let the processor work on several answers at once.
    """
    at = 0
    for answer in range(count):
        centre, spread, size = rows[CENTRE * n + answer], rows[SPREAD * n + answer], WIDTH
        while 2 * REACH * spread > size * terms.finest[packed.slots[slots[answer], ITEM]] and size < MOST_POINTS:
            size *= 2
        rows[POINTS * n + answer] = size
        for q in range(0, size, WIDTH):
            store(work, at + q, centre + spread * load(rules, size + q))
        at += height * size
    at = 0
    for answer in range(count):
        size = int(rows[POINTS * n + answer])
        run_cell(packed, slots[answer], size, 1, address(work, at))
        at += height * size


@hot_inline
def _with_and_without_points(values: Any, densities: Any, points: Any, size: int) -> tuple[float, float]:
    plain = moment = fill(values, 0)
    for q in range(0, size, WIDTH):
        product = load(values, q) * load(densities, q)
        plain += product
        moment += product * load(points, q)
    return total(plain), total(moment)


@hot_part
def _integrate(
    packed: PackedItems, rules: Any, slots: Any, count: int, rows: Any, n: int, work: Any, height: int
) -> None:
    """Under each cavity: the answer's probability, and each of its mean scores with that score's trend along η."""
    at = 0
    for answer in range(count):
        size = int(rows[POINTS * n + answer])
        points, weights, out = (
            address(rules, size),
            address(rules, 2 * MOST_POINTS + size),
            address(work, at + 3 * size),
        )
        at += height * size
        mass = place = fill(work, 0)
        for q in range(0, size, WIDTH):
            density = load(weights, q) * maximum(load(out, q), 1e-25)
            store(out, q, density)
            mass += density
            place += density * load(points, q)
        rows[MASS * n + answer] = total(mass)
        scale = np.float32(1) / total(mass)
        mean_point = total(place) * scale
        for r in range(1 + packed.slots[slots[answer], TOUCHED]):
            score, moment = _with_and_without_points(address(out, (1 + r) * size), out, points, size)
            rows[(SCORE + 2 * r) * n + answer] = score * scale
            rows[(TREND + 2 * r) * n + answer] = (moment - score * mean_point) * scale


@hot_part
def _update_sites(rows: Any, count: int, n: int, damping: float) -> tuple[float, float]:
    """Returns the log of what the old sites must be multiplied by, and how far they were from matching."""
    for answer in range(count, -(-count // WIDTH) * WIDTH):  # the last lanes' padding must add nothing
        for row in range(ROWS):
            rows[row * n + answer] = 0
        rows[MASS * n + answer] = rows[SPREAD * n + answer] = 1
    log_scale = mismatch = fill(rows, 0)
    for q in range(0, count, WIDTH):
        tau, nu = load(rows, TAU * n + q), load(rows, NU * n + q)
        centre, spread, mass = load(rows, CENTRE * n + q), load(rows, SPREAD * n + q), load(rows, MASS * n + q)
        variance = spread * spread
        narrowing = 1 + tau * variance
        of_site = (nu * (nu * variance + 2 * centre) - tau * centre * centre) / narrowing
        log_scale += log(mass * sqrt(narrowing)) - 0.5 * of_site

        score, bend = load(rows, SCORE * n + q), maximum(-load(rows, TREND * n + q) / spread, 0)
        left = maximum(1 - bend * variance, 1e-3)
        by_tau, by_nu = bend / left - tau, (score + bend * centre) / left - nu
        marginal = variance / narrowing
        shift = by_nu - by_tau * load(rows, MEAN * n + q)
        mismatch += marginal * (shift * shift + 0.5 * marginal * by_tau * by_tau)
        store(rows, TAU * n + q, tau + damping * by_tau)
        store(rows, NU * n + q, nu + damping * by_nu)
    return np.float64(total(log_scale)), np.float64(total(mismatch))


@hot_part
def _add_gradient(
    packed: PackedItems,
    slots: Any,
    count: int,
    rows: Any,
    n: int,
    triangle: Any,
    mean: Any,
    weight: float,
    totals: Totals,
) -> None:
    """At the newest sites. The scores were found under the last cavities, and follow their trends to the new ones."""
    width, length = totals.linear.shape[1], totals.quadratic.shape[1]
    for answer in range(count):
        slot, own = slots[answer], address(rows, answer)
        item, tau, nu = packed.slots[slot, ITEM], own[TAU * n], own[NU * n]
        score = nu - tau * own[MEAN * n]
        _add_scaled(weight * score, mean, width, address(totals.linear, item * width))
        _add_scaled(weight * tau, triangle, length, address(totals.quadratic, item * length))
        centre = own[MEAN * n] - score * own[SPREAD * n] ** 2
        moved = (centre - own[CENTRE * n]) / own[SPREAD * n]
        for r in range(packed.slots[slot, TOUCHED]):
            by_intercept = own[(SCORE + 2 + 2 * r) * n] + moved * own[(TREND + 2 + 2 * r) * n]
            totals.intercepts[item, packed.slots[slot, FIRST] + r] += weight * by_intercept


@kernel
def propagate(
    packed: PackedItems,
    terms: Terms,
    rules: Floats,
    answers: Answers,
    weights: Floats,
    tolerance: float,
    sites: Floats,
    out: Curves,
    totals: Totals,
) -> None:
    """Sweep until the sites match to `tolerance`. `sites` holds τ and ν for every answer, and is updated."""
    factors, width, length = packed.slopes.shape[1], terms.linear.shape[1], terms.quadratic.shape[1]
    n = -(-len(packed.slopes) // WIDTH) * WIDTH
    intercepts = totals.intercepts.shape[1]
    kept, height = ROWS + 2 * intercepts, 5 + intercepts  # rows of numbers for each answer, and of its points
    memory, scratch = (
        aligned(kept * n + length + (factors + 3) * width, sites),
        aligned(height * n * MOST_POINTS, sites),
    )
    rows, triangle, work = address(memory, 0), address(memory, kept * n), address(scratch, 0)
    square = address(triangle, length)
    mean = address(square, factors * width)
    for i in range(len(weights)):
        first, count = answers.firsts[i], answers.lasts[i] - answers.firsts[i]
        slots = address(answers.slots, first)
        for answer in range(count):
            rows[TAU * n + answer], rows[NU * n + answer] = sites[0, first + answer], sites[1, first + answer]
        damping, mismatch = 1.0, math.inf
        for sweep in range(MOST_SWEEPS + 1):
            log_mass = _combine_sites(packed, terms, slots, count, rows, n, triangle, square, mean)
            _along_items(terms.linear, packed, slots, count, mean, address(rows, MEAN * n))
            if mismatch < tolerance or sweep == MOST_SWEEPS:
                break
            _along_items(terms.quadratic, packed, slots, count, triangle, address(rows, VARIANCE * n))
            _cavities(rows, count, n)
            _at_points(packed, terms, rules, slots, count, rows, n, work, height)
            _integrate(packed, rules, slots, count, rows, n, work, height)
            before = mismatch
            log_scale, mismatch = _update_sites(rows, count, n, damping)
            out.log_marginals[i] = log_mass + log_scale
            if mismatch >= before:
                damping = max(damping / 2, 0.1)
        for answer in range(count):
            sites[0, first + answer], sites[1, first + answer] = rows[TAU * n + answer], rows[NU * n + answer]
        _add_gradient(packed, slots, count, rows, n, triangle, mean, weights[i], totals)
        if len(out.means):
            for k in range(factors):
                out.means[i, k] = mean[k]
                for h in range(factors):
                    out.covariances[i, k, h] = square[k * width + h]
    keep_alive((memory, scratch))
