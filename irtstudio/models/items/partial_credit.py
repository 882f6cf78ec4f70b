"""Muraki's generalised partial credit model: P(category k) ∝ exp(k·η + dₖ), with d₀ = 0."""

from collections.abc import Callable
from typing import Any

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.kernels.functions import exp, maximum
from irtstudio.kernels.lanes import WIDTH, address, fill, load, store
from irtstudio.models.items.base import ItemModel


def partial_credit_cell(eta: Any, n: int, constants: Any, order: int, out: Any) -> None:
    """The constants are the category, the number of categories, and d₀, d₁, …"""
    category, count, intercepts = int(constants[0]), int(constants[1]), address(constants, 2)
    for q in range(0, n, WIDTH):
        x = load(eta, q)
        peak = fill(x, 0)
        for k in range(1, count):
            peak = maximum(peak, k * x + intercepts[k])
        terms = address(out, n + q)  # the rows of first derivatives hold each category's term until they are due
        mass, moment = fill(x, 0), fill(x, 0)
        for k in range(count):
            term = exp(k * x + intercepts[k] - peak)
            store(terms, k * n, term)
            mass += term
            moment += k * term
        scale = 1 / mass
        store(out, q, load(terms, category * n) * scale)
        if order == 0:
            continue
        mean = moment * scale
        if order == 2:
            second, variance = address(terms, count * n), load(terms, 0) * scale * mean * mean
            for k in range(1, count):
                p, row = load(terms, k * n) * scale, address(second, k * (k + 1) // 2 * n)
                variance += p * (k - mean) * (k - mean)
                store(row, 0, p * (mean - k))
                for h in range(1, k):
                    store(row, h * n, p * load(terms, h * n) * scale)
                store(row, k * n, p * (p - 1))
            store(second, 0, -variance)
        store(terms, 0, category - mean)
        for k in range(1, count):
            store(terms, k * n, int(k == category) - load(terms, k * n) * scale)


class GeneralisedPartialCredit(ItemModel):
    NAME = "gpcm"
    TITLE = "Generalised partial credit"
    LINKS = ("logit",)

    @property
    def cell(self) -> Callable[..., None]:
        return partial_credit_cell

    @property
    def shift(self) -> Floats:
        return np.arange(1.0, self.categories)

    def constants(self, intercepts: Floats) -> Floats:
        table = np.zeros((len(intercepts), self.categories, self.categories + 2))
        table[:, :, 0], table[:, :, 1], table[:, :, 3:] = (
            np.arange(self.categories),
            self.categories,
            intercepts[:, None],
        )
        return table

    def start(self, slopes: Floats, intercepts: Floats) -> tuple[Floats, Floats]:
        """Match the cumulative item's probabilities, and the slope of its expected score, at η = 0."""
        above = 1 / (1 + np.exp(-intercepts))
        p = np.maximum(-np.diff(above, prepend=1, append=0), 1e-12)
        scores = np.arange(self.categories)
        variance = p @ (scores - p @ scores) ** 2
        return slopes * (above * (1 - above)).sum() / variance, np.log(p[1:] / p[0])

    def difficulties(self, intercepts: Floats, discrimination: float) -> Floats:
        return -np.diff(intercepts, prepend=0) / discrimination
