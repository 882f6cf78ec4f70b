"""Bock and Aitkin's E and M steps on nodes that everyone shares, in float64."""

import math

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.functions import exp, log, maximum
from irtstudio.kernels.jit import kernel
from irtstudio.kernels.lanes import WIDTH, address, fill, largest, load, store, total
from irtstudio.kernels.packed_items import PackedItems, add_derivatives, aligned, evaluate, workspace

NEGLIGIBLE = -36.0  # a posterior weight this far below the largest, in logs, changes no float64 sum


@kernel
def log_probability_table(packed: PackedItems, theta: Floats, table: Floats, first: int, last: int) -> None:
    """Fill rows `first` to `last` of `table`, which is slots × nodes."""
    n = theta.shape[1]
    work = workspace(packed, n)
    for slot in range(first, last):
        evaluate(packed, slot, address(theta, 0), n, 0, address(work, 0))
        for q in range(0, n, WIDTH):
            store(table, slot * n + q, log(maximum(load(work, 3 * n + q), 1e-300)))


@kernel
def expected_counts(
    starts: Integers,
    slots: Integers,
    weights: Floats,
    table: Floats,
    log_prior: Floats,
    log_marginals: Floats,
    counts: Floats,
    posteriors: Floats,
) -> None:
    """Add each pattern's posterior to `counts`: a row for each slot, then a row for everyone.

    The posteriors themselves are kept if `posteriors` has rows.
    """
    n = len(log_prior)
    everyone = len(table) * n
    joint = aligned(n, table)
    for i in range(len(weights)):
        begin, end = starts[i], starts[i + 1]
        top = fill(table, -math.inf)
        for q in range(0, n, WIDTH):
            running = load(log_prior, q)
            for answer in range(begin, end):
                running += load(table, slots[answer] * n + q)
            store(joint, q, running)
            top = maximum(top, running)
        peak = largest(top)
        mass = fill(table, 0)
        for q in range(0, n, WIDTH):
            relative = load(joint, q) - peak
            density = exp(relative) if largest(relative) > NEGLIGIBLE else fill(table, 0)
            store(joint, q, density)
            mass += density
        log_marginals[i] = peak + math.log(total(mass))
        for q in range(0, n, WIDTH):
            posterior = load(joint, q) * (1 / total(mass))
            if len(posteriors):
                store(posteriors, i * n + q, posterior)
            if largest(posterior) > 0:
                share = posterior * weights[i]
                store(counts, everyone + q, load(counts, everyone + q) + share)
                for answer in range(begin, end):
                    at = slots[answer] * n + q
                    store(counts, at, load(counts, at) + share)


@kernel
def count_derivatives(
    packed: PackedItems, slots: Integers, theta: Floats, counts: Floats, gradient: Floats, information: Floats
) -> None:
    """Add the derivatives of Σ counts · log probability over these slots."""
    n = theta.shape[1]
    work = workspace(packed, n)
    for index in range(len(slots)):
        weights = address(counts, slots[index] * n)
        add_derivatives(
            packed, address(slots, index), 1, address(theta, 0), weights, n, address(work, 0), gradient, information
        )
