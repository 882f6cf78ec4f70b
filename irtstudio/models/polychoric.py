"""The polychoric correlation matrix, from whoever answered each pair of items."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from irtstudio.arrays import Flags, Floats, Integers
from irtstudio.kernels.blocks import run_blocks
from irtstudio.kernels.polychoric import LEGENDRE, polychoric_rows
from irtstudio.models.patterns import Patterns

FEWEST_IN_A_PAIR = 10


class Polychorics(NamedTuple):
    correlations: Floats  # zero where nobody answered both items
    overlaps: Floats  # how many did
    thresholds: list[Floats]  # for each item, rising

    @property
    def known(self) -> Flags:
        """The pairs that enough people answered."""
        return self.overlaps >= min(FEWEST_IN_A_PAIR, 0.5 * self.overlaps.max())


def polychorics(patterns: Patterns, offsets: Integers) -> Polychorics:
    count = len(offsets) - 1
    margins = patterns.slot_counts(offsets[-1])
    # An empty category gets half a person, so that thresholds stay finite and apart.
    margins[margins == 0] = 0.5 * patterns.weights[patterns.weights > 0].min(initial=1)
    shares = [np.cumsum(own) / own.sum() for own in np.split(margins, offsets[1:-1])]
    below = np.minimum(np.concatenate(shares), 1)
    thresholds = np.column_stack([ndtri(below), below])
    correlations, overlaps = np.zeros((count, count)), np.zeros((count, count))
    order = np.argsort(np.minimum(np.arange(count), np.arange(count)[::-1]), kind="stable")  # long rows beside short
    arrays = patterns.answers, patterns.starts, patterns.slots, patterns.weights, offsets.astype(np.int32), thresholds

    def work(first: int, last: int) -> None:
        polychoric_rows(*arrays, LEGENDRE, order[first:last], correlations, overlaps)

    run_blocks(work, count, len(patterns.slots) ** 2 / len(patterns) + 100.0 * offsets[-1] ** 2)
    cuts = [own[:-1] for own in np.split(thresholds[:, 0], offsets[1:-1])]
    return Polychorics(correlations + correlations.T + np.eye(count), overlaps + overlaps.T, cuts)


def smooth(correlations: Floats, least: float = 1e-4) -> Floats:
    """A positive definite correlation matrix close to this one, whose eigenvalues are about `least` or more."""
    values, vectors = np.linalg.eigh(correlations)
    if values[0] > least:
        return correlations
    repaired = (vectors * np.maximum(values, least)) @ vectors.T
    return repaired / np.sqrt(np.outer(np.diag(repaired), np.diag(repaired)))
