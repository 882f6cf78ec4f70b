"""Rows that are not people: totals, averages and footnotes."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from irtstudio.arrays import Flags, Floats, Integers
from irtstudio.data import names, wording
from irtstudio.data.cells import tidy
from irtstudio.data.phrases import listing
from irtstudio.data.table import Table

SUMMARY_WORDS = (
    "total totals subtotal sum sums mean means average averages avg overall summe gesamt mittelwert durchschnitt somme "
    "moyenne suma promedio totale soma média totaal gemiddelde summa średnia razem итого среднее 合计 合計 平均 평균"
)
# These are also people's names or plain answers, so they count only beside other evidence.
LESSER_WORDS = (
    "min max minimum maximum median mode media n count valid sd std stdev stddev deviation variance var se percent "
    "percentage proportion correct difficulty possible"
)
SURE = frozenset(SUMMARY_WORDS.split())
LESSER = frozenset(LESSER_WORDS.split())
QUALIFIERS = frozenset({"grand", "class", "group", "item", "column", "score", "scores"})
LABEL_COLUMNS = 3  # a row's label is in one of the first columns
LABEL_WORDS = 4
FEWEST_PEOPLE = 8  # among fewer, a row may equal a statistic of the others by chance
AGREEING = 0.8  # of a summary's numbers; it may also hold a running number or a count
_PERCENTAGE = re.compile(r"(-?\d+(?:[.,]\d+)?) ?%")


def is_footnote(cell: object) -> bool:
    return isinstance(cell, str) and " " in cell.strip() and len(cell) > 10 and not wording.is_known(cell)


def label_words(cell: object) -> set[str]:
    """The words of a cell that is short enough to be a row's label."""
    words = names.words(cell) if isinstance(cell, str) and len(cell) < 50 else []
    return set(words) if len(words) <= LABEL_WORDS else set()


def is_plain_summary(cell: object) -> bool:
    """Such as "Total:" or "Class average", with no word or number that might make it someone's name or ID."""
    words = label_words(cell)
    return bool(words & SURE) and words <= SURE | QUALIFIERS and not any(map(str.isdigit, str(cell)))


