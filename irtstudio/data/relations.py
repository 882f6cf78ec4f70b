"""How closely columns go together. A sample of rows and columns is enough to tell, however large the file."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import TypeVar

import numpy as np

from irtstudio.arrays import Floats, Integers

MOST_ROWS = 5_000
MOST_COLUMNS = 200
FEWEST_PAIRS = 20
CLOSEST = 3  # an item of a short scale has only a few close relatives
Name = TypeVar("Name")


def sample_rows(counts: Floats) -> Integers:
    """A row for each person, or for a sample of them that is the same every time."""
    counts = counts.clip(0, 1e9)  # a weight may be anything until it has been checked
    total = counts.sum()
    if total <= MOST_ROWS:
        return np.repeat(np.arange(len(counts)), np.ceil(counts).astype(int))
    people = np.sort(np.random.default_rng(0).choice(int(total), MOST_ROWS, replace=False))
    return np.searchsorted(np.cumsum(counts), people, side="right")


def sample_columns(names: Sequence[Name], most: int = MOST_COLUMNS) -> list[Name]:
    """Stretches of neighbours from all over `names`, since the items of a scale tend to sit together."""
    stretch = 10
    if len(names) <= most:
        return list(names)
    starts = np.linspace(0, len(names) - stretch, max(most // stretch, 1)).astype(int)
    return [name for start in starts for name in names[start : start + stretch]]


def standardised(cells: Floats) -> Floats:
    """Each column with mean 0 and variance 1, and 0 where it has no value."""
    centred = np.array(cells, float, order="F")  # a column's cells lie together, since there are often few columns
    blank = np.isnan(centred)
    count = np.maximum(len(cells) - np.count_nonzero(blank, axis=0), 1)
    np.copyto(centred, 0, where=blank)
    centred -= centred.sum(axis=0) / count
    np.copyto(centred, 0, where=blank)
    spread = np.sqrt(np.einsum("ij,ij->j", centred, centred) / count)
    centred /= np.where(spread > 0, spread, 1)
    return centred


def _pairs(cells: Floats, others: Floats) -> Floats:
    given = ~np.isnan(cells)
    theirs = given if others is cells else ~np.isnan(others)
    if given.all():
        return np.tile(theirs.sum(axis=0, dtype=float), (cells.shape[1], 1))
    return (given.T.astype(np.float32) @ theirs.astype(np.float32)).astype(float)


def correlations(cells: Floats, others: Floats) -> tuple[Floats, Floats]:
    """Of each column of `cells` with each of `others`, and how many people gave both. Too few make it NaN."""
    pairs = _pairs(cells, others)
    standard = standardised(cells)
    products = standard.T @ (standard if others is cells else standardised(others))
    return np.where(pairs >= FEWEST_PAIRS, (products / np.maximum(pairs, 1)).clip(-1, 1), np.nan), pairs


def closeness(correlation: Floats, pairs: Floats) -> tuple[float, float]:
    """How far a column's few largest correlations exceed what chance would give, and the standard error of one."""
    known = ~np.isnan(correlation)
    if known.sum() < 2:
        return np.nan, np.nan
    errors = 1 / np.sqrt(pairs[known])
    by_chance = NormalDist().inv_cdf(1 - 1 / (known.sum() + 1)) * errors
    excess = np.abs(correlation[known]) - by_chance
    closest = np.argsort(excess)[-CLOSEST:]
    return float(excess[closest].mean()), float(errors[closest].mean())


def closeness_within(cells: Floats) -> Floats:
    """Columns × 2: each column's `closeness` to the others."""
    correlation, pairs = correlations(cells, cells)
    np.fill_diagonal(correlation, np.nan)
    return np.array([closeness(*row) for row in zip(correlation, pairs, strict=True)])


def median_known(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan
