"""Cumulative items: P(answer ≥ k) = F(η + dₖ). Samejima's graded model, and the 2PL as its binary case."""

from collections.abc import Callable
from typing import Any

import numpy as np

from irtstudio.arrays import Flags, Floats
from irtstudio.kernels.functions import by_precision, exp, logistic, maximum, normal
from irtstudio.kernels.jit import inline
from irtstudio.kernels.lanes import WIDTH, if_less, load, store
from irtstudio.models.items.base import ItemModel

# A category's constants. SIDE is −1 for the lowest, 1 for the highest and 0 between. GAP is the distance to the
# next intercept; the logit link has its functions of the gap worked out once.
SIDE, INTERCEPT, GAP, GROWTH, SHARE, PUSH = range(6)


@inline
def _store_end(out: Any, q: int, n: int, order: int, p: Any, slope: Any, bend: Any) -> None:
    """An end category depends on η + d alone, so its derivatives by η and by d are the same."""
    store(out, q, p)
    if order >= 1:
        store(out, n + q, slope)
        store(out, 2 * n + q, slope)
    if order == 2:
        for row in range(3, 6):
            store(out, row * n + q, bend)


def logit_cell(eta: Any, n: int, constants: Any, order: int, out: Any) -> None:
    side, intercept, push = constants[SIDE], constants[INTERCEPT], constants[PUSH]
    if side != 0:
        for q in range(0, n, WIDTH):
            p, rest = logistic(side * (load(eta, q) + intercept))
            _store_end(out, q, n, order, p, side * rest, -p * rest)
        return
    for q in range(0, n, WIDTH):
        odds = exp(-(load(eta, q) + intercept))
        lower_odds = odds * constants[GROWTH]
        lower_odds = if_less(lower_odds, 1e35, lower_odds, 1e35)
        upper, lower = 1 / (1 + odds), 1 / (1 + lower_odds)
        store(out, q, upper * (lower_odds * lower) * constants[SHARE])  # upper − lower, without the cancellation
        if order >= 1:
            store(out, n + q, odds * upper - lower)
            store(out, 2 * n + q, odds * upper + push)
            store(out, 3 * n + q, -lower - push)
        if order == 2:
            upper_bend, lower_bend, stiffness = -odds * upper * upper, -lower_odds * lower * lower, push * (1 + push)
            store(out, 4 * n + q, upper_bend + lower_bend)
            store(out, 5 * n + q, upper_bend)
            store(out, 6 * n + q, upper_bend - stiffness)
            store(out, 7 * n + q, lower_bend)
            store(out, 8 * n + q, 0 * upper + stiffness)
            store(out, 9 * n + q, lower_bend - stiffness)


def probit_cell(eta: Any, n: int, constants: Any, order: int, out: Any) -> None:
    side, intercept, gap = constants[SIDE], constants[INTERCEPT], constants[GAP]
    reach = by_precision(eta, 11.5, 36.0)  # further out, Φ is too small for the format
    if side != 0:
        for q in range(0, n, WIDTH):
            x = maximum(side * (load(eta, q) + intercept), -reach)
            p, _, density = normal(x)
            ratio = density / p
            _store_end(out, q, n, order, p, side * ratio, -ratio * (x + ratio))
        return
    for q in range(0, n, WIDTH):
        high = maximum(load(eta, q) + intercept, -reach)
        high = if_less(high, reach + gap, high, reach + gap)
        low = high - gap
        high_below, high_above, high_density = normal(high)
        low_below, low_above, low_density = normal(low)
        p = maximum(if_less(high + low, 0, high_below - low_below, low_above - high_above), 1e-35 * high_density)
        store(out, q, p)
        if order >= 1:
            up, down = high_density / p, low_density / p
            store(out, n + q, up - down)
            store(out, 2 * n + q, up)
            store(out, 3 * n + q, -down)
            if order == 2:
                high_bend, low_bend, cross = -up * (high + up), down * (low - down), up * down
                store(out, 4 * n + q, high_bend + low_bend + 2 * cross)
                store(out, 5 * n + q, high_bend + cross)
                store(out, 6 * n + q, high_bend)
                store(out, 7 * n + q, low_bend + cross)
                store(out, 8 * n + q, cross)
                store(out, 9 * n + q, low_bend)


class Graded(ItemModel):
    NAME = "graded"
    TITLE = "Graded response"

    @property
    def cell(self) -> Callable[..., None]:
        return logit_cell if self.link == "logit" else probit_cell

    def touched(self, category: int) -> range:
        return range(max(category - 1, 0), min(category + 1, self.size))

    def constants(self, intercepts: Floats) -> Floats:
        table = np.zeros((len(intercepts), self.categories, 6))
        table[:, 0, SIDE], table[:, -1, SIDE] = -1, 1
        table[:, 0, INTERCEPT], table[:, 1:, INTERCEPT] = intercepts[:, 0], intercepts
        if self.categories > 2:
            gaps = intercepts[:, :-1] - intercepts[:, 1:]
            excess = np.expm1(np.minimum(gaps, 80))
            table[:, 1:-1, GAP:] = np.stack([gaps, excess + 1, excess / (excess + 1), 1 / excess], axis=-1)
        return table

    def start(self, slopes: Floats, intercepts: Floats) -> tuple[Floats, Floats]:
        return slopes, intercepts

    def is_valid(self, intercepts: Floats) -> Flags:
        return np.all(intercepts[:, :-1] - intercepts[:, 1:] > 1e-5, axis=1)


class TwoParameter(Graded):
    NAME = "2pl"
    TITLE = "Two-parameter"
    BINARY_ONLY = True
