"""Items that a group never saw, and categories that it never chose.

A parameter that the group shares is estimated from the others. One of its own would run to infinity, or could be
anything, so it is held at its limit: the category then has no probability in that group, as in a fit of its rows alone.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from irtstudio.arrays import Flags, Floats, Integers, any_along
from irtstudio.data.dataset import DataSet
from irtstudio.data.groups import Groups
from irtstudio.data.phrases import listing
from irtstudio.models.items import ItemModel
from irtstudio.models.items.partial_credit import GeneralisedPartialCredit
from irtstudio.models.problem import Problem
from irtstudio.models.table import Block, ParameterTable
from irtstudio.notices import Kind, Notice

FAR = 30.0  # an intercept that stands for infinity
NARROWEST = 2e-5  # between two cumulative intercepts: a little more than the item model allows

_answered: WeakKeyDictionary[DataSet, Flags] = WeakKeyDictionary()


def answered_categories(problem: Problem) -> Flags:
    """Groups × items × categories. A continuous variable has two, if it has any value."""
    if problem.data not in _answered:
        _answered[problem.data] = _find_answered(problem.data)
    return _answered[problem.data]


def _find_answered(data: DataSet) -> Flags:
    groups = data.groups
    assert groups is not None
    rows, items = np.nonzero(data.given() & (data.weights > 0)[:, None])
    found = np.zeros((len(groups), len(data.items), max(map(len, data.categories), default=2)), bool)
    found[groups.of_row[rows], items, slice(None) if data.answers is None else data.answers[rows, items]] = True
    return found


def _cumulative_limits(chosen: Integers, size: int) -> Floats:
    """The intercepts below the lowest chosen category and above the highest; NaN for the others."""
    steps = np.arange(size)
    below, above = FAR + (chosen[0] - 1 - steps), -FAR - (steps - chosen[-1])
    return np.where(steps < chosen[0], below, np.where(steps >= chosen[-1], above, np.nan))


def _partial_credit_limits(chosen: Integers, size: int) -> Floats:
    """Each category lies far below the nearest chosen one. The first has no intercept, so the others are raised."""
    distances = np.abs(np.arange(size + 1)[:, None] - chosen).min(axis=1)
    limits = FAR * (chosen[0] - distances)
    limits[chosen[1:]] = np.nan
    return limits[1:]


def _hold(block: Block, row: int, columns: Integers, values: Floats | float) -> None:
    block.values[row, columns], block.free[row, columns], block.labels[row, columns] = values, False, ""


def _close_gaps(block: Block, row: int, first: int, chosen: Integers) -> None:
    """The two intercepts about a category that nobody chose become one parameter."""
    assert isinstance(block.offsets, np.ndarray)
    for low, high in pairwise(chosen):
        if (count := high - low) > 1:
            cells = row, slice(first + low, first + high)
            block.labels[cells] = f"gap {row} {low}"
            block.offsets[cells] = NARROWEST * ((count - 1) / 2 - np.arange(count))


def _hold_at_limits(block: Block, row: int, factors: int, model: ItemModel, chosen: Integers) -> None:
    steps = model.categories - 1
    if isinstance(model, GeneralisedPartialCredit):
        limits = _partial_credit_limits(chosen, steps)
    else:
        limits = _cumulative_limits(chosen, steps)
        _close_gaps(block, row, factors, chosen)
    held = np.flatnonzero(np.isfinite(limits))
    _hold(block, row, factors + held, limits[held])


def settled_table(pooled: Problem, asked: ParameterTable, answered: Flags) -> tuple[ParameterTable, Flags]:
    """The table that can be estimated, and the categories that each of its stacked items gives any probability to."""
    answered, factors, count = answered.reshape(-1, answered.shape[2]), pooled.factors, len(pooled.data.items)
    sizes = np.tile([model.categories for model in pooled.item_models] or [2] * count, len(answered) // count)
    chosen = np.arange(answered.shape[1]) < sizes[:, None]
    if (answered == chosen).all():
        return asked, chosen
    source, is_own = asked.items, asked.items.multiplicity == 1
    items = Block(source.values.copy(), source.free.copy(), source.labels.copy(), np.zeros(source.free.shape))
    for row in np.flatnonzero((answered != chosen).any(axis=1)).tolist():
        given, steps = np.flatnonzero(answered[row]), sizes[row] - 1
        has_prior = pooled.model.intercept_prior is not None and len(given) > 0
        if not is_own[row, factors : factors + steps].all() or has_prior:
            if not len(given):
                _hold(items, row, np.flatnonzero(is_own[row, :factors]), 0.0)
            continue
        chosen[row] = answered[row]
        if len(given) < 2:  # no slope can be told, nor a guessing parameter
            _hold(items, row, np.flatnonzero(is_own[row, :factors]), 0.0)
            _hold(items, row, factors + steps + np.flatnonzero(is_own[row, factors + steps :]), -FAR)
        if len(given):
            _hold_at_limits(items, row, factors, pooled.item_models[row % count], given)
        else:
            _hold(items, row, factors + np.arange(steps), -np.arange(steps, dtype=float))
    uniqueness = asked.uniqueness
    if pooled.linear:
        uniqueness = uniqueness.holding(~answered.any(axis=1) & (uniqueness.multiplicity == 1), 1.0)
    return replace(asked, items=items, uniqueness=uniqueness), chosen


def _by_group(groups: Groups, cases: list[list[str]]) -> str:
    """Groups with the same cases are named together."""
    phrases = [
        f"{listing(own, 6)} in {groups.called(np.array([other == own for other in cases]))}"
        for own in map(list, dict.fromkeys(map(tuple, cases)))
        if own
    ]
    return "; ".join(phrases[:6]) + (f"; and more in {len(phrases) - 6} other groups" if len(phrases) > 6 else "")


def notes_on_gaps(pooled: Problem, answered: Flags, chosen: Flags) -> Iterator[Notice]:
    data, groups, items = pooled.data, pooled.data.groups, np.array(pooled.data.items)
    assert groups is not None
    unseen = ~any_along(answered, 2)
    if unseen.any():
        sentence = (
            f"Nobody answered {_by_group(groups, [list(items[own]) for own in unseen])}. What such an item shares with "
            "other groups is estimated from them, and the rest is left blank."
        )
        yield Notice(sentence, Kind.GROUPS, items[unseen.any(axis=0)])
    if pooled.linear:
        return
    offered = np.arange(answered.shape[2]) < np.array([[len(codes)] for codes in data.categories])
    empty = offered & ~answered & ~unseen[..., None]
    limited = empty & ~chosen.reshape(answered.shape)
    rules = (
        (limited, "Such a category has no probability in that group, and its intercept is left blank."),
        (empty & ~limited, "Its intercept there rests on the other groups, or on what you held or gave as a prior."),
    )
    for cells, rule in rules:
        cases = [[f"{data.categories[j][k]} for {items[j]}" for j, k in np.argwhere(own)] for own in cells]
        if cells.any():
            yield Notice(f"Nobody chose {_by_group(groups, cases)}. {rule}", Kind.GROUPS, items[cells.any(axis=(0, 2))])
