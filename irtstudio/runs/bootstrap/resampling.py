"""A data set drawn from another as that one was from its population."""

from dataclasses import replace

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.data.dataset import MISSING, DataSet
from irtstudio.errors import InputError


def _strata(data: DataSet) -> Integers:
    """Groups keep their sizes too, unless clusters cut across them."""
    strata = np.zeros(data.rows, int) if data.design is None else data.design.stratum_of_row
    if data.groups is None or (data.design and data.design.cluster_of_row is not None):
        return strata
    return np.unique(strata * (len(data.groups) + 1) + data.groups.of_row + 1, return_inverse=True)[1]


def resampled_counts(data: DataSet, rng: np.random.Generator) -> Floats:
    """People are drawn within strata. Of n clusters n − 1 are, which gives the right variance (Rao and Wu, 1988)."""
    clusters = data.design.cluster_of_row if data.design else None
    strata, counts = _strata(data), np.zeros(data.rows)
    for stratum in np.unique(strata):
        rows = np.flatnonzero(strata == stratum)
        if clusters is not None:
            units, unit_of_row = np.unique(clusters[rows], return_inverse=True)
            draws = rng.multinomial(len(units) - 1, np.full(len(units), 1 / len(units)))
            counts[rows] = data.counts[rows] * draws[unit_of_row] * len(units) / (len(units) - 1)
        elif people := data.counts[rows].sum():
            counts[rows] = rng.multinomial(round(people), data.counts[rows] / people)
    return counts


def _without_empty_categories(data: DataSet) -> DataSet:
    """As a fit of those rows would have it."""
    assert data.answers is not None
    answers, categories = data.answers.copy(), []
    for j, codes in enumerate(data.categories):
        is_used = np.bincount(answers[:, j] + 1, data.weights, len(codes) + 1)[1:] > 0
        if is_used.sum() < 2:
            raise InputError(f"{data.items[j]} does not vary.")
        answers[:, j] = np.append(np.where(is_used, np.cumsum(is_used) - 1, MISSING), MISSING)[answers[:, j]]
        categories.append(tuple(code for code, used in zip(codes, is_used, strict=True) if used))
    return replace(data, answers=answers, categories=tuple(categories))


def resampled(data: DataSet, rng: np.random.Generator) -> DataSet:
    counts = resampled_counts(data, rng)
    rows = np.flatnonzero(counts)
    drawn = DataSet(
        data.name,
        data.items,
        counts[rows],
        answers=None if data.answers is None else data.answers[rows],
        categories=data.categories,
        values=None if data.values is None else data.values[rows],
        sampling_weights=None if data.sampling_weights is None else data.sampling_weights[rows],
        background=data.background.iloc[rows].reset_index(drop=True) if data.background.shape[1] else data.background,
        groups=data.groups and replace(data.groups, of_row=data.groups.of_row[rows]),
    )
    return drawn if drawn.answers is None else _without_empty_categories(drawn)
