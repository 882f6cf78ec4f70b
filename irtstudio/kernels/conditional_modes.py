"""Posterior modes and Laplace's corrections, when each person has a prior mean of their own: θ = centre + L·z.

The bank holds the items as functions of θ, in float32. Person i's answers are `slots[firsts[i]:lasts[i]]`.
"""

import math
from typing import Any

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.bank import ITEM, TOUCHED, Bank, aligned, evaluate, log_likelihoods, workspace
from irtstudio.kernels.jit import hot_part, kernel
from irtstudio.kernels.lanes import WIDTH, address, fill, keep_alive, store
from irtstudio.kernels.modes import MOST_STEPS, SAFE_STEP, inverse_root

WIDEST = 2.0  # a posterior this many times as wide as the prior is not described by its curvature
GAP = 0.25  # between the values of η from which third and fourth derivatives are differenced


@hot_part
def _curvature_root(information: Any, root: Any, scratch: Any, result: Any) -> bool:
    """Write R with R·R' = (I + L'·information·L)⁻¹, and say whether that is a usable covariance."""
    factors = len(root)
    for k in range(factors):
        for h in range(k + 1):
            scratch[k, h] = h == k
        for m in range(factors):
            along = 0.0
            for r in range(k, factors):
                along += root[r, k] * information[r, m]
            for h in range(k + 1):
                scratch[k, h] += along * root[m, h]
    inverse_root(scratch, result)
    usable = True
    for k in range(factors):
        usable &= result[k, k] < WIDEST
    return usable


@kernel
def conditional_modes(
    bank: Bank,
    firsts: Integers,
    lasts: Integers,
    slots: Integers,
    centres: Floats,
    root: Floats,
    tolerance: float,
    modes: Floats,
    roots: Floats,
    informations: Floats,
) -> None:
    """Move `modes` (of z) by Newton's method until a step's squared length in posterior SDs is under `tolerance`.

    `informations` receives minus the Hessian of each log-likelihood by θ, and `roots` a root of z's covariance.
    """
    factors, n = len(root), np.int64(WIDTH)
    memory, nodes, values = workspace(bank, n), aligned(factors * n, bank.slopes), aligned(n, bank.slopes)
    work, theta = address(memory, 0), address(nodes, 0)
    gradient, step, scratch = np.zeros(factors), np.zeros(factors), np.zeros((factors, factors))
    for i in range(len(modes)):
        answers, count, mode = address(slots, firsts[i]), lasts[i] - firsts[i], modes[i]
        information, spread, least = informations[i], roots[i], -math.inf
        for _ in range(MOST_STEPS):
            for k in range(factors):
                place = centres[i, k]
                for h in range(factors):
                    place += root[k, h] * mode[h]
                    information[k, h] = 0.0
                store(theta, k * n, fill(theta, place))
                gradient[k], step[k] = 0.0, 0.0
            for answer in range(count):
                slot = answers[answer]
                out = evaluate(bank, slot, theta, n, 2, work)
                slopes = address(bank.slopes, bank.slots[slot, ITEM] * factors)
                bend = max(-np.float64(out[(2 + bank.slots[slot, TOUCHED]) * n]), least)
                for k in range(factors):
                    if slopes[k] != 0:
                        gradient[k] += np.float64(out[n]) * slopes[k]
                        for h in range(factors):
                            information[k, h] += bend * slopes[k] * slopes[h]
            if not _curvature_root(information, root, scratch, spread):
                least = 0.0  # 3PL answers can curve upwards: go again, counting them as flat
                continue
            for k in range(factors):
                along = -mode[k]
                for h in range(k, factors):
                    along += root[h, k] * gradient[h]
                gradient[k] = along
            distance = 0.0
            for k in range(factors):
                along = 0.0
                for h in range(k + 1):
                    along += spread[h, k] * gradient[h]
                distance += along * along
                for h in range(k + 1):
                    step[h] += spread[h, k] * along
            length = 1.0
            if distance > SAFE_STEP:  # try sixteen lengths at once, one in each lane
                for k in range(factors):
                    along = 0.0
                    for h in range(k + 1):
                        along += root[k, h] * step[h]
                    for lane in range(WIDTH):
                        theta[k * n + lane] += 1.5 * (2 / 3) ** float(lane) * along
                log_likelihoods(bank, answers, count, theta, n, work, address(values, 0))
                best = -math.inf
                for lane in range(WIDTH):
                    trial, value = 1.5 * (2 / 3) ** float(lane), np.float64(values[lane])
                    for k in range(factors):
                        value -= 0.5 * (mode[k] + trial * step[k]) * (mode[k] + trial * step[k])
                    if value > best:
                        best, length = value, trial
            for k in range(factors):
                mode[k] += length * step[k]
            if distance < tolerance:
                break
    keep_alive((memory, nodes, values))


@kernel
def directional_derivatives(
    bank: Bank,
    firsts: Integers,
    lasts: Integers,
    slots: Integers,
    directions: Integers,
    lengths: Floats,
    places: Floats,
    log_likelihood: Floats,
    derivatives: Floats,
) -> None:
    """Add each person's log-likelihood at `places`, and its first, third and fourth derivatives along each direction.

    Item j's slopes are `lengths[j]` times the unit vector numbered `directions[j]`. Cell functions stop at the
    second derivative, so five lanes hold it at nearby values of η, and the rest are their central differences.
    """
    factors, n = places.shape[1], np.int64(WIDTH)
    memory, nodes = workspace(bank, n), aligned(factors * n, bank.slopes)
    for i in range(len(places)):
        for answer in range(firsts[i], lasts[i]):
            slot = np.int64(slots[answer])
            item = bank.slots[slot, ITEM]
            size, d = lengths[item], directions[item]
            for k in range(factors):
                for lane in range(5):
                    nodes[k * n + lane] = places[i, k] + (lane - 2) * GAP * bank.slopes[item, k] / (size * size)
            out = evaluate(bank, slot, address(nodes, 0), n, 2, address(memory, 0))
            second = address(out, (2 + bank.slots[slot, TOUCHED]) * n)
            third = (8.0 * (second[3] - second[1]) - (second[4] - second[0])) / (12 * GAP)
            fourth = (16.0 * (second[3] + second[1]) - second[4] - second[0] - 30.0 * second[2]) / (12 * GAP * GAP)
            log_likelihood[i] += math.log(max(np.float64(out[2]), 1e-35))
            derivatives[0, i, d] += out[n + 2] * size
            derivatives[1, i, d] += third * size * size * size
            derivatives[2, i, d] += fourth * size * size * size * size
    keep_alive((memory, nodes))
