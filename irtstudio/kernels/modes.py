"""Each posterior's mode and curvature, by Newton's method. The mode is that of z, which is standard normal."""

import math
from typing import Any, NamedTuple

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.jit import hot_inline, hot_part, kernel
from irtstudio.kernels.lanes import WIDTH, address, fill, keep_alive, load, store
from irtstudio.kernels.packed_items import ITEM, TOUCHED, PackedItems, aligned, evaluate, log_likelihoods, workspace

MOST_STEPS = 50
SAFE_STEP = 0.5  # the squared length, in posterior SDs, up to which a Newton step is taken unchecked
WIDEST = 2.0  # a posterior this many times as wide as the prior is not described by its curvature


class Answers(NamedTuple):
    """Person i's answers are `slots[firsts[i]:lasts[i]]`."""

    firsts: Integers
    lasts: Integers
    slots: Integers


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
def clear(gradient: Any, curvature: Any) -> None:
    for k in range(len(gradient)):
        gradient[k] = 0.0
        for h in range(k + 1):
            curvature[k, h] = 0.0


@hot_inline
def add_answer(slopes: Any, first: float, bend: float, gradient: Any, curvature: Any) -> None:
    """Add an answer, given its log probability's derivative by η and minus its second derivative."""
    for k in range(len(gradient)):
        if slopes[k] != 0:
            gradient[k] += first * slopes[k]
            row, scaled = address(curvature, k * len(gradient)), bend * slopes[k]
            for h in range(k + 1):
                row[h] += scaled * slopes[h]


@hot_part
def newton_step(z: Any, gradient: Any, curvature: Any, root: Any, step: Any) -> float:
    """Add the prior to the answers' derivatives, and fill `root` and `step`. Returns its squared length in SDs."""
    for k in range(len(z)):
        gradient[k] -= z[k]
        curvature[k, k] += 1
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
def _by_z(prior_root: Any, gradient: Any, curvature: Any, information: Any) -> None:
    """Turn derivatives by θ into those by z, and keep the whole of the former curvature in `information`."""
    factors = len(gradient)
    for k in range(factors):
        for h in range(k + 1):
            information[k, h] = information[h, k] = curvature[k, h]
            curvature[k, h] = 0.0
    for k in range(factors):
        along = 0.0
        for r in range(k, factors):
            along += prior_root[r, k] * gradient[r]
        gradient[k] = along
        for m in range(factors):
            along = 0.0
            for r in range(k, factors):
                along += prior_root[r, k] * information[r, m]
            for h in range(k + 1):
                curvature[k, h] += along * prior_root[m, h]


@hot_part
def _spread(centre: Any, prior_root: Any, z: Any, step: Any, lengths: Any, theta: Any) -> None:
    """Write θ at z + length · step, with a length in each lane."""
    for k in range(len(z)):
        place, along = centre[k], 0.0
        for h in range(k + 1):
            place += prior_root[k, h] * z[h]
            along += prior_root[k, h] * step[h]
        store(theta, k * WIDTH, place + along * lengths)


@hot_part
def _best_length(z: Any, step: Any, lengths: Any, log_likelihoods: Any) -> float:
    best, length = -math.inf, 0.0
    for lane in range(WIDTH):
        value = np.float64(log_likelihoods[lane])
        for k in range(len(z)):
            value -= 0.5 * (z[k] + lengths[lane] * step[k]) ** 2
        if value > best:
            best, length = value, lengths[lane]
    return length


@hot_part
def _is_usable(root: Any) -> bool:
    usable = True
    for k in range(len(root)):
        usable &= root[k, k] < WIDEST
    return usable


@kernel
def find_modes(
    packed: PackedItems,
    answers: Answers,
    centres: Floats,
    prior_root: Floats,
    tolerance: float,
    modes: Floats,
    roots: Floats,
    informations: Floats,
) -> None:
    """Move `modes` until a step's squared length in posterior SDs is under `tolerance`.

    The items are functions of θ = centres[i] + prior_root·z, and `roots` receives a root of each covariance of z.
    `informations` receives minus each likelihood's Hessian by θ. If it has no rows, θ is z itself.
    """
    factors, n = packed.slopes.shape[1], np.int64(WIDTH)
    memory, nodes = workspace(packed, n), aligned((factors + 2) * n, packed.slopes)
    work, theta = address(memory, 0), address(nodes, 0)
    lengths, values = address(theta, factors * n), address(theta, (factors + 1) * n)
    for lane in range(WIDTH):
        lengths[lane] = 1.5 * (2 / 3) ** float(lane)
    gradient, step, curvature = np.zeros(factors), np.zeros(factors), np.zeros((factors, factors))
    for i in range(len(modes)):
        slots, count = address(answers.slots, answers.firsts[i]), answers.lasts[i] - answers.firsts[i]
        centre, mode, root = centres[i % len(centres)], modes[i], roots[i]
        # A 3PL answer can curve upwards. Counting it as flat keeps a proposal wide, but Laplace needs the truth.
        least_bend = -math.inf if len(informations) else 0.0
        for _ in range(MOST_STEPS):
            _spread(centre, prior_root, mode, mode, fill(theta, 0), theta)
            clear(gradient, curvature)
            for answer in range(count):
                slot = slots[answer]
                out = evaluate(packed, slot, theta, n, 2, work)
                bend = max(-np.float64(out[(2 + packed.slots[slot, TOUCHED]) * n]), least_bend)
                slopes = address(packed.slopes, packed.slots[slot, ITEM] * factors)
                add_answer(slopes, np.float64(out[n]), bend, gradient, curvature)
            if len(informations):
                _by_z(prior_root, gradient, curvature, informations[i])
            distance = newton_step(mode, gradient, curvature, root, step)
            if least_bend < 0 and not _is_usable(root):
                least_bend = 0.0
                continue
            length = 1.0
            if distance > SAFE_STEP:  # try sixteen lengths at once, one in each lane
                _spread(centre, prior_root, mode, step, load(lengths, 0), theta)
                log_likelihoods(packed, slots, count, theta, n, work, values)
                length = _best_length(mode, step, lengths, values)
            for k in range(factors):
                mode[k] += length * step[k]
            if distance < tolerance:
                break
    keep_alive((memory, nodes))
