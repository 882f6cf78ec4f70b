"""The higher derivatives that correct Laplace's approximation."""

import math

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.jit import kernel
from irtstudio.kernels.lanes import WIDTH, address, keep_alive
from irtstudio.kernels.modes import Answers
from irtstudio.kernels.packed_items import ITEM, TOUCHED, PackedItems, aligned, evaluate, workspace

GAP = 0.25  # between the values of η from which third and fourth derivatives are differenced


@kernel
def directional_derivatives(
    packed: PackedItems,
    answers: Answers,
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
    memory, nodes = workspace(packed, n), aligned(factors * n, packed.slopes)
    for i in range(len(places)):
        for answer in range(answers.firsts[i], answers.lasts[i]):
            slot = np.int64(answers.slots[answer])
            item = packed.slots[slot, ITEM]
            size, d = lengths[item], directions[item]
            for k in range(factors):
                for lane in range(5):
                    nodes[k * n + lane] = places[i, k] + (lane - 2) * GAP * packed.slopes[item, k] / (size * size)
            out = evaluate(packed, slot, address(nodes, 0), n, 2, address(memory, 0))
            second = address(out, (2 + packed.slots[slot, TOUCHED]) * n)
            third = (8.0 * (second[3] - second[1]) - (second[4] - second[0])) / (12 * GAP)
            fourth = (16.0 * (second[3] + second[1]) - second[4] - second[0] - 30.0 * second[2]) / (12 * GAP * GAP)
            log_likelihood[i] += math.log(max(np.float64(out[2]), 1e-35))
            derivatives[0, i, d] += out[n + 2] * size
            derivatives[1, i, d] += third * size * size * size
            derivatives[2, i, d] += fourth * size * size * size * size
    keep_alive((memory, nodes))
