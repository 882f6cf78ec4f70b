"""A normal curve that fits each posterior as a whole, not only at its mode.

Under a steep item a posterior is lopsided, and the curvature at its mode makes too narrow a proposal. Averaging each
answer's derivatives over the current normal curve, instead of taking them at its centre, is a step of Gaussian
variational inference (Opper and Archambeau, 2009); a few such steps cut the Monte Carlo error about in half.
"""

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.kernels.jit import kernel
from irtstudio.kernels.lanes import WIDTH, address, load, store, total
from irtstudio.kernels.modes import Answers, add_answer, clear, newton_step
from irtstudio.kernels.packed_items import ITEM, TOUCHED, PackedItems, run_cell, workspace

_POINTS, _WEIGHTS = np.polynomial.hermite_e.hermegauss(WIDTH)
HERMITE = np.array([_POINTS, _WEIGHTS / _WEIGHTS.sum()], np.float32)
MOST_STEPS = 4


@kernel
def fit_normal_curves(packed: PackedItems, answers: Answers, hermite: Floats, centres: Floats, roots: Floats) -> None:
    """Improve `centres` and `roots`, which start as `find_modes` left them."""
    factors, n = packed.slopes.shape[1], np.int64(WIDTH)
    work, points, weights = workspace(packed, n), load(hermite, 0), load(hermite, WIDTH)
    gradient, step, curvature = np.zeros(factors), np.zeros(factors), np.zeros((factors, factors))
    for i in range(len(centres)):
        centre, root = centres[i], roots[i]
        for _ in range(MOST_STEPS):
            clear(gradient, curvature)
            for answer in range(answers.firsts[i], answers.lasts[i]):
                slot = answers.slots[answer]
                slopes, mean, variance = address(packed.slopes, packed.slots[slot, ITEM] * factors), 0.0, 0.0
                for k in range(factors):
                    mean += slopes[k] * centre[k]
                    along = 0.0
                    for h in range(k + 1):
                        along += slopes[h] * root[h, k]
                    variance += along * along
                store(work, 0, mean + np.sqrt(variance) * points)
                out = run_cell(packed, slot, n, 2, address(work, 0))
                second = np.float64(total(weights * load(out, (2 + packed.slots[slot, TOUCHED]) * n)))
                add_answer(slopes, np.float64(total(weights * load(out, n))), max(-second, 0.0), gradient, curvature)
            distance = newton_step(centre, gradient, curvature, root, step)
            for k in range(factors):
                centre[k] += step[k] / max(1.0, np.sqrt(distance))
            if distance < 0.02:
                break