def _number(cell: object) -> float:
    if not isinstance(cell, str):
        return float(cell)  # type: ignore[arg-type]
    return float(share[1].replace(",", ".")) / 100 if (share := _PERCENTAGE.fullmatch(cell)) else np.nan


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
    """Those with a fraction among whole numbers, or with a value that is more than twice any lower one."""
    known = numbers[~np.isnan(numbers)] if numbers.dtype.kind == "f" else numbers
    few = max(len(known) // 5, 1)
    odd = np.zeros(0, int)
    if known.dtype.kind == "f" and 0 < (known != np.rint(known)).sum() <= few:
        odd = np.flatnonzero(numbers % 1 > 0)
    # A total is far above the mean, which saves sorting the rest.
    if len(known) and known.max() > (high := 2 * abs(float(known.mean())) + 1):
        steps = np.append(known[known <= high].max(), np.unique(known[known > high])).astype(float)
        apart = steps[1:][steps[1:] > 2 * np.maximum(steps[:-1], 1)]
        apart = [value for value in apart if (known >= value).sum() <= few]
        odd = np.union1d(odd, np.flatnonzero(numbers >= apart[0])) if apart else odd
    return odd


class Rows:
    """The evidence about each row of a frame."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        self.columns = [numbers for _, column in frame.items() if (numbers := _numbers(column)) is not None]
        self.labels = self._labels()

    def _labels(self) -> dict[int, str]:
        """Row → its label, where that has a word for a summary and is neither a usual answer nor a variable's name."""
        found: dict[int, str] = {}
        for _, column in self.frame.iloc[:, :LABEL_COLUMNS].items():
            if column.dtype.kind in "iuf":
                continue
            telling = [cell for cell in column.unique() if label_words(cell) & (SURE | LESSER)]
            rows = np.flatnonzero(column.isin([cell for cell in telling if cell not in self.frame.columns]))
            if len(rows) <= max(len(column) // 5, FEWEST_PEOPLE):
                found = {int(row): column.iloc[row] for row in rows} | found
        return found

    def numbers_in(self, row: int) -> Floats:
        return np.array([numbers[row] for numbers in self.columns], float)

    def blank(self, row: int) -> bool:
        return bool(self.frame.iloc[row].isna().all())

    def unlike_people(self) -> Flags:
        odd = np.zeros(len(self.frame), int)
        for numbers in self.columns:
            odd[_odd_rows(numbers)] += 1
        rows = np.flatnonzero(odd >= 2)
        filled = sum(np.isfinite(numbers[rows]).astype(int) for numbers in self.columns)
        unlike = np.zeros(len(self.frame), bool)
        unlike[rows] = 2 * odd[rows] >= filled
        return unlike

    def statistics(self, people: Integers) -> Floats:
        """A row for each statistic that a summary may hold, and a column for each column of numbers."""
        found = []
        for numbers in self.columns:
            values = pd.Series(numbers[people], dtype=float)
            total, mean = values.sum(), values.mean()
            of_all = total / len(people)  # as when no answer counts as wrong
            found.append([total, mean, of_all, 100 * mean, 100 * of_all, values.std(), values.std(ddof=0)])
        return np.array(found).T


def _rounding(numbers: Floats) -> Floats:
    """How far each number may be from the one that was rounded to it."""
    exact = [np.isclose(numbers, numbers.round(places), rtol=0, atol=1e-9) for places in range(6)]
    places = np.argmax([*exact, np.ones(len(numbers), bool)], axis=0)
    places = np.maximum(places, min(places.max(), 1))  # 3 beside 2.7 is 3.0
    return 0.5 * 10.0**-places + 1e-9


def _sums_up(numbers: Floats, statistics: Floats) -> bool:
    filled = np.isfinite(numbers)
    if filled.sum() < 2:
        return False
    agreeing = np.abs(statistics[:, filled] - numbers[filled]) <= _rounding(numbers[filled])
    return bool(agreeing.mean(axis=1).max() >= AGREEING)


def _by_their_numbers(rows: Rows) -> set[int]:
    """Rows unlike any person's that are labelled as summaries, or that are a statistic of the people's rows."""
    unlike = rows.unlike_people()
    found = {row for row in rows.labels if unlike[row]}
    is_person = ~unlike
    is_person[[row for row, label in rows.labels.items() if is_plain_summary(label)]] = False
    people = np.flatnonzero(is_person)
    doubtful = [int(row) for row in np.flatnonzero(~is_person) if row not in found]
    if not doubtful or len(people) < FEWEST_PEOPLE:
        return found
    overall = rows.statistics(people)
    if FEWEST_PEOPLE <= len(unlabelled := np.setdiff1d(people, list(rows.labels))) < len(people):
        overall = np.vstack([overall, rows.statistics(unlabelled)])  # Max may be a person, or the maximum
    bounds = np.searchsorted(people, np.flatnonzero(~is_person))
    for row in doubtful:
        numbers = rows.numbers_in(row)
        if not unlike[row] and not (numbers % 1 > 0).any():
            continue  # a person's answers are often the rounded means
        if len(np.unique(numbers[np.isfinite(numbers)])) == 1:
            continue  # a row of 99s
        end = np.searchsorted(people, row)
        group = people[bounds[bounds < end].max(initial=0) : end]  # since the last summary
        if _sums_up(numbers, overall) or (len(group) >= FEWEST_PEOPLE and _sums_up(numbers, rows.statistics(group))):
            found.add(row)
    return found


def _last_is_the_mean(rows: Rows, others: set[int]) -> set[int]:
    """Among measurements, only its exactness tells a row of means from a person."""
    people = np.setdiff1d(np.arange(len(rows.frame)), list(others)) if others else np.arange(len(rows.frame))
    if len(people) <= FEWEST_PEOPLE or ((numbers := rows.numbers_in(people[-1])) % 1 > 0).sum() < 3:
        return set()
    _, means, *_, spreads = rows.statistics(people[:-1])
    sharp = _rounding(numbers) < spreads / 20
    return {int(people[-1])} if sharp.sum() >= 3 and _sums_up(np.where(sharp, numbers, np.nan), means[None]) else set()


def _below_the_data(rows: Rows, known: set[int], footnotes: bool) -> set[int]:
    """At the end of the table a plain label is evidence enough."""
    frame, found = rows.frame, set()
    for row in reversed(range(len(frame))):
        cells = frame.iloc[row]
        label = rows.labels.get(row)
        if footnotes and len(cells) > 2 and is_footnote(cells.iloc[0]) and cells.iloc[1:].isna().all():
            found.add(row)
        elif label is not None and is_plain_summary(label) and label == next(iter(cells.dropna())):
            if list(rows.labels.values()).count(label) == 1:
                found.add(row)
        elif not (row in known or label or cells.isna().all()):
            break
    return found


def _with_neighbours(rows: Rows, found: set[int]) -> set[int]:
    """A summary comes with others such as the median and the highest, and with empty rows around them."""
    waiting, found = list(found), set(found)
    while waiting:
        row = waiting.pop()
        for beside in {row - 1, row + 1} - found - {-1, len(rows.frame)}:
            if rows.blank(beside) or (beside in rows.labels and _is_lesser_summary(rows, beside, found)):
                found.add(beside)
                waiting.append(beside)
    return found


def _is_lesser_summary(rows: Rows, row: int, found: set[int]) -> bool:
    """The last person may be called Max, so unless it closes the table the numbers must bear the label out."""
    rest = range(row, len(rows.frame))
    if row - 1 in found and all(later in rows.labels or later in found or rows.blank(later) for later in rest):
        return True
    people = np.setdiff1d(np.arange(len(rows.frame)), [*rows.labels, *found])
    columns = [pd.Series(numbers[people], dtype=float) for numbers in rows.columns]
    statistics = [[values.min(), values.median(), values.max(), values.count()] for values in columns]
    return len(people) > 0 and _sums_up(rows.numbers_in(row), np.array(statistics).T)


def _notes(frame: pd.DataFrame, skipped: list[int]) -> list[str]:
    last_kept = np.setdiff1d(np.arange(len(frame)), skipped).max()
    below: list[str] = []
    among: list[str] = []
    for row in skipped:
        cells = frame.iloc[row].dropna()
        label = next((f"'{listing([cell])}'" for cell in cells.iloc[:1] if isinstance(cell, str)), "a summary")
        if len(cells):
            (below if row > last_kept else among).append(f"{label} (row {row + 1})")
    notes = [f"Skipped, since they sum up other rows: {listing(among, 6)}."] if among else []
    return notes + ([f"Skipped below the data: {listing(below, 6)}."] if below else [])


def without_summaries(table: Table, footnotes: bool = False) -> Table:
    frame = table.frame
    if frame.empty:
        return table
    rows = Rows(frame)
    found = _by_their_numbers(rows)
    found = _with_neighbours(rows, found | _below_the_data(rows, found, footnotes))
    found |= _with_neighbours(rows, _last_is_the_mean(rows, found))
    if not found or len(found) == len(frame):
        return table
    kept = frame.drop(index=frame.index[sorted(found)]).reset_index(drop=True)
    columns = {name: tidy(column) for name, column in kept.items()}
    return replace(table, frame=pd.DataFrame(columns, copy=False), notes=(*table.notes, *_notes(frame, sorted(found))))
