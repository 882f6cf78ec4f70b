"""Which of a column's codes mean no answer: those declared, and those that only look the part."""

from collections.abc import Sequence

import numpy as np

from irtstudio.arrays import Flags, Floats
from irtstudio.data.columns import fold
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table

_LONG = {66, 77, 88, 666, 777, 888, 8888} | {10**digits - less for digits in range(2, 8) for less in (1, 2, 3, 4)}
HIGH_CODES = frozenset({7, 8, 9} | _LONG)
LOW_CODES = frozenset(-code for code in {*range(1, 10), *_LONG})
MOST_STEPS = 11  # a 0 to 10 scale; a column with more values is taken for a measurement


def declared(table: Table, recipe: Recipe, name: str) -> Flags:
    """Which of the column's distinct codes the file or the user has declared missing."""
    column = table.columns[name]
    by_file = set(map(fold, table.missing_codes.get(name, ()))) - set(map(fold, recipe.valid))
    codes = by_file | set(map(fold, recipe.missing))
    if not codes:
        return np.zeros(len(column.distinct), bool)
    if column.numeric:
        return np.isin(column.distinct, [code for code in codes if not isinstance(code, str)])
    return np.array([fold(code) in codes for code in column.codes], bool)


def _stragglers(values: Floats, usual: frozenset[int], sign: int) -> list[float]:
    """The longest run of `usual` codes at one end of `values` that a gap cuts off from the rest."""
    rising = np.sort(sign * values)
    run = 0
    while run < len(rising) - 1 and sign * rising[-run - 1] in usual:
        run += 1
    for length in range(run, 0, -1):
        rest, cut_off = rising[:-length], rising[-length:]
        span, gap = rest[-1] - rest[0], cut_off[0] - rest[-1]
        measured = len(rest) > MOST_STEPS or span > 20 or (rest % 1 != 0).any()
        if not measured:
            apart = gap > max(np.diff(rest).max(initial=1), 2 if list(sign * cut_off) == [7] else 1)
            apart |= list(sign * cut_off) == [-1] and rest[0] <= -3  # no scale runs from −1 to 3 or more
        elif sign < 0 and rest[-1] <= 0:  # a negative value among positive ones
            apart = cut_off[0] >= 7 or gap > span / 4
        else:
            apart = gap > span
        if apart and not (sign < 0 and cut_off[-1] == -rest[0]):  # −2, −1, 1, 2 is a scale with no middle
            return (sign * cut_off).tolist()
    return []


def split_off_stragglers(values: Floats) -> tuple[Floats, list[float]]:
    """The body of a column's distinct values, and the 9s, 99s and −9s that stand apart from it."""
    odd = _stragglers(values[values >= 0] if (values < 0).sum() <= 2 else values, HIGH_CODES, 1)
    odd += _stragglers(values[~np.isin(values, odd)], LOW_CODES, -1)
    return values[~np.isin(values, odd)], odd


def suspected(table: Table, recipe: Recipe, items: Sequence[str]) -> dict[str, list[float]]:
    """Item → undeclared codes that look like no answer, judged against the item and the rest of the test."""
    split = {}
    for name in items:
        column = table.columns[name]
        if column.numeric and column.filled:
            split[name] = split_off_stragglers(column.distinct[~declared(table, recipe, name)].astype(float))
    bodies = [body for body, _ in split.values() if 0 < len(body) <= MOST_STEPS]
    lowest, highest = min((body[0] for body in bodies), default=0), max((body[-1] for body in bodies), default=0)
    valid = {fold(code) for code in (*recipe.valid, *recipe.key)}
    found = {
        name: [code for code in odd if code not in valid and not (len(body) > 3 and lowest <= code <= highest)]
        for name, (body, odd) in split.items()
    }
    return {name: codes for name, codes in found.items() if codes}
