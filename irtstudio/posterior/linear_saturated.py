"""The normal model with any means and covariances, against which a linear factor model's fit is tested."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.data.dataset import DataSet
from irtstudio.kernels.blocks import checkpoint
from irtstudio.models.linear_sample import Sample, sample_of

CELLS_AT_ONCE = 1_000_000
MOST_ITERATIONS = 1000


@dataclass(frozen=True, eq=False)
class Saturated:
    log_likelihood: float
    parameter_count: int  # means, unless the data are a matrix, and the covariances of pairs that somebody has
    means: Floats
    covariance: Floats


def _gaps(sample: Sample) -> Iterator[tuple[Integers, Integers]]:
    """Batches of rows that lack equally many values, with the columns that each lacks."""
    lacking = (~sample.row_mask).sum(axis=1)
    for count in np.unique(lacking[lacking > 0]):
        rows = np.flatnonzero(lacking == count)
        for batch in np.array_split(rows, min(len(rows), 1 + len(rows) * count**2 // CELLS_AT_ONCE)):
            yield batch, np.nonzero(~sample.row_mask[batch])[1].reshape(len(batch), count)


def _cycle(sample: Sample, gaps: list[tuple[Integers, Integers]], moments: Floats) -> tuple[float, Floats]:
    """The log-likelihood of standardised means (row 0) and covariances, and where EM goes next.

    With K the inverse covariance, the missing values have covariance K[m, m]⁻¹ given the rest.
    """
    means, size, people = moments[0], moments.shape[1], sample.people
    lower = np.linalg.cholesky(moments[1:])
    if lower.diagonal().min() < 1e-4:
        raise np.linalg.LinAlgError("the covariance matrix is collapsing")
    precision = np.linalg.inv(moments[1:])
    filled = (sample.rows / np.sqrt(sample.variances) - np.outer(sample.ones, means)) * sample.row_mask
    pulls, unseen, determinants = filled @ precision, np.zeros(size**2), 2 * people * np.log(lower.diagonal()).sum()
    for rows, columns in gaps:
        cells = columns[:, :, None] * size + columns[:, None, :]
        blocks, weights = precision.ravel()[cells], sample.ones[rows] ** 2
        inverses = np.linalg.inv(blocks)
        filled[rows[:, None], columns] = -np.einsum("ijk,ik->ij", inverses, pulls[rows[:, None], columns])
        unseen += np.bincount(cells.ravel(), (inverses * weights[:, None, None]).ravel(), size**2)
        determinants += 2 * weights @ np.log(np.linalg.cholesky(blocks).diagonal(axis1=1, axis2=2)).sum(axis=1)
    products, shift = filled.T @ filled, sample.ones @ filled / people
    value = sample.coverage @ np.log(2 * np.pi * sample.variances) + determinants + np.vdot(products, precision)
    covariance = (products + unseen.reshape(size, size)) / people - np.outer(shift, shift)
    return -0.5 * float(value), np.vstack([means + shift, (covariance + covariance.T) / 2])


def _maximise(sample: Sample) -> tuple[float, Floats] | None:
    """EM, with every third cycle extrapolated by SQUAREM (Varadhan and Roland, 2008) where that goes uphill."""
    gaps, size = list(_gaps(sample)), len(sample.centre)
    moments: Floats = np.vstack([np.zeros(size), np.eye(size)])
    for _ in range(MOST_ITERATIONS // 3):
        checkpoint.get()()
        before, first = _cycle(sample, gaps, moments)
        value, second = _cycle(sample, gaps, first)
        if value - before < 1e-8 + 1e-14 * abs(value):
            return value, first
        step, bend = first - moments, second - 2 * first + moments
        length = np.clip(np.linalg.norm(step) / max(float(np.linalg.norm(bend)), 1e-300), 1, 50)
        try:
            reached, moments = _cycle(sample, gaps, moments + 2 * length * step + length**2 * bend)
        except np.linalg.LinAlgError:
            reached = -np.inf
        moments = moments if reached >= value else second
    return None


def saturated_fit(data: DataSet) -> Saturated | None:
    """None if there is no maximum, as when too few people have every variable and the covariance turns singular."""
    sample = sample_of(data)
    try:
        found = _maximise(sample)
    except np.linalg.LinAlgError:
        return None
    if found is None:
        return None
    (value, moments), spread = found, np.sqrt(sample.variances)
    count = int(np.count_nonzero(np.tril(sample.pairwise[1]))) + (0 if data.moments else len(spread))
    return Saturated(value, count, sample.centre + moments[0] * spread, moments[1:] * np.outer(spread, spread))
