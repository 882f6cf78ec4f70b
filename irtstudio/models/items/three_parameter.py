"""Birnbaum's three-parameter model: P(right) = g + (1 − g)·F(η + d). The second intercept is logit(g)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit, logit

from irtstudio.arrays import Flags, Floats
from irtstudio.kernels.functions import by_precision, logistic, normal
from irtstudio.kernels.lanes import WIDTH, fill, if_less, load, store
from irtstudio.models.items.base import ItemModel

RIGHT, INTERCEPT, GUESSING, PROBIT = range(4)


def three_parameter_cell(eta: Any, n: int, constants: Any, order: int, out: Any) -> None:
    g = constants[GUESSING]
    reach = by_precision(eta, 11.5, 36.0)
    for q in range(0, n, WIDTH):
        x = load(eta, q) + constants[INTERCEPT]
        if constants[PROBIT]:
            x = if_less(x, reach, x, reach)
            knows, rest, density = normal(x)
            trend = -x  # the density's derivative, over the density
        else:
            knows, rest = logistic(x)
            density, trend = knows * rest, rest - knows
        if constants[RIGHT]:
            p = g + (1 - g) * knows
            slope, lift = (1 - g) * density / p, g * (1 - g) * rest / p
            cross, lift_bend = -slope * (g + lift), lift * (1 - 2 * g - lift)
        else:
            p = (1 - g) * rest
            slope, lift = -density / rest, fill(x, -g)
            cross, lift_bend = fill(x, 0), fill(x, -g * (1 - g))
        store(out, q, p)
        if order >= 1:
            store(out, n + q, slope)
            store(out, 2 * n + q, slope)
            store(out, 3 * n + q, lift)
        if order == 2:
            for row in range(4, 7):
                store(out, row * n + q, slope * (trend - slope))
            store(out, 7 * n + q, cross)
            store(out, 8 * n + q, cross)
            store(out, 9 * n + q, lift_bend)


class ThreeParameter(ItemModel):
    NAME = "3pl"
    TITLE = "Three-parameter"
    BINARY_ONLY = True
    LOG_CONCAVE = False

    @property
    def size(self) -> int:
        return 2

    @property
    def labels(self) -> list[str]:
        return ["d", "logit(g)"]

    @property
    def shift(self) -> Floats:
        return np.array([1.0, 0.0])

    @property
    def cell(self) -> Callable[..., None]:
        return three_parameter_cell

    def constants(self, intercepts: Floats) -> Floats:
        table = np.zeros((len(intercepts), 2, 4))
        table[:, 1, RIGHT], table[:, :, PROBIT] = 1, self.link == "probit"
        table[:, :, INTERCEPT], table[:, :, GUESSING] = intercepts[:, :1], expit(intercepts[:, 1:])
        return table

    def start(self, slopes: Floats, intercepts: Floats) -> tuple[Floats, Floats]:
        return 1.2 * slopes, np.array([intercepts[0] - (0.4 if self.link == "logit" else 0.25), logit(0.15)])

    def is_valid(self, intercepts: Floats) -> Flags:
        return (intercepts[:, 1] > -40) & (intercepts[:, 1] < 10)

    def prior(self, intercept: tuple[float, float], guessing: tuple[float, float]) -> list[tuple[float, float]]:
        return [intercept, guessing]

    def describe(self, intercepts: Floats, errors: Floats | None = None) -> dict[str, Any]:
        g = float(expit(intercepts[1]))
        described = super().describe(intercepts[:1], None if errors is None else errors[:1]) | {"guessing": g}
        return described | ({} if errors is None else {"guessing_se": float(errors[1] * g * (1 - g))})

    def read(self, description: dict[str, Any]) -> Floats:
        guessing = float(description.get("guessing", 0))
        return np.append(super().read(description), logit(1e-15 if guessing == 0 else guessing))
