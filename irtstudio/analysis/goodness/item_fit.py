"""S-X²: each item's answers against those expected at each summed score.

It is Orlando and Thissen's (2000) statistic, and Kang and Chen's (2008) for longer scales. With missing answers a
person's expectation is conditional on their sum over the items that they answered.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from irtstudio.analysis.goodness.indices import DeclinedError
from irtstudio.analysis.goodness.margins import Observed
from irtstudio.arrays import Flags, Floats, Integers
from irtstudio.kernels.blocks import checkpoint
from irtstudio.models.item_set import item_curves
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.grids import ball, needed_spacing

SMALLEST_EXPECTED = 1.0
RAREST_SCORE = 1e-10  # the transform below cannot resolve a smaller probability
MOST_PRODUCTS = 3e11
SET_UP = 1500  # preparing the items costs as much as this many rows
HELD_AT_ONCE = 1_000_000  # complex numbers


def conditional_probabilities(problem: Problem, parameters: Parameters, given: Flags, sums: Integers) -> Floats:
    """Rows × slots: the probability of each answer, for someone with this sum over these items; 0 if not given.

    A sum's generating function is the product of its items'. At the roots of unity that product is a Fourier
    transform, so one matrix product does the work of Lord and Wingersky's recursion for every item and row.
    """
    z, weights = parameters.histogram or ball(0.8 * needed_spacing(problem, parameters))
    theta, offsets = parameters.mean[0] + parameters.root[0, 0] * z.ravel(), problem.items.offsets
    length = int((given @ (np.diff(offsets) - 1)).max() + 1) | 1  # an odd length avoids −1, where a factor may vanish
    angles = 2 * np.pi * np.arange(length // 2 + 1) / length
    if (len(sums) + SET_UP) * offsets[-1] * len(theta) * len(angles) > MOST_PRODUCTS:
        raise DeclinedError(
            f"{len(offsets) - 1:,} items, in {len(sums):,} combinations of answered items and summed score, would take "
            "too long. Fit a sample of the people or of the items."
        )
    items = zip(problem.item_models, parameters.intercepts, parameters.slopes * theta, strict=True)
    p = np.vstack([item_curves(*item).probability for item in items])
    owner = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    joint, category = np.zeros((len(sums), len(p))), np.arange(len(p)) - offsets[owner]
    for angle in angles:
        checkpoint.get()()
        terms = p * np.exp(1j * angle * category)[:, None]
        factors = np.add.reduceat(terms, offsets[:-1])
        logs, parts = np.log(factors), np.conj(terms / factors[owner] * weights * (2 if angle else 1) / length)
        for first in range(0, len(sums), step := HELD_AT_ONCE // len(theta)):
            rows = slice(first, first + step)
            exponents = (given[rows] @ logs.view(float)).view(complex) - 1j * angle * sums[rows, None]
            joint[rows] += np.exp(exponents).view(float) @ parts.view(float).T  # the real part of the product
    joint = joint.clip(0) * given[:, owner]
    totals = np.add.reduceat(joint, offsets[:-1], axis=1)[:, owner]
    return joint / np.where(totals > RAREST_SCORE, totals, np.inf)


def _tables(problem: Problem, parameters: Parameters, observed: Observed) -> tuple[Floats, Floats]:
    """Observed and expected counts, as summed scores × slots. The lowest and highest sums say nothing."""
    patterns, offsets = problem.patterns, problem.items.offsets
    sums, most = patterns.answers.clip(0).sum(axis=1), observed.given @ (np.diff(offsets) - 1)
    used = np.flatnonzero((sums > 0) & (sums < most) & (observed.given.sum(axis=1) > 1))
    if not len(used):
        raise DeclinedError("nobody has a summed score between the lowest and the highest.")
    keys = np.hstack([np.packbits(observed.given[used], axis=1), sums[used, None].astype(np.int32).view(np.uint8)])
    _, firsts, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    firsts, group = used[firsts], group.ravel()
    probabilities = conditional_probabilities(problem, parameters, observed.given[firsts], sums[firsts])
    weights = observed.weights[used] * (probabilities.sum(axis=1) > 0)[group]
    # People who answered different items are grouped by their share of the highest sum that was open to them.
    levels = np.rint(sums[firsts] / most[firsts] * most.max()).astype(int)
    counts, expected = np.zeros((2, most.max() + 1, offsets[-1]))
    np.add.at(expected, levels, probabilities * np.bincount(group, weights)[:, None])
    rows, items = np.nonzero(observed.given[used])
    np.add.at(counts, (levels[group[rows]], offsets[items] + patterns.answers[used[rows], items]), weights[rows])
    shrink = observed.people / observed.weights[observed.given.any(axis=1)].sum()
    return shrink * counts, shrink * expected


def _cuts(expected: Floats) -> list[int]:
    """Where runs of neighbouring categories begin, so that each run is expected often enough."""
    cuts, running = [0], 0.0
    for k, count in enumerate(expected):
        running += count
        if running >= SMALLEST_EXPECTED:
            cuts.append(k + 1)
            running = 0.0
    return cuts[:-1]


def _collapsed(table: Floats) -> Iterator[Floats]:
    """Merge neighbouring scores until each group can fill two cells, and then sparse categories within a group.

    `table` is scores × (observed, expected) × categories.
    """
    groups, running = [], np.zeros(table.shape[1:])
    for row in table:
        running = running + row
        if len(_cuts(running[1])) > 1:
            groups.append(running)
            running = np.zeros(table.shape[1:])
    if groups:
        groups[-1] = groups[-1] + running
    return (np.add.reduceat(group, _cuts(group[1]), axis=1) for group in groups)


def item_fit(problem: Problem, parameters: Parameters, observed: Observed) -> pd.DataFrame:
    """An item with too few cells for its parameters has NaN."""
    if problem.factors > 1:
        raise DeclinedError("it rests on one summed score, and so is for models with one factor.")
    table, rows = np.stack(_tables(problem, parameters, observed), axis=1), []
    for j, own in enumerate(np.split(table, problem.items.offsets[1:-1], axis=2)):
        groups = list(_collapsed(own))
        statistic = sum(((seen - expected) ** 2 / expected).sum() for seen, expected in groups)
        df = sum(group.shape[1] - 1 for group in groups) - int((problem.table.items.multiplicity[j] == 1).sum())
        rmsea = np.sqrt(max(statistic - df, 0) / (max(df, 1) * max(observed.effective[j, j] - 1, 1)))
        rows.append((statistic, df, chdtrc(df, statistic), rmsea) if df > 0 else (np.nan,) * 4)
    found = pd.DataFrame(rows, pd.Index(problem.data.items, name="item"), ["S-X²", "df", "p", "RMSEA"])
    if found["df"].isna().all():
        raise DeclinedError("there are too few summed scores, or too few people at them, to leave a degree of freedom.")
    return found.astype({"df": "Int64"})
