"""Rows from a multivariate normal distribution with missing values: the observed information of their moments."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from irtstudio.analysis.information.coordinates import Information
from irtstudio.analysis.information.sandwich import Sandwich
from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.blocks import checkpoint, run_blocks
from irtstudio.kernels.lanes import padded
from irtstudio.kernels.traces import add_traces
from irtstudio.models.answered_sets import answered_sets
from irtstudio.models.problem import Problem
from irtstudio.posterior.statistics import symmetric

BATCH = 64  # sets of observed variables that are worked on together


class Batch(NamedTuple):
    """Groups of people who share their observed variables. Whatever belongs to a missing variable is zero."""

    people: Floats
    precisions: Floats  # Ω, the inverse of the observed variables' covariance
    pulls: list[Floats]  # for each group, rows × variables: Ω·(y − μ)
    rows: Sequence[Integers]


class NormalSample:
    """A matrix is held as rows that have exactly its moments, so that everything below serves both."""

    def __init__(self, problem: Problem, mean: Floats) -> None:
        self.data = data = problem.data
        if data.moments is None:
            self.values, self.weights = data.numbers(), data.weights
        else:
            values, vectors = np.linalg.eigh(data.moments.covariance)
            half = (vectors * np.sqrt(len(values) * values.clip(0))).T
            self.values = mean + np.vstack([half, -half])
            self.weights = np.full(len(self.values), data.people / len(self.values))
        self.given = ~np.isnan(self.values)
        used = np.flatnonzero(self.given.any(axis=1) & (self.weights > 0))
        self.masks, group = answered_sets(self.given[used])
        self.groups = np.split(used[np.argsort(group, kind="stable")], np.cumsum(np.bincount(group))[:-1])

    def batches(self, mean: Floats, covariance: Floats) -> Iterator[Batch]:
        residuals = np.where(self.given, self.values - mean, 0)
        for first in range(0, len(self.groups), BATCH):
            checkpoint.get()()
            groups, masks = self.groups[first : first + BATCH], self.masks[first : first + BATCH]
            both = masks[:, :, None] & masks[:, None]
            precisions = np.linalg.inv(np.where(both, covariance, np.eye(len(mean)))) * both
            pulls = [residuals[rows] @ precision for rows, precision in zip(groups, precisions, strict=True)]
            yield Batch(np.array([self.weights[rows].sum() for rows in groups]), precisions, pulls, groups)

    def gradients(self, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """g and G in dℓ = g′·dμ + ½·tr(G·dΣ)."""
        by_means, gradient = np.zeros(len(mean)), np.zeros(covariance.shape)
        for batch in self.batches(mean, covariance):
            pulls, weights = np.concatenate(batch.pulls), self.weights[np.concatenate(batch.rows)]
            gradient += (pulls.T * weights) @ pulls - np.tensordot(batch.people, batch.precisions, 1)
            by_means += weights @ pulls
        return by_means, gradient


class Changes(NamedTuple):
    """Parameter a changes the covariance by x·y′ + y·x′, where x and y are the columns u[a] and v[a] of `columns`."""

    columns: Floats
    u: Integers
    v: Integers


def _groups_last(matrices: Floats) -> Floats:
    laid_out = np.zeros((*matrices.shape[1:], padded(len(matrices))))
    laid_out[..., : len(matrices)] = np.moveaxis(matrices, 0, -1)
    return laid_out


def _add_covariance_block(x: Floats, y: Floats, changes: Changes, lower: Floats) -> None:
    arguments = _groups_last(x), _groups_last(y), changes.u, changes.v
    run_blocks(lambda first, last: add_traces(*arguments, first, last, lower), len(lower), lower.size * len(x))


def _add_scores(batch: Batch, x: Floats, changes: Changes, sandwich: Sandwich) -> None:
    columns, u, v = changes
    rows, pulls = np.concatenate(batch.rows), np.concatenate(batch.pulls)
    group, expected = np.repeat(np.arange(len(x)), [len(own) for own in batch.rows]), x[:, u, v]
    for first in range(0, len(rows), 2048):
        part = slice(first, first + 2048)
        t = pulls[part] @ columns
        scores = np.hstack([pulls[part], t[:, u] * t[:, v] - expected[group[part]]])
        sandwich.add(rows[part], scores)


def normal_information(
    sample: NormalSample, mean: Floats, covariance: Floats, changes: Changes, sandwich: bool, expected: bool = False
) -> Information:
    """For the means and then the parameters of `changes`, taking the covariance to be linear in those.

    For n people with precision Ω and residuals r, the information between two changes Σa and Σb of the covariance is
    tr(Ω·Σa·M·Σb) with M = Σ Ω·r·r′·Ω − n·Ω/2; between the means it is n·Ω; and between the two it is Σ Ω·Σa·Ω·r.
    The `expected` information has M = n·Ω/2, and nothing between the two.
    """
    (columns, u, v), count = changes, len(mean)
    means, mixed, lower = np.zeros((count, count)), np.zeros((len(u), count)), np.zeros((len(u), len(u)))
    products = Sandwich(sample.data, count + len(u)) if sandwich else None
    for batch in sample.batches(mean, covariance):
        reach, turned = batch.precisions @ columns, [pulls @ columns for pulls in batch.pulls]
        weighted = [t.T * sample.weights[rows] for t, rows in zip(turned, batch.rows, strict=True)]
        x, sums = columns.T @ reach, np.array([own.sum(axis=1) for own in weighted])
        y = np.array([own @ t for own, t in zip(weighted, turned, strict=True)]) - batch.people[:, None, None] * x / 2
        if expected:
            y, sums = batch.people[:, None, None] * x / 2, 0 * sums
        _add_covariance_block(x, y, changes, lower)
        means += np.tensordot(batch.people, batch.precisions, 1)
        crossed = np.tensordot(sums, reach, (0, 0))
        mixed += crossed[v, :, u] + crossed[u, :, v]
        if products is not None:
            _add_scores(batch, x, changes, products)
    observed = np.block([[means, mixed.T], [mixed, symmetric(lower)]])
    return Information(observed, products.middle(), products.totals) if products else Information(observed, None)
