"""The items' correlations, each from whoever answered both: polychoric for categories, Pearson's for numbers."""

from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Flags, Floats
from irtstudio.data.dataset import DataSet
from irtstudio.models.patterns import find_patterns, slot_offsets
from irtstudio.models.polychoric import polychorics

FEWEST_IN_A_PAIR = 10


class Correlations(NamedTuple):
    kind: str  # "polychoric" or "Pearson"
    matrix: Floats  # zero where it is not known
    known: Flags  # enough people answered both


def correlations_of(covariance: Floats) -> Floats:
    spreads = np.sqrt(np.diag(covariance))
    return covariance / np.outer(spreads, spreads)


def _pearson(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    given = ~np.isnan(values)
    centred = np.where(given, values, 0)
    centred = (centred - weights @ centred / np.maximum(weights @ given, 1e-300)) * given
    weighted = given * weights[:, None]
    overlaps = weighted.T @ given
    people = np.maximum(overlaps, 1e-300)
    means = centred.T @ weighted / people  # of the row's variable, among those who gave the column's
    variances = (centred**2).T @ weighted / people - means**2
    covariances = (centred.T * weights) @ centred / people - means * means.T
    spreads = np.sqrt((variances * variances.T).clip(0))
    return np.divide(covariances, spreads, out=np.zeros(spreads.shape), where=spreads > 0).clip(-1, 1), overlaps


def item_correlations(data: DataSet) -> Correlations:
    if data.moments is not None:
        matrix = correlations_of(data.moments.covariance)
        return Correlations("Pearson", matrix, np.ones(matrix.shape, bool))
    if data.values is not None:
        kind, (matrix, overlaps) = "Pearson", _pearson(data.values, data.weights)
    else:
        kind, (matrix, overlaps, _) = "polychoric", polychorics(find_patterns(data, False), slot_offsets(data))
    diagonal = np.eye(len(matrix), dtype=bool)
    known = diagonal | (overlaps > 0) & (overlaps >= min(FEWEST_IN_A_PAIR, 0.5 * overlaps[~diagonal].max(initial=0)))
    return Correlations(kind, np.where(diagonal, 1, matrix * known), known)
