"""Averages over nodes that each person has for themselves, in float32 with float64 totals."""

import math
from typing import Any, NamedTuple

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.bank import Bank, add_derivatives, aligned, dot, log_likelihoods, multiply, workspace
from irtstudio.kernels.functions import exp, maximum
from irtstudio.kernels.jit import hot_part, kernel
from irtstudio.kernels.lanes import WIDTH, address, fill, if_less, keep_alive, largest, load, store, total
from irtstudio.kernels.random import random_bits


class Rule(NamedTuple):
    """Nodes and weights for an integral over all of space, suited to a standard normal integrand."""

    positions: Integers  # factors × nodes: each coordinate's place in `points`
    points: Floats
    log_weights: Floats  # for each of `points`; a node's log weight is their sum over its coordinates, plus…
    offsets: Floats  # …this, for each node; very negative where the node is padding
    shift_mask: int  # each person's positions are XORed with random bits under this mask


@hot_part
def _place(rule: Rule, key: int, mode: Any, root: Any, standard: Any, theta: Any, log_weights: Any) -> float:
    """Centre and scale the rule. Its weights take in the prior, apart from the constant that is returned."""
    factors, n = rule.positions.shape
    constant = -0.5 * factors * math.log(2 * math.pi)
    for q in range(0, n, WIDTH):
        store(log_weights, q, load(rule.offsets, q))
    for k in range(factors):
        shift = random_bits(key, k) & rule.shift_mask
        for q in range(n):
            position = np.uint64(rule.positions[k, q] ^ shift)
            standard[k * n + q] = rule.points[position]
            log_weights[q] += rule.log_weights[position]
        constant += math.log(root[k, k])
    for q in range(0, n, WIDTH):
        squares = fill(theta, 0)
        for k in range(factors):
            coordinate = fill(theta, mode[k])
            for h in range(k, factors):
                coordinate += root[k, h] * load(standard, h * n + q)
            store(theta, k * n + q, coordinate)
            squares += coordinate * coordinate
        store(log_weights, q, load(log_weights, q) - 0.5 * squares)
    return constant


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
def _moments(theta: Any, weights: Any, n: int, scratch: Any, mean: Any, square: Any) -> None:
    for k in range(len(mean)):
        mean[k] = dot(weights, address(theta, k * n), n)
        multiply(weights, address(theta, k * n), n, scratch)
        for h in range(k + 1):
            square[k, h] = square[h, k] = dot(scratch, address(theta, h * n), n)


@kernel
def adaptive_pass(
    bank: Bank,
    starts: Integers,
    slots: Integers,
    weights: Floats,
    rule: Rule,
    keys: Integers,
    modes: Floats,
    roots: Floats,
    log_marginals: Floats,
    means: Floats,
    squares: Floats,
    gradient: Floats,
    information: Floats,
    kept: Floats,
) -> None:
    """One E step on a rule placed at each mode.

    `gradient` and `information` are skipped if they have no rows. If `kept` has rows it receives, for each person,
    a row of nodes for each factor and then their posterior weights.
    """
    factors, n = rule.positions.shape
    memory, scratch = aligned((2 * factors + 3) * n, bank.slopes), workspace(bank, n)
    theta, posterior, standard = address(memory, 0), address(memory, factors * n), address(memory, (factors + 1) * n)
    log_weights, values, work = (
        address(standard, factors * n),
        address(standard, (factors + 1) * n),
        address(scratch, 0),
    )
    for i in range(len(weights)):
        answers, count = address(slots, starts[i]), starts[i + 1] - starts[i]
        constant = _place(rule, keys[i], modes[i], roots[i], standard, theta, log_weights)
        constant += log_likelihoods(bank, answers, count, theta, n, work, values)
        log_marginals[i] = constant + normalise(log_weights, values, n, posterior)
        _moments(theta, posterior, n, values, means[i], squares[i])
        if len(kept):
            for q in range(0, (factors + 1) * n, WIDTH):
                store(kept, i * (factors + 1) * n + q, load(theta, q))
        if len(gradient):
            for q in range(0, n, WIDTH):
                store(posterior, q, load(posterior, q) * weights[i])
            add_derivatives(bank, answers, count, theta, posterior, n, work, gradient, information)
    keep_alive((memory, scratch))


@kernel
def draw_log_likelihoods(
    bank: Bank, starts: Integers, slots: Integers, owners: Integers, theta: Floats, result: Floats
) -> None:
    """The log-likelihood of pattern `owners[u]` at each of the draws `theta[u]`, which are factors × n."""
    _, factors, n = theta.shape
    work, values = workspace(bank, n), aligned(n, theta)
    for u in range(len(owners)):
        answers, count = address(slots, starts[owners[u]]), starts[owners[u] + 1] - starts[owners[u]]
        draws = address(theta, u * factors * n)
        constant = log_likelihoods(bank, answers, count, draws, n, address(work, 0), address(values, 0))
        for q in range(n):
            result[u, q] = constant + values[q]


@kernel
def draw_derivatives(
    bank: Bank,
    starts: Integers,
    slots: Integers,
    owners: Integers,
    theta: Floats,
    weights: Floats,
    gradient: Floats,
    information: Floats,
) -> None:
    """Add the complete-data derivatives at weighted draws, laid out as for `draw_log_likelihoods`."""
    _, factors, n = theta.shape
    work = workspace(bank, n)
    for u in range(len(owners)):
        answers, count = address(slots, starts[owners[u]]), starts[owners[u] + 1] - starts[owners[u]]
        draws, shares = address(theta, u * factors * n), address(weights, u * n)
        add_derivatives(bank, answers, count, draws, shares, n, address(work, 0), gradient, information)
