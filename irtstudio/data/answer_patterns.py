"""What the pattern of people's answers says of the codes: that they are options, or that one is no step of the scale.

Each function takes people × items, as the positions of the codes on their scale, with NaN for no answer.
"""

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.data.relations import correlations, standardised

FEWEST_CHOICE_ITEMS = 4
NEIGHBOURS = 8
FOLDS = 4
RARE = 0.1  # a code for no answer holds less than this share of the answers


def _between_items(cells: Floats) -> tuple[Floats, Floats]:
    """The correlation of each pair of items that has one, and its number of people."""
    correlation, pairs = correlations(cells, cells)
    known = np.triu(~np.isnan(correlation), 1)
    return correlation[known], pairs[known]


def _size_beyond_chance(cells: Floats) -> float:
    correlation, pairs = _between_items(cells)
    return float(np.sqrt(np.mean(correlation**2 - 1 / pairs).clip(0))) if len(pairs) else 0.0


def _chose(cells: Floats, options: Integers) -> Floats:
    return 0 * cells + (cells == options)  # a blank stays NaN


def _likely_key(cells: Floats) -> Integers:
    """Starting from each item's commonest option, the one that goes best with doing well on the other items."""
    chosen = np.arange(int(np.nanmax(cells)) + 1)[:, None, None] == cells.T  # options × items × people
    tallies = np.count_nonzero(chosen, axis=2)
    key = tallies.argmax(axis=0)
    for _ in range(2):
        right = standardised(_chose(cells, key))
        rest = np.einsum("oji,ij->oj", chosen, right.sum(axis=1, keepdims=True) - right)
        expected = tallies * rest.sum(axis=0) / tallies.sum(axis=0)  # if the option had nothing to do with the rest
        earlier, key = key, (rest - expected).argmax(axis=0)
        if (key == earlier).all():
            break
    return np.asarray(key)


def are_options(cells: Floats, set_apart: bool = False) -> bool:
    """Whether these are raw multiple-choice answers.

    On ratings, whichever way they are keyed, the sizes of the codes go together. On a test it is choosing the right
    option that goes together, and that option lies anywhere among the codes, unless every item has a top code that is
    `set_apart` for it.
    """
    cells = cells[:, ~np.isnan(cells).all(axis=0)]
    if cells.shape[1] < FEWEST_CHOICE_ITEMS:
        return False
    key = _likely_key(cells)
    inside = (key > np.nanmin(cells, axis=0)) & (key < np.nanmax(cells, axis=0))
    if not set_apart and (inside.mean() < 0.15 or np.bincount(key).max() > 0.75 * len(key)):
        return False
    right = _chose(cells, key)
    agreement, pairs = _between_items(right)
    # Picking the key from the data gives some agreement by itself.
    if not len(pairs) or agreement.mean() < 5 / np.sqrt(pairs.mean() * len(key)):
        return False
    rivals = (cells, np.where(right == 1, np.nan, cells))  # the codes' sizes: of all answers, and of the wrong ones
    return all(agreement.mean() > _size_beyond_chance(sizes) for sizes in rivals)


def _weights(cells: Floats) -> Floats:
    """Items × items: in each column, that item's correlations with its closest relatives."""
    correlation = np.nan_to_num(correlations(cells, cells)[0])
    np.fill_diagonal(correlation, 0)
    cutoff = np.sort(np.abs(correlation), axis=0)[-min(NEIGHBOURS, len(correlation))]
    return np.where(np.abs(correlation) >= cutoff, correlation, 0)


def _expected(cells: Floats) -> Floats:
    """Each answer as the person's other answers foretell it, standardised; NaN where they are too few.

    The weights come from other people, or they would foretell even random answers.
    """
    scores, given = standardised(cells), ~np.isnan(cells)
    expected = np.full(cells.shape, np.nan)
    for fold in range(FOLDS):
        own = np.arange(len(cells)) % FOLDS == fold
        weights = _weights(cells[~own])
        enough = given[own] @ np.abs(weights) > np.abs(weights).sum(axis=0) / 2
        expected[own] = np.where(enough, scores[own] @ weights, np.nan)
    return np.where(np.isnan(expected), np.nan, standardised(expected))


def lowest_is_no_step(cells: Floats, odds: float) -> bool | None:
    """Whether position 0 stands for no answer; None if it is rare and the data cannot tell at these `odds`.

    Those who choose a scale's lowest step are, by their other answers, lower still than those who choose the next.
    Those who skip a question are like everybody else.
    """
    lowest = cells == 0
    if lowest.sum() > RARE * (~np.isnan(cells)).sum():
        return False
    expected = _expected(np.where(lowest, np.nan, cells))
    known = ~np.isnan(expected)
    at_lowest, at_next = expected[lowest & known], expected[(cells == 1) & known]
    people = (lowest & known).any(axis=1).sum()
    if not people or not len(at_next):
        return None
    if at_next.mean() > -max(3 / np.sqrt(len(cells)), 0.12):  # the other answers foretell too little
        return None
    as_a_step = 1.25 * at_next.mean()
    log_odds = people * ((at_lowest.mean() - as_a_step) ** 2 - at_lowest.mean() ** 2) / 2
    if abs(log_odds) < np.log(odds):
        return None
    return bool(at_lowest.mean() > at_next.mean() / 2)


def fills_whole_rows(cells: Floats) -> bool:
    """Whether some people have position 0 throughout, and fewer have it for merely most of the items."""
    share = (cells == 0).mean(axis=1)
    whole = (share == 1).sum()
    return bool(cells.shape[1] >= 5 and whole > ((share >= 0.5) & (share < 1)).sum())


def drops_off_a_cliff(cells: Floats) -> bool:
    """Whether position 0 is far rarer than the next in item after item, where a scale would tail off."""
    lowest, following = (cells == 0).sum(axis=0), (cells == 1).sum(axis=0)
    return bool(lowest.sum() >= 10 and np.mean(following >= 15 * np.maximum(lowest, 1)) > 0.7)
