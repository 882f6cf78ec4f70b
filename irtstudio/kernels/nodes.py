"""The adaptive E step: averages over nodes that each person has for themselves, in float32 with float64 totals."""

import math
from typing import Any, NamedTuple

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.functions import exp, log, maximum
from irtstudio.kernels.jit import hot_part, kernel
from irtstudio.kernels.lanes import WIDTH, address, fill, if_less, keep_alive, largest, load, store, total
from irtstudio.kernels.modes import Answers
from irtstudio.kernels.packed_items import (
    ITEM,
    TOUCHED,
    PackedItems,
    add_derivatives,
    aligned,
    dot,
    evaluate,
    log_likelihoods,
    multiply,
    workspace,
)
from irtstudio.kernels.random import random_bits

TO_Z, TO_THETA, TO_AVERAGED = range(3)  # the maps of a `Placement`


class Rule(NamedTuple):
    """Nodes and weights for an integral over all of space, divided by the standard normal's constant.

    Each coordinate is one of `points`. With `radii` a node is then scaled by one, which makes it a multivariate t draw.
    """

    positions: Integers  # for each factor, every node's place in `points`; then, if there are radii, its place in those
    points: Floats
    log_weights: Floats  # for each of `points`; a node's log weight is their sum over its coordinates, plus…
    offsets: Floats  # …this, for each node; very negative where the node is padding
    radii: Floats
    degrees_of_freedom: float  # of the multivariate t
    shift_mask: int  # each person's positions are XORed with random bits under this mask
    independent: bool  # new random bits for every node, not one shift for all


class Placement(NamedTuple):
    """For each person, affine maps from a standard node to z, to θ and to the quantity to be averaged.

    With only the first, the items are functions of z, and z is averaged.
    """

    keys: Integers  # each person's random stream
    shifts: Floats  # people × maps × factors
    matrices: Floats  # people × maps × factors × factors


class Averages(NamedTuple):
    """What a pass writes, with a row for each person. Any of the last four is skipped if it has no rows."""

    log_masses: Floats  # of prior × likelihood, short of the first map's log determinant
    means: Floats
    covariances: Floats
    checks: Floats  # the log of what the nodes give for the standard normal's mass, and their effective number
    errors: Floats  # the sampling covariance of `means`, from mirrored pairs of draws
    hessians: Floats  # the likelihood's average Hessian by θ; asking for it adds its score to what is averaged
    kept: Floats  # a row of z for each factor, then the posterior weights


@hot_part
def _standard_nodes(rule: Rule, key: int, factors: int, standard: Any, log_weights: Any) -> None:
    n = len(rule.offsets)
    for q in range(0, n, WIDTH):
        store(log_weights, q, load(rule.offsets, q))
    for k in range(len(rule.positions)):
        shift, row = random_bits(key, k), address(standard, k * n)
        for q in range(n):
            bits = random_bits(shift, q) if rule.independent else shift
            position = np.uint64(rule.positions[k, q] ^ (bits & rule.shift_mask))
            if k < factors:
                row[q] = rule.points[position]
                log_weights[q] += rule.log_weights[position]
            else:
                row[q] = rule.radii[position]
    if len(rule.positions) == factors:
        return
    for q in range(0, n, WIDTH):
        squares = fill(standard, 0)
        for k in range(factors):
            coordinate = load(standard, k * n + q) * load(standard, factors * n + q)
            store(standard, k * n + q, coordinate)
            squares += coordinate * coordinate
        over_density = 0.5 * (rule.degrees_of_freedom + factors) * log(1 + squares * (1 / rule.degrees_of_freedom))
        store(log_weights, q, load(log_weights, q) + over_density)


@hot_part
def _transform(shift: Any, matrix: Any, source: Any, n: int, result: Any) -> None:
    for q in range(0, n, WIDTH):
        for k in range(len(shift)):
            row = fill(result, shift[k])
            for h in range(len(shift)):
                row += matrix[k, h] * load(source, h * n + q)
            store(result, k * n + q, row)


@hot_part
def _add_log_prior(log_weights: Any, z: Any, factors: int, n: int, result: Any) -> None:
    for q in range(0, n, WIDTH):
        squares = fill(z, 0)
        for k in range(factors):
            squares += load(z, k * n + q) * load(z, k * n + q)
        store(result, q, load(log_weights, q) - 0.5 * squares)


@hot_part
def _log_mass(log_weights: Any, n: int) -> float:
    mass = fill(log_weights, 0)
    for q in range(0, n, WIDTH):
        mass += exp(load(log_weights, q))
    return math.log(np.float64(total(mass)))


@hot_part
def normalise(log_weights: Any, log_likelihood: Any, n: int, weights: Any) -> float:
    """Write weights that add up to one; returns the log of what they added up to before."""
    top = fill(weights, -math.inf)
    for q in range(0, n, WIDTH):
        joint = load(log_weights, q) + load(log_likelihood, q)
        store(weights, q, joint)
        top = maximum(top, joint)
    peak = largest(top)
    mass = fill(weights, 0)
    for q in range(0, n, WIDTH):
        relative = load(weights, q) - peak
        density = if_less(relative, -25, 0, exp(relative))  # exact zeros keep slow subnormal numbers out
        store(weights, q, density)
        mass += density
    for q in range(0, n, WIDTH):
        store(weights, q, load(weights, q) / total(mass))
    return peak + math.log(np.float64(total(mass)))


