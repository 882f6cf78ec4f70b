"""A χ² test and the indices that are made from it."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtrc, chndtr

NOTHING_TO_TEST = "the model has as many parameters as there are moments, so nothing is left to test."


class DeclinedError(Exception):
    """A statistic is not computed; the message says why."""


@dataclass(frozen=True)
class ChiSquare:
    name: str
    statistic: float
    df: int
    baseline: float  # the same statistic for independent items
    baseline_df: int
    size: float  # the divisor in RMSEA: N − 1 for item models and N for the linear model, as the field has them

    @property
    def p(self) -> float:
        return float(chdtrc(self.df, self.statistic))

    def _rmsea(self, noncentrality: float) -> float:
        return float(np.sqrt(max(noncentrality, 0) / (self.df * self.size)))

    @property
    def rmsea(self) -> float:
        return self._rmsea(self.statistic - self.df)

    def _noncentrality(self, below: float) -> float:
        """That at which this share of the distribution lies below the statistic."""
        if 1 - self.p <= below:
            return 0.0
        most = self.statistic + 10 * np.sqrt(self.statistic) + 50
        return float(brentq(lambda value: chndtr(self.statistic, self.df, value) - below, 0, most))

    @property
    def rmsea_interval(self) -> tuple[float, float]:
        """At 90% (Browne and Cudeck, 1993)."""
        return self._rmsea(self._noncentrality(0.95)), self._rmsea(self._noncentrality(0.05))

    @property
    def cfi(self) -> float:
        excess = max(self.statistic - self.df, 0)
        return 1 - excess / max(self.baseline - self.baseline_df, excess) if excess else 1.0

    @property
    def tli(self) -> float | None:
        """None if independence fits so well that there is nothing to improve on."""
        if not self.baseline > self.baseline_df > 0:
            return None
        worst = self.baseline / self.baseline_df
        return (worst - self.statistic / self.df) / (worst - 1)
