"""The middle of the sandwich: the sampling covariance of a weighted sum of people's scores, under the design.

Scores are added up by cluster, and the totals compared within each stratum (Binder, 1983). Clusters are taken to be
drawn with replacement, so a stratum of n has the factor n / (n − 1).
"""

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.data.dataset import DataSet


class Sandwich:
    """A *unit* is a row of the data, unless `unit_of_row` gathers rows that have the same scores."""

    def __init__(self, data: DataSet, size: int, unit_of_row: Integers | None = None) -> None:
        units = np.arange(data.rows) if unit_of_row is None else unit_of_row
        self._design = design = data.design
        self._products = np.zeros((size, size))
        self._squared_weights: Floats | None = np.bincount(units, data.squared_weights).astype(float)
        self.totals: Floats | None = None  # in each cluster, or else in each stratum
        if design is None:
            return
        from scipy.sparse import csc_array  # slow to import

        self._inflation = design.units / (design.units - 1)
        if design.cluster_of_row is None:
            inflated = data.squared_weights * self._inflation[design.stratum_of_row]
            self._squared_weights = np.bincount(units, inflated).astype(float)
        else:
            self._squared_weights = None
        groups = design.stratum_of_row if design.cluster_of_row is None else design.cluster_of_row
        count = len(design.units) if design.cluster_of_row is None else int(design.units.sum())
        self._membership = csc_array((data.weights, (groups, units)), (count, units.max() + 1))
        self.totals = np.zeros((count, size))
        self._stratum_of_group = np.zeros(count, int)
        self._stratum_of_group[groups] = design.stratum_of_row

    def add(self, units: Integers, scores: Floats, shares: Floats | float = 1.0) -> None:
        """`scores` is that of one person of each unit. `shares` is how much of the unit it speaks for."""
        if self._squared_weights is not None:
            scaled = scores * np.sqrt(self._squared_weights[units] * shares).astype(scores.dtype)[:, None]
            self._products += scaled.T @ scaled
        if self.totals is not None:
            members = self._membership[:, units].tocsr()
            touched = np.flatnonzero(np.diff(members.indptr))
            self.totals[touched] += members[touched] @ (scores * np.reshape(shares, (-1, 1)))

    def between(self, totals: Floats) -> Floats:
        """The part of the middle that comes from such `totals`."""
        assert self._design is not None
        strata = self._stratum_of_group
        by_stratum = np.zeros((len(self._inflation), totals.shape[1]))
        np.add.at(by_stratum, strata, totals)
        of_strata = (by_stratum.T * self._inflation / self._design.units) @ by_stratum
        if self._design.cluster_of_row is None:
            return -of_strata
        return (totals.T * self._inflation[strata]) @ totals - of_strata

    def middle(self) -> Floats:
        return self._products if self.totals is None else self._products + self.between(self.totals)
