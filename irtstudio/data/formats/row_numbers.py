"""What a row's numbers say about it: whether a person could have given them, and whether they sum up other rows."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from irtstudio.arrays import Flags, Floats, Integers
from irtstudio.data.formats.row_labels import PERCENTAGE
from irtstudio.data.no_answer import HIGH_CODES

FEWEST_PEOPLE = 8  # among fewer, a row may equal a statistic of the others by chance
AGREEING = 0.8  # of a summary's numbers; it may also hold a running number or a count
MOST_PLACES = 6


def _number(cell: object) -> float:
    if not isinstance(cell, str):
        return float(cell)  # type: ignore[arg-type]
    return float(share[1].replace(",", ".")) / 100 if (share := PERCENTAGE.fullmatch(cell)) else np.nan


def _numbers(column: pd.Series) -> np.ndarray | None:
    """The column as numbers, if that is what it mostly holds."""
    if column.dtype.kind in "iuf":
        return column.to_numpy()
    if column.dtype != object or pd.api.types.infer_dtype(column) == "string":
        return None
    positions, distinct = pd.factorize(column)
    numbers = np.array([*map(_number, distinct), np.nan])[positions]
    return numbers if 2 * np.isfinite(numbers).sum() > (positions >= 0).sum() else None


def _odd_rows(numbers: np.ndarray) -> Integers:
    """Those with a fraction among whole numbers, or with a rare value that is more than twice any lower one."""
    if not (numbers > 2).any() and (numbers.dtype.kind != "f" or not (numbers > np.floor(numbers)).any()):
        return np.zeros(0, int)  # scores of right and wrong, which are most of a big file
    known = numbers[~np.isnan(numbers)] if numbers.dtype.kind == "f" else numbers
    few = max(len(known) // 5, 1)
    odd = np.zeros(0, int)
    if known.dtype.kind == "f" and 0 < (known != np.rint(known)).sum() <= few:
        odd = np.flatnonzero(numbers % 1 > 0)
    # A total is far above the mean, which saves sorting the rest.
    if len(known) and known.max() > (high := 2 * abs(float(known.mean())) + 1):
        steps = np.append(known[known <= high].max(), np.unique(known[known > high])).astype(float)
        apart = steps[1:][steps[1:] > 2 * np.maximum(steps[:-1], 1)]
        if lowest := next((value for value in apart if (known >= value).sum() <= few), None):
            far = np.flatnonzero(numbers >= lowest)
            odd = np.union1d(odd, far[~np.isin(numbers[far], list(HIGH_CODES))])
    return odd


def _rounding(cells: Floats) -> Floats:
    """How far each number may be from the one that was rounded to it."""
    places = sum((np.abs(cells - cells.round(at)) > 1e-9).astype(int) for at in range(MOST_PLACES))
    shown = np.maximum(places, np.any(places, axis=1, keepdims=True))  # 3 beside 2.7 is 3.0
    return 0.5 * 10.0**-shown + 1e-9


def _statistics(values: np.ndarray, groups: Integers, count: int) -> Floats:
    """What a summary may hold: a row for each statistic, and a column for each group."""
    known = np.isfinite(values)
    values = np.where(known, values, 0).astype(float)
    size, filled, total, squares = (np.bincount(groups, part, count) for part in (None, known, values, values**2))
    with np.errstate(all="ignore"):  # a group may have no answers
        mean = total / filled
        of_all = total / size  # as when no answer counts as wrong
        spread = squares - total * mean
        found = [
            total,
            mean,
            of_all,
            100 * mean,
            100 * of_all,
            np.sqrt(spread / (filled - 1)),
            np.sqrt(spread / filled),
        ]
    return np.where(size >= FEWEST_PEOPLE, found, np.nan)


class Numbers:
    """The numeric columns of a frame."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.rows = len(frame)
        self.columns = [numbers for _, column in frame.items() if (numbers := _numbers(column)) is not None]

    def cells(self, rows: Integers | list[int]) -> Floats:
        return np.array([numbers[rows] for numbers in self.columns], float).reshape(len(self.columns), len(rows)).T

    def unlike_people(self) -> Flags:
        odd = np.zeros(self.rows, int)
        for numbers in self.columns:
            odd[_odd_rows(numbers)] += 1
        rows = np.flatnonzero(odd >= 2)
        unlike = np.zeros(self.rows, bool)
        unlike[rows] = 2 * odd[rows] >= np.isfinite(self.cells(rows)).sum(axis=1)
        return unlike

    def sum_up(self, rows: Integers, people: Flags, since_the_last: bool = False) -> Flags:
        """Whether each row is one statistic of all the people, or of those between it and the summary before."""
        members = np.flatnonzero(people)
        starts = np.diff(members, prepend=-1) > 1 if since_the_last else np.zeros(len(members), bool)
        groups = np.cumsum(starts, dtype=np.int64)
        above = np.append(0, groups)[np.searchsorted(members, rows)]
        count = int(starts.sum()) + 1
        return self._agree(rows, (_statistics(numbers[members], groups, count)[:, above] for numbers in self.columns))

    def is_a_rank_or_count(self, row: int, people: Flags) -> bool:
        columns = (pd.Series(numbers[people], dtype=float) for numbers in self.columns)
        statistics = (np.append(values.quantile(np.linspace(0, 1, 5)), values.count()) for values in columns)
        return bool(self._agree([row], (values[:, None] for values in statistics))[0])

    def is_the_very_mean(self, row: int, people: Flags) -> bool:
        """Among measurements, only its exactness tells a row of means from a person."""
        cells = self.cells([row])
        if (cells % 1 > 0).sum() < 3:
            return False
        one_group = np.zeros(int(people.sum()), int)
        _, means, *_, spreads = np.hstack([_statistics(numbers[people], one_group, 1) for numbers in self.columns])
        rounding = _rounding(cells)[0]
        sharp = np.isfinite(cells[0]) & (rounding < spreads / 20)
        return bool(sharp.sum() >= 3 and (np.abs(means - cells[0]) <= rounding)[sharp].mean() >= AGREEING)

    def is_unlike_anyone(self, row: int, people: Flags) -> bool:
        """Nearly all its numbers are fractions where every person's is whole, or far above every person's."""
        cells = self.cells([row])[0]
        foreign = []
        for cell, numbers in zip(cells, self.columns, strict=True):
            theirs = numbers[people & np.isfinite(numbers)].astype(float)
            foreign.append((cell % 1 > 0 and not (theirs % 1).any()) or cell > 2 * theirs.max(initial=1))
        varied = len(np.unique(cells[foreign])) >= 3
        return bool(varied and sum(foreign) >= AGREEING * np.isfinite(cells).sum())

    def _agree(self, rows: Integers | list[int], statistics: Iterable[Floats]) -> Flags:
        """`statistics` has an array for each column, of statistics × rows."""
        cells = self.cells(rows)
        filled = np.isfinite(cells).sum(axis=1)
        by_column = zip(statistics, cells.T, _rounding(cells).T, strict=True)
        agreeing = sum(np.abs(expected - found) <= rounding for expected, found, rounding in by_column)
        return (filled >= 2) & (np.atleast_2d(agreeing).max(axis=0) >= AGREEING * filled)
