"""Continuous data, reduced to what the linear model's likelihood needs."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from irtstudio.arrays import Flags, Floats, Integers
from irtstudio.caching import cached_property
from irtstudio.data.dataset import DataSet, Moments
from irtstudio.models.answered_sets import answered_sets

# The smallest uniqueness, as a share of its variable's variance. It stands for zero: below it, rounding takes over.
FLOOR = 1e-6


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows grouped by their pattern of missing values.

    A row stands for (1, y − centre) times the root of its weight. Only the rows' cross-products within a pattern
    matter, so a pattern of many people is cut down to one row more than it has variables.
    """

    observed: Flags  # patterns × variables
    weights: Floats  # of each pattern
    pattern_of: Integers  # of each row
    ones: Floats  # rows; all zero for a matrix, which says nothing about means
    rows: Floats  # rows × variables, zero where missing
    centre: Floats
    variances: Floats

    @cached_property
    def people(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def mask(self) -> Floats:
        return self.observed.astype(float)

    @cached_property
    def row_mask(self) -> Flags:
        return self.observed[self.pattern_of]

    @cached_property
    def coverage(self) -> Floats:
        """The weight of the people who have each variable."""
        return self.weights @ self.mask

    @cached_property
    def complete(self) -> bool:
        return bool(self.observed.all())

    @cached_property
    def pairwise(self) -> tuple[Floats, Floats]:
        """Correlations about the overall means, each from the people who have both variables; and their weight."""
        together = (self.mask.T * self.weights) @ self.mask
        squares = (self.rows**2).T @ self.row_mask
        return self.rows.T @ self.rows / np.sqrt(np.maximum(squares * squares.T, 1e-300)), together


def each_row(values: Floats, centre: Floats) -> Sample:
    """Every row as it is, with a weight of one: for results about people."""
    observed, pattern_of = answered_sets(~np.isnan(values))
    counts, rows = np.bincount(pattern_of).astype(float), np.where(np.isnan(values), 0, values - centre)
    return Sample(observed, counts, pattern_of, np.ones(len(values)), rows, centre, np.ones(len(centre)))


def _root_rows(products: Floats) -> Floats:
    """Rows with these cross-products, which may be singular."""
    scale = np.sqrt(np.diag(products))
    values, vectors = np.linalg.eigh(products / np.maximum(np.outer(scale, scale), 1e-300))
    return (vectors * np.sqrt(np.maximum(values, 0))).T * scale


def _from_matrix(moments: Moments) -> Sample:
    size, people = len(moments.covariance), float(moments.sample_size)
    rows, zeros = _root_rows(people * moments.covariance), np.zeros(size)
    variances = np.diag(moments.covariance)
    return Sample(np.ones((1, size), bool), np.array([people]), zeros.astype(int), zeros, rows, zeros, variances)


def _from_values(values: Floats, weights: Floats) -> Sample:
    kept = (weights > 0) & ~np.isnan(values).all(axis=1)
    values, weights = values[kept], weights[kept]
    observed, pattern_of = answered_sets(~np.isnan(values))
    totals = np.bincount(pattern_of, weights).astype(float)
    coverage = np.maximum(totals @ observed, 1e-300)
    centre = weights @ np.nan_to_num(values) / coverage
    table = np.column_stack([np.ones(len(values)), np.nan_to_num(values - centre)]) * np.sqrt(weights)[:, None]
    variances = np.einsum("ij,ij->j", table, table)[1:] / coverage
    large = np.bincount(pattern_of) > table.shape[1]
    parts, owners = [table[~large[pattern_of]]], [pattern_of[~large[pattern_of]]]
    for pattern in np.flatnonzero(large):
        members = table[pattern_of == pattern]
        parts.append(_root_rows(members.T @ members))
        owners.append(np.full(table.shape[1], pattern))
    table, variances = np.vstack(parts), np.where(variances > 0, variances, 1.0)
    return Sample(observed, totals, np.concatenate(owners), table[:, 0].copy(), table[:, 1:].copy(), centre, variances)


_samples: WeakKeyDictionary[DataSet, Sample] = WeakKeyDictionary()


def sample_of(data: DataSet) -> Sample:
    """Worked out once for each data set."""
    if data not in _samples:
        _samples[data] = _from_matrix(data.moments) if data.moments else _from_values(data.numbers(), data.weights)
    return _samples[data]
