"""Each posterior's mode and curvature, under a standard normal prior, by Newton's method."""

import math
from typing import Any

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.bank import ITEM, TOUCHED, Bank, aligned, evaluate, log_likelihoods, workspace
from irtstudio.kernels.jit import hot_inline, hot_part, kernel
from irtstudio.kernels.lanes import WIDTH, address, fill, keep_alive, store

MOST_STEPS = 50
SAFE_STEP = 0.5  # the squared length, in posterior SDs, up to which a Newton step is taken unchecked


@hot_part
def inverse_root(matrix: Any, root: Any) -> None:
    """Write the upper triangular R with R·R' = matrix⁻¹. Reads, and overwrites, the lower triangle of `matrix`."""
    size = len(matrix)
    for k in range(size):
        for h in range(k + 1):
            rest = matrix[k, h]
            for m in range(h):
                rest -= matrix[k, m] * matrix[h, m]
            matrix[k, h] = math.sqrt(rest) if h == k else rest / matrix[h, h]
    for k in range(size):
        root[k, k] = 1 / matrix[k, k]
        for h in range(k + 1, size):
            rest = 0.0
            for m in range(k, h):
                rest -= matrix[h, m] * root[k, m]
            root[k, h] = rest / matrix[h, h]


@hot_part
def reset_to_prior(centre: Any, gradient: Any, curvature: Any) -> None:
    for k in range(len(centre)):
        gradient[k] = -centre[k]
        for h in range(k + 1):
            curvature[k, h] = h == k


@hot_inline
def add_answer(slopes: Any, first: float, second: float, gradient: Any, curvature: Any) -> None:
    """Add an answer, given its log probability's first two derivatives by η."""
    bend = max(-np.float64(second), 0.0)  # a 3PL answer can curve upwards; leaving that out keeps a proposal wide
    for k in range(len(gradient)):
        gradient[k] += first * slopes[k]
        row, scaled = address(curvature, k * len(gradient)), bend * slopes[k]
        for h in range(k + 1):
            row[h] += scaled * slopes[h]


@hot_part
def newton_step(gradient: Any, curvature: Any, root: Any, step: Any) -> float:
    """Fill `root` and `step`; returns the step's squared length in posterior SDs."""
    inverse_root(curvature, root)
    distance = 0.0
    for k in range(len(step)):
        along, step[k] = 0.0, 0.0
        for h in range(k + 1):
            along += root[h, k] * gradient[h]
        distance += along * along
        for h in range(k + 1):
            step[h] += root[h, k] * along
    return distance


@hot_part
def _best_length(bank: Bank, slots: Any, count: int, mode: Any, step: Any, theta: Any, work: Any, values: Any) -> float:
    """Try sixteen step lengths at once, one in each lane."""
    for lane in range(WIDTH):
        for k in range(len(step)):
            theta[k * WIDTH + lane] = mode[k] + 1.5 * (2 / 3) ** float(lane) * step[k]
    log_likelihoods(bank, slots, count, theta, np.int64(WIDTH), work, values)
    best, length = -math.inf, 0.0
    for lane in range(WIDTH):
        value = np.float64(values[lane])
        for k in range(len(step)):
            value -= 0.5 * theta[k * WIDTH + lane] * theta[k * WIDTH + lane]
        if value > best:
            best, length = value, 1.5 * (2 / 3) ** float(lane)
    return length


@kernel
def find_modes(bank: Bank, starts: Integers, slots: Integers, tolerance: float, modes: Floats, roots: Floats) -> None:
    """Move `modes` until a step's squared length in posterior SDs is under `tolerance`.

    `roots` receives a square root of each inverse curvature.
    """
    factors, n = bank.slopes.shape[1], np.int64(WIDTH)
    work, nodes, values = workspace(bank, n), aligned(factors * n, bank.slopes), aligned(n, bank.slopes)
    theta = address(nodes, 0)
    gradient, step, curvature = np.zeros(factors), np.zeros(factors), np.zeros((factors, factors))
    for i in range(len(modes)):
        answers, count, mode, root = address(slots, starts[i]), starts[i + 1] - starts[i], modes[i], roots[i]
        for _ in range(MOST_STEPS):
            for k in range(factors):
                store(theta, k * n, fill(theta, mode[k]))
            reset_to_prior(mode, gradient, curvature)
            for answer in range(count):
                slot = answers[answer]
                out = evaluate(bank, slot, theta, n, 2, address(work, 0))
                slopes = address(bank.slopes, bank.slots[slot, ITEM] * factors)
                add_answer(slopes, out[n], out[(2 + bank.slots[slot, TOUCHED]) * n], gradient, curvature)
            distance = newton_step(gradient, curvature, root, step)
            length = 1.0
            if distance > SAFE_STEP:
                length = _best_length(bank, answers, count, mode, step, theta, address(work, 0), address(values, 0))
            for k in range(factors):
                mode[k] += length * step[k]
            if distance < tolerance:
                break
    keep_alive(nodes)
