"""Two-step polychoric correlations."""

import math
from typing import Any

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.functions import exp, polynomial
from irtstudio.kernels.jit import kernel, part
from irtstudio.kernels.lanes import WIDTH, load, total

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(WIDTH)
LEGENDRE = np.array([(_NODES + 1) / 2, _WEIGHTS / 2])  # on [0, 1]
LIMIT = 0.995
_sine = polynomial(np.sin, math.pi / 2, 11, 19)


@part
def _score_step(table: Any, first: int, rows: Any, columns: Any, rho: float, legendre: Any, corners: Any) -> float:
    """One step of Fisher scoring for a pair. `rows` and `columns` hold each item's thresholds, then Φ of them.

    Φ₂ comes from Plackett's identity, integrated over the angle asin(ρ).
    """
    height, width, angle = len(rows), len(columns), math.asin(rho)
    sines = _sine(load(legendre, 0) * angle)
    scale, weights, rest = 1 / (1 - sines * sines), load(legendre, WIDTH) * (angle / (2 * math.pi)), 1 - rho * rho
    for r in range(height):
        for c in range(width):
            corners[r + 1, c + 1, 0], corners[r + 1, c + 1, 1] = rows[r, 1] * columns[c, 1], 0.0
            if r < height - 1 and c < width - 1:
                squares, cross = (
                    0.5 * (rows[r, 0] * rows[r, 0] + columns[c, 0] * columns[c, 0]),
                    rows[r, 0] * columns[c, 0],
                )
                corners[r + 1, c + 1, 0] += total(weights * exp((cross * sines - squares) * scale))
                corners[r + 1, c + 1, 1] = math.exp((cross * rho - squares) / rest) / (2 * math.pi * math.sqrt(rest))
    score, expected, observed, people = 0.0, 0.0, 0.0, 0.0
    for r in range(height):
        for c in range(width):
            p = corners[r + 1, c + 1, 0] - corners[r, c + 1, 0] - corners[r + 1, c, 0] + corners[r, c, 0]
            change = corners[r + 1, c + 1, 1] - corners[r, c + 1, 1] - corners[r + 1, c, 1] + corners[r, c, 1]
            ratio, count = change / max(p, 1e-12), table[r, first + c]
            score += count * ratio
            expected += change * ratio
            observed += count * ratio * ratio
            people += count
    return score / max(people * expected, observed, 1e-300)


@kernel
def polychoric_rows(
    answers: Integers,
    starts: Integers,
    slots: Integers,
    weights: Floats,
    offsets: Integers,
    thresholds: Floats,
    legendre: Floats,
    items: Integers,
    correlations: Floats,
    overlaps: Floats,
) -> None:
    """For each of `items`, fill its row of the lower triangles: the correlation, and who answered both."""
    most = 0
    for j in range(len(offsets) - 1):
        most = max(most, int(offsets[j + 1] - offsets[j]))
    corners = np.zeros((most + 1, most + 1, 2))
    for j in items:
        own = offsets[j]
        table = np.zeros((most, np.int64(own)))
        for i in range(len(weights)):
            category, weight, at = answers[i, j], weights[i], starts[i]
            while category >= 0 and slots[at] < own:
                table[np.uint64(category), np.uint64(slots[at])] += weight
                at += 1
        rows = thresholds[own : offsets[j + 1]]
        for k in range(j):
            columns, rho = thresholds[offsets[k] : offsets[k + 1]], 0.0
            for r in range(len(rows)):
                for c in range(offsets[k], offsets[k + 1]):
                    overlaps[j, k] += table[r, c]
            for _ in range(60):
                step = _score_step(table, np.int64(offsets[k]), rows, columns, rho, legendre, corners)
                before, rho = rho, min(max(rho + step, (rho - 1) / 2, -LIMIT), (rho + 1) / 2, LIMIT)
                if abs(rho - before) < 1e-5:
                    break
            correlations[j, k] = rho