@hot_part
def _add_scores(
    packed: PackedItems, slots: Any, count: int, theta: Any, n: int, weights: Any, work: Any, scores: Any, hessian: Any
) -> None:
    """Add the score by θ at each node to the rows `scores`, and the Hessian's average to `hessian`."""
    factors = packed.slopes.shape[1]
    for answer in range(count):
        slot = slots[answer]
        rows = evaluate(packed, slot, theta, n, 2, work)
        slopes = address(packed.slopes, packed.slots[slot, ITEM] * factors)
        bend = np.float64(dot(weights, address(rows, (2 + packed.slots[slot, TOUCHED]) * n), n))
        for k in range(factors):
            if slopes[k] != 0:
                for q in range(0, n, WIDTH):
                    store(scores, k * n + q, load(scores, k * n + q) + slopes[k] * load(rows, n + q))
                for h in range(factors):
                    hessian[k, h] += bend * slopes[k] * slopes[h]


@hot_part
def _moments(values: Any, weights: Any, n: int, scratch: Any, mean: Any, covariance: Any) -> None:
    """`values` are left centred."""
    for k in range(len(mean)):
        row = address(values, k * n)
        mean[k] = dot(weights, row, n)
        for q in range(0, n, WIDTH):
            store(row, q, load(row, q) - mean[k])
        multiply(weights, row, n, scratch)
        for h in range(k + 1):
            covariance[k, h] = covariance[h, k] = dot(scratch, address(values, h * n), n)


@hot_part
def _sampling_error(centred: Any, weights: Any, n: int, scratch: Any, error: Any) -> None:
    """A draw and its mirror image lie half the length apart, and count as one."""
    half = n // 2
    for k in range(len(error)):
        row, pairs = address(centred, k * n), address(scratch, k * half)
        for q in range(0, half, WIDTH):
            store(pairs, q, load(weights, q) * load(row, q) + load(weights, half + q) * load(row, half + q))
        for h in range(k + 1):
            error[k, h] = error[h, k] = dot(pairs, address(scratch, h * half), half)


@kernel
def adaptive_pass(
    packed: PackedItems,
    answers: Answers,
    weights: Floats,
    rule: Rule,
    placement: Placement,
    out: Averages,
    gradient: Floats,
    information: Floats,
) -> None:
    """One E step, which adds the items' weighted derivatives to `gradient` and `information` unless they are empty.

    `gradient` is a stack: of one table for everyone together, or of one for each person.
    """
    factors, n = packed.slopes.shape[1], len(rule.offsets)
    memory, scratch = aligned((3 * factors + 4) * n, packed.slopes), workspace(packed, n)
    work = address(scratch, 0)
    z = address(memory, 0)
    posterior = address(z, factors * n)
    log_weights = address(posterior, n)
    spare = address(log_weights, n)
    standard = address(spare, n)
    own_prior = placement.shifts.shape[1] > TO_THETA
    theta = address(standard, (factors + 1) * n) if own_prior else z
    for i in range(len(weights)):
        slots, count = address(answers.slots, answers.firsts[i]), answers.lasts[i] - answers.firsts[i]
        shifts, matrices = placement.shifts[i], placement.matrices[i]
        _standard_nodes(rule, placement.keys[i], factors, standard, log_weights)
        if len(out.checks):
            _add_log_prior(log_weights, standard, factors, n, spare)
            out.checks[i, 0] = _log_mass(spare, n)
        _transform(shifts[TO_Z], matrices[TO_Z], standard, n, z)
        if own_prior:
            _transform(shifts[TO_THETA], matrices[TO_THETA], standard, n, theta)

        _add_log_prior(log_weights, z, factors, n, log_weights)
        constant = log_likelihoods(packed, slots, count, theta, n, work, spare)
        out.log_masses[i] = constant + normalise(log_weights, spare, n, posterior)
        if len(out.checks):
            out.checks[i, 1] = 1 / dot(posterior, posterior, n)
        if len(out.kept):
            for q in range(0, (factors + 1) * n, WIDTH):
                store(out.kept, i * (factors + 1) * n + q, load(z, q))

        if gradient.size:
            for q in range(0, n, WIDTH):
                store(spare, q, load(posterior, q) * weights[i])
            add_derivatives(packed, slots, count, theta, spare, n, work, gradient[i % len(gradient)], information)

        averaged = z
        if own_prior:
            _transform(shifts[TO_AVERAGED], matrices[TO_AVERAGED], standard, n, averaged)
        if len(out.hessians):
            _add_scores(packed, slots, count, theta, n, posterior, work, averaged, out.hessians[i])
        _moments(averaged, posterior, n, spare, out.means[i], out.covariances[i])
        if len(out.errors):
            _sampling_error(averaged, posterior, n, standard, out.errors[i])
    keep_alive((memory, scratch))
