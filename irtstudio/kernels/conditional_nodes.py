"""Averages over each person's own nodes or draws, when each has a prior mean of their own: θ = centre + L·z."""

import math
from typing import Any, NamedTuple

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.bank import ITEM, TOUCHED, Bank, aligned, dot, evaluate, log_likelihoods, multiply, workspace
from irtstudio.kernels.functions import exp, log
from irtstudio.kernels.jit import hot_part, kernel
from irtstudio.kernels.lanes import WIDTH, address, fill, keep_alive, load, store, total
from irtstudio.kernels.nodes import normalise
from irtstudio.kernels.random import random_bits

LOG_MARGINAL, NORMAL_MASS, EFFECTIVE_SIZE = range(3)  # the columns of `summaries`
COVARIANCE, ERROR, HESSIAN = range(3)  # the matrices in `products`


class Design(NamedTuple):
    """Standard nodes. Each is a point scaled by a radius, which is how a normal draw becomes a multivariate t."""

    positions: Integers  # (factors + 1) × nodes: each coordinate's place in `points`, then the place in `radii`
    points: Floats
    radii: Floats
    offsets: Floats  # each node's log weight, apart from the t density's kernel; very negative for padding
    freedom: float  # of the t; 0 for a quadrature rule
    shift_mask: int  # each person's positions are XORed with random bits under this mask
    independent: bool  # new random bits for every node, not one shift for all


@hot_part
def _standard_nodes(design: Design, key: int, standard: Any, log_weights: Any) -> float:
    """Write the nodes and their log weights; returns what they give for the standard normal's integral."""
    factors, n = design.positions.shape[0] - 1, design.positions.shape[1]
    for k in range(factors + 1):
        table, shift = address(design.points if k < factors else design.radii, 0), random_bits(key, k)
        positions, row = address(design.positions, k * n), address(standard, k * n)
        for q in range(n):
            bits = random_bits(shift, q) if design.independent else shift
            row[q] = table[positions[q] ^ (bits & design.shift_mask)]
    mass = fill(standard, 0)
    for q in range(0, n, WIDTH):
        squares, weight = fill(standard, 0), load(design.offsets, q)
        for k in range(factors):
            coordinate = load(standard, k * n + q) * load(standard, factors * n + q)
            store(standard, k * n + q, coordinate)
            squares += coordinate * coordinate
        if design.freedom > 0:
            weight += 0.5 * (design.freedom + factors) * log(1 + squares * (1 / design.freedom))
        store(log_weights, q, weight)
        mass += exp(weight - 0.5 * squares)
    return np.float64(total(mass))


@hot_part
def _transform(offset: Any, matrix: Any, factors: int, source: Any, n: int, result: Any) -> None:
    for k in range(factors):
        for q in range(0, n, WIDTH):
            row = fill(result, offset[k])
            for h in range(factors):
                row += matrix[k * factors + h] * load(source, h * n + q)
            store(result, k * n + q, row)


@hot_part
def _add_scores(bank: Bank, answers: Any, count: int, theta: Any, n: int, weights: Any, work: Any, out: Any) -> None:
    """Add the score by θ at each node to the rows `out[0]`, and the Hessian's average to the matrix `out[1]`."""
    factors = bank.slopes.shape[1]
    for answer in range(count):
        slot = answers[answer]
        rows = evaluate(bank, slot, theta, n, 2, work)
        slopes = address(bank.slopes, bank.slots[slot, ITEM] * factors)
        bend = np.float64(dot(weights, address(rows, (2 + bank.slots[slot, TOUCHED]) * n), n))
        for k in range(factors):
            if slopes[k] != 0:
                for q in range(0, n, WIDTH):
                    store(out[0], k * n + q, load(out[0], k * n + q) + slopes[k] * load(rows, n + q))
                for h in range(factors):
                    out[1][k * factors + h] += bend * slopes[k] * slopes[h]


@hot_part
def _average(values: Any, factors: int, n: int, weights: Any, scratch: Any, mean: Any, products: Any) -> None:
    """The weighted mean and covariance of `values`, and that mean's sampling covariance over pairs of draws."""
    half = n // 2
    for k in range(factors):
        row, pairs = address(values, k * n), address(scratch, n + k * half)
        mean[k] = dot(weights, row, n)
        for q in range(0, n, WIDTH):
            store(row, q, load(row, q) - mean[k])
        multiply(weights, row, n, scratch)
        for q in range(0, half, WIDTH):
            store(pairs, q, load(scratch, q) + load(scratch, half + q))
        for h in range(k + 1):
            covariance, error = address(products, COVARIANCE * factors**2), address(products, ERROR * factors**2)
            covariance[k * factors + h] = covariance[h * factors + k] = dot(scratch, address(values, h * n), n)
            error[k * factors + h] = error[h * factors + k] = dot(pairs, address(scratch, n + h * half), half)


@kernel
def conditional_pass(
    bank: Bank,
    firsts: Integers,
    lasts: Integers,
    slots: Integers,
    design: Design,
    keys: Integers,
    offsets: Floats,
    matrices: Floats,
    with_scores: bool,
    summaries: Floats,
    means: Floats,
    products: Floats,
    kept: Floats,
) -> None:
    """One E step. Three affine maps take a standard node to z, to θ and to the quantity that is averaged.

    `offsets` (people × 3 × factors) and `matrices` hold the maps. `with_scores` adds the likelihood's score to that
    quantity, and averages its Hessian. If `kept` has rows it receives each person's θ and then the weights.
    """
    factors, n = means.shape[1], design.positions.shape[1]
    memory, scratch, square = aligned((3 * factors + 4) * n, bank.slopes), workspace(bank, n), factors * factors
    theta, weights, values = address(memory, 0), address(memory, factors * n), address(memory, (factors + 1) * n)
    standard = address(values, factors * n)
    log_weights, likelihood = address(standard, (factors + 1) * n), address(standard, (factors + 2) * n)
    work = address(scratch, 0)
    for i in range(len(keys)):
        answers, count = address(slots, firsts[i]), lasts[i] - firsts[i]
        shift, matrix = address(offsets, 3 * i * factors), address(matrices, 3 * i * square)
        summaries[i, NORMAL_MASS] = math.log(_standard_nodes(design, keys[i], standard, log_weights))
        _transform(shift, matrix, factors, standard, n, values)
        for k in range(factors):
            for q in range(0, n, WIDTH):
                z = load(values, k * n + q)
                store(log_weights, q, load(log_weights, q) - 0.5 * z * z)
        _transform(address(shift, factors), address(matrix, square), factors, standard, n, theta)
        constant = log_likelihoods(bank, answers, count, theta, n, work, likelihood)
        summaries[i, LOG_MARGINAL] = constant + normalise(log_weights, likelihood, n, weights)
        summaries[i, EFFECTIVE_SIZE] = 1 / dot(weights, weights, n)
        if len(kept):
            for q in range(0, (factors + 1) * n, WIDTH):
                store(kept, i * (factors + 1) * n + q, load(theta, q))
        _transform(address(shift, 2 * factors), address(matrix, 2 * square), factors, standard, n, values)
        own = address(products, 3 * i * square)
        if with_scores:
            _add_scores(bank, answers, count, theta, n, weights, work, (values, address(own, HESSIAN * square)))
        _average(values, factors, n, weights, standard, address(means, i * factors), own)
    keep_alive((memory, scratch))
