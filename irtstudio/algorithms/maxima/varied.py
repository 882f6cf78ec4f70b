"""Starting loadings that differ in kind from a fit's, where random ones would mostly return to it."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from irtstudio.arrays import Flags, Floats

MOST_OF_A_KIND = 12


def _random(pattern: Flags, rng: np.random.Generator, spread: float = 0.3) -> Floats:
    return pattern * rng.normal(0, spread, pattern.shape)


def _replaced(fitted: Floats, factor: int, column: Floats) -> Floats:
    loadings = fitted.copy()
    loadings[:, factor] = column
    return loadings


def _carried_by_one_cluster(fitted: Floats, pattern: Flags, rng: np.random.Generator) -> Iterator[Floats]:
    """A broad factor takes over the items of a narrower one, which must then find something else to explain."""
    sizes, strongest = pattern.sum(axis=0), np.abs(fitted).argmax(axis=1)
    whole = np.sign(fitted[np.arange(len(fitted)), strongest]) * np.linalg.norm(fitted, axis=1)
    for broad, narrow in rng.permutation(np.argwhere((pattern.T @ pattern) & (sizes[:, None] > sizes))):
        column = np.where(pattern[:, narrow] & pattern[:, broad], whole, 0.1 * fitted[:, broad])
        loadings = _replaced(fitted, broad, column)
        yield _replaced(loadings, narrow, _random(pattern, rng, 0.15)[:, narrow])


def _with_other_signs(fitted: Floats, pattern: Flags, rng: np.random.Generator) -> Iterator[Floats]:
    """Each factor but the broadest becomes a contrast among its items, or keeps its place, as a coin falls."""
    broadest = pattern.sum(axis=0).argmax()
    while True:
        changed = (rng.random(pattern.shape[1]) < 0.5) & (np.arange(pattern.shape[1]) != broadest)
        yield np.where(changed, pattern * rng.choice([-0.3, 0.3], pattern.shape), fitted)


def _on_single_items(fitted: Floats, pattern: Flags, residuals: Floats, rng: np.random.Generator) -> Iterator[Floats]:
    """A weak factor goes to one item, as in a Heywood case: first to those whose correlations are worst explained."""
    weakness = 1 / (1e-3 + (fitted**2).sum(axis=0) / pattern.sum(axis=0))
    for item in np.argsort(-(residuals**2).sum(axis=1)):
        if not (odds := pattern[item] * weakness**2).any():
            continue
        factor = rng.choice(len(odds), p=odds / odds.sum())
        column = pattern[:, factor] * residuals[item]
        column[item] = np.sqrt(max(0.9 - fitted[item] @ fitted[item] + fitted[item, factor] ** 2, 0.2))
        yield _replaced(fitted, factor, column)


def _weak_factors_afresh(fitted: Floats, pattern: Flags, rng: np.random.Generator) -> Iterator[Floats]:
    """Strong factors are common to most maxima."""
    weakest_first = np.argsort((fitted**2).sum(axis=0) / pattern.sum(axis=0))
    while True:
        afresh = np.isin(np.arange(len(weakest_first)), weakest_first[: rng.integers(len(weakest_first)) + 1])
        yield np.where(afresh, _random(pattern, rng), fitted)


def varied_loadings(
    fitted: Floats, residuals: Floats, pattern: Flags, exploratory: bool, rng: np.random.Generator
) -> Floats:
    """Starts × items × factors. `residuals` are the correlations that `fitted` leaves unexplained."""
    kinds = [_weak_factors_afresh(fitted, pattern, rng), _on_single_items(fitted, pattern, residuals, rng)]
    if not exploratory:
        kinds += [_carried_by_one_cluster(fitted, pattern, rng), _with_other_signs(fitted, pattern, rng)]
    starts = np.array([start for kind in kinds for start in islice(kind, MOST_OF_A_KIND)])
    return starts + _random(pattern, rng, 0.02)  # a loading that started at exactly zero could stay there
