"""Linear factor analysis of a correlation matrix from many starts at once, by Rubin and Thayer's (1982) EM.

Its maxima lie near an item model's, and cost a thousandth as much to find. Only the pattern's zeros are imposed.
"""

from typing import NamedTuple

import numpy as np

from irtstudio.algorithms.factoring import within_bounds
from irtstudio.arrays import Flags, Floats
from irtstudio.kernels.blocks import checkpoint

LEAST_UNIQUENESS = 0.02
MOST_CYCLES = 40  # of three EM steps each


class Solutions(NamedTuple):
    """Each has a first axis for the starts."""

    loadings: Floats
    correlations: Floats  # of the factors
    uniqueness: Floats


def _disjoint_groups(pattern: Flags) -> list[Flags]:
    """Masks of the pattern, each with at most one loading for an item, so that it can be updated at once."""
    groups: list[Flags] = []
    for column in np.eye(pattern.shape[1], dtype=bool):
        own = pattern & column
        free = [group for group in groups if not (group.any(axis=1) & own.any(axis=1)).any()]
        if free:
            free[0] |= own
        else:
            groups.append(own)
    return groups


class _Em:
    def __init__(self, observed: Floats, pattern: Flags, correlated: bool) -> None:
        self.observed, self.correlated = observed, correlated
        self.groups = None if pattern.all() else _disjoint_groups(pattern)

    def step(self, at: Solutions) -> tuple[Solutions, Floats]:
        """The next solutions, and the discrepancy ln|Σ| + tr(Σ⁻¹·R) at these."""
        scaled = at.loadings / at.uniqueness[..., None]
        precision = np.linalg.inv(at.correlations) + at.loadings.mT @ scaled
        posterior = np.linalg.inv(precision)
        weights = scaled @ posterior
        cross = self.observed @ weights
        squares = posterior + weights.mT @ cross
        discrepancy = (np.log(at.uniqueness) + 1 / at.uniqueness).sum(axis=1) - (scaled * cross).sum(axis=(1, 2))
        discrepancy += np.linalg.slogdet(at.correlations @ precision)[1]

        loadings, variances = at.loadings, np.linalg.diagonal(squares)[:, None]
        if self.groups is None:
            loadings = cross @ np.linalg.inv(squares)
        for group in self.groups or ():
            loadings = loadings + group * (cross - loadings @ squares) / variances
        uniqueness = 1 + ((loadings @ squares - 2 * cross) * loadings).sum(axis=2)
        # Parameter expansion: the factors' variances are estimated too, and folded into the loadings.
        correlations = at.correlations
        if self.correlated:  # kept just short of singular
            correlations = 0.9999 * squares / np.sqrt(variances * variances.mT) + 0.0001 * np.eye(squares.shape[1])
        return Solutions(loadings * np.sqrt(variances), correlations, uniqueness.clip(LEAST_UNIQUENESS)), discrepancy

    def cycle(self, at: Solutions) -> tuple[Solutions, Floats]:
        """Two steps, a leap along them, and a step from there (Varadhan and Roland, 2008)."""
        first, _ = self.step(at)
        second, before = self.step(first)
        move, bend = first.loadings - at.loadings, second.loadings - 2 * first.loadings + at.loadings
        length = np.sqrt((move**2).sum(axis=(1, 2)) / ((bend**2).sum(axis=(1, 2)) + 1e-30)).clip(1, 30)

        def leap(start: Floats, middle: Floats, end: Floats) -> Floats:
            own = length.reshape(-1, *[1] * (start.ndim - 1))
            return start + 2 * own * (middle - start) + own**2 * (end - 2 * middle + start)

        uniqueness = leap(at.uniqueness, first.uniqueness, second.uniqueness).clip(LEAST_UNIQUENESS)
        leapt = Solutions(leap(at.loadings, first.loadings, second.loadings), second.correlations, uniqueness)
        third, after = self.step(leapt)
        failed = ~(after <= before)
        for kept, fallback in zip(third, second, strict=True):
            kept[failed] = fallback[failed]
        return third, np.where(failed, before, after)


def screen(
    observed: Floats, pattern: Flags, correlated: bool, starts: Floats, tolerance: float
) -> tuple[Solutions, Floats]:
    """Where each start ends, and its discrepancy. A start stops when a cycle gains less than `tolerance`."""
    em, (count, _, factors) = _Em(observed, pattern, correlated), starts.shape
    loadings = within_bounds(starts)
    found = Solutions(loadings, np.tile(np.eye(factors), (count, 1, 1)), 1 - (loadings**2).sum(axis=2))
    discrepancies, moving = np.full(count, np.inf), np.arange(count)
    for _ in range(MOST_CYCLES):
        checkpoint.get()()
        reached, values = em.cycle(Solutions(*(part[moving].copy() for part in found)))
        for whole, part in zip(found, reached, strict=True):
            whole[moving] = part
        gains, discrepancies[moving] = discrepancies[moving] - values, values
        moving = moving[gains > tolerance]
        if not len(moving):
            break
    return found, discrepancies
