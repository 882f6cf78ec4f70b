"""Which of a column's codes mean no answer: those declared, and those that only look the part."""

from collections import Counter
from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np

from irtstudio.arrays import Flags, Floats, Integers
from irtstudio.data import names, wording
from irtstudio.data.columns import addressed, fold
from irtstudio.data.dataset import Code
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table

_LONG = {66, 77, 88, 666, 777, 888, 8888} | {10**digits - less for digits in range(2, 8) for less in (1, 2, 3, 4)}
HIGH_CODES = frozenset({7, 8, 9} | _LONG)
LOW_CODES = frozenset(-code for code in {*range(1, 10), *_LONG})
MOST_STEPS = 11  # a 0 to 10 scale; a column with more values is taken for a measurement
MINORITY = 0.3  # codes for no answer, and imputed values, hold less than this share of the cells


@lru_cache(maxsize=8)
def _by_column(entries: tuple[Code, ...], columns: tuple[str, ...]) -> dict[str | None, set[Code]]:
    codes: dict[str | None, set[Code]] = {}
    for chosen, code in (addressed(entry, columns) for entry in entries):
        for name in chosen or [None]:  # type: ignore[list-item]
            codes.setdefault(name, set()).add(fold(code))
    return codes


def _general_and_own(table: Table, entries: Sequence[Code], name: str) -> tuple[set[Code], set[Code]]:
    if not any(isinstance(entry, str) and "=" in entry for entry in entries):
        return set(map(fold, entries)), set()
    codes = _by_column(tuple(entries), tuple(table.columns))
    return codes.get(None, set()), codes.get(name, set())


def codes_for(table: Table, entries: Sequence[Code], name: str) -> set[Code]:
    """The folded codes among a recipe's `entries` that hold for this column."""
    return set.union(*_general_and_own(table, entries, name))


def declared(table: Table, recipe: Recipe, name: str) -> Flags:
    """Which of the column's distinct codes the file or the user has declared missing."""
    column = table.columns[name]
    if not recipe.missing and name not in table.missing_codes:
        return np.zeros(len(column.distinct), bool)
    valid_everywhere, valid_here = _general_and_own(table, recipe.valid, name)
    valid = valid_everywhere | valid_here
    by_file = set(map(fold, table.missing_codes.get(name, ()))) - valid
    codes = by_file | (codes_for(table, recipe.missing, name) - valid_here)
    if column.numeric:
        return np.isin(column.distinct, [code for code in codes if not isinstance(code, str)])
    folded = map(fold, column.codes)  # declaring 6 covers "6 - Don't know"
    return np.array([c in codes or (c not in valid and wording.own_number(c) in codes) for c in folded], bool)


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
    if not len(values) or (values.max() not in HIGH_CODES and values.min() not in LOW_CODES):
        return values, []
    odd = _stragglers(values[values >= 0] if (values < 0).sum() <= 2 else values, HIGH_CODES, 1)
    odd += _stragglers(values[~np.isin(values, odd)], LOW_CODES, -1)
    return values[~np.isin(values, odd)], odd


def stray_decimals(values: Floats, tallies: Integers) -> list[float]:
    """The few fractions in a column of whole-number answers, as imputing the blanks leaves them."""
    broken = values % 1 != 0
    share = tallies[broken].sum() / max(tallies.sum(), 1) if broken.any() else 0
    if not 0 < share < MINORITY:
        return []
    steps, _ = split_off_stragglers(values[~broken].astype(float))
    fractions = values[broken].astype(float)
    if len(steps) < 2 or steps[-1] - steps[0] >= MOST_STEPS:
        return []
    wild = tallies[broken][(fractions < steps[0] - 2) | (fractions > steps[-1] + 2)].sum()
    if wild > min(0.01 * tallies.sum(), tallies[broken].sum() / 2):  # a regression may impute a few far off the scale
        return []
    # Half points on a rating scale, and thirds or quarters of a credit, are answers.
    parts = (2, 3, 4, 5) if len(steps) < 4 else (2,) if share > 0.02 else ()
    on_a_grid = any((np.abs(fractions - np.round(fractions * n) / n) < 0.005).all() for n in parts)
    return [] if on_a_grid else fractions.tolist()


def _answers(table: Table, recipe: Recipe, name: str) -> tuple[Floats, Integers]:
    column, real = table.columns[name], ~declared(table, recipe, name)
    return column.distinct[real].astype(float), column.tallies[real]


def _numeric(table: Table, items: Sequence[str]) -> list[str]:
    return [name for name in items if table.columns[name].numeric and table.columns[name].filled]


def apart_in_item(table: Table, recipe: Recipe, items: Sequence[str]) -> dict[str, list[float]]:
    """Item → the usual codes for no answer that stand apart in it, unless other items' scales reach them."""
    split = {name: split_off_stragglers(_answers(table, recipe, name)[0]) for name in _numeric(table, items)}
    bodies = [body for body, _ in split.values() if 0 < len(body) <= MOST_STEPS]
    lowest, highest = min((body[0] for body in bodies), default=0), max((body[-1] for body in bodies), default=0)
    return {
        name: [code for code in odd if not (len(body) > 3 and lowest <= code <= highest)]
        for name, (body, odd) in split.items()
    }


def _beyond_the_scale(tally: Counter[float], known: Collection[float]) -> set[float]:
    """Of a series' pooled codes, those from 6 up that lie beyond a gap. `known` ones are missing in some item."""
    codes = np.array(sorted(code for code in tally if code >= 0 and not code % 1))
    gaps = np.flatnonzero(np.diff(codes) > 1)
    if not len(gaps) or not 1 <= gaps[0] < MOST_STEPS:
        return set()
    top, beyond = codes[gaps[0]], set(codes[gaps[0] + 1 :].tolist())
    cells = sum(tally[code] for code in beyond)
    # By chance, one code may go unused just below a rare top step.
    clear = min(beyond) - top > 2 or cells >= 10 or not beyond.isdisjoint(known)
    return beyond if clear and beyond <= HIGH_CODES | {6} and cells < MINORITY * tally.total() else set()


def suspected(
    table: Table, recipe: Recipe, items: Sequence[str], *, continuous: bool = False, right: Collection[Code] = ()
) -> dict[str, list[float]]:
    """Item → undeclared codes that look like no answer, judged against the item and the rest of its series.

    A code that the key has as a `right` answer is never one. Decimals are values, if the items are `continuous`.
    """
    found = {name: set(codes) for name, codes in apart_in_item(table, recipe, items).items()}
    for series in names.by_series(list(found)):
        answers = {name: _answers(table, recipe, name) for name in series}
        pooled = Counter[float]()
        for name, (values, tallies) in answers.items():
            decimals = stray_decimals(values, tallies)
            found[name] |= set() if continuous else set(decimals)
            if len(values) - len(decimals) <= 2 * MOST_STEPS and values.min(initial=np.inf) < min(HIGH_CODES):
                pooled.update(dict(zip(values.tolist(), tallies.tolist(), strict=True)))
            else:
                answers[name] = values[:0], tallies[:0]
        if len(series) >= names.SHORTEST_SERIES:
            beyond = _beyond_the_scale(pooled, {code for name in series for code in found[name]})
            for name, (values, _) in answers.items():
                found[name] |= beyond.intersection(values.tolist())
    left = {name: codes - codes_for(table, recipe.valid, name) - set(right) for name, codes in found.items() if codes}
    return {name: sorted(codes) for name, codes in left.items() if codes}
