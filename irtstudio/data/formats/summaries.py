"""Rows that are not people: totals, averages, keys and footnotes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from irtstudio.arrays import Flags, Integers
from irtstudio.data.cells import tidy
from irtstudio.data.formats.row_labels import (
    BLOCK_ROWS,
    KEY_LABEL,
    LABEL_COLUMNS,
    is_footnote,
    is_plain_summary,
    summary_labels,
)
from irtstudio.data.formats.row_numbers import FEWEST_PEOPLE, Numbers
from irtstudio.data.phrases import listing
from irtstudio.data.table import Table


def _blank_rows(frame: pd.DataFrame) -> Integers:
    rows = np.arange(len(frame))
    for _, column in frame.items():
        rows = rows[pd.isna(column.to_numpy()[rows])]
        if not len(rows):
            break
    return rows


class Search:
    """Each step adds to `found` the rows that one kind of evidence gives away."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        self.numbers = Numbers(frame)
        self.labels = summary_labels(frame)
        self.labelled = self._flags(list(self.labels))
        self.blank = self._flags(_blank_rows(frame))
        self.found = self._flags([])

    def _flags(self, rows: Integers | list[int]) -> Flags:
        flags = np.zeros(len(self.frame), bool)
        flags[rows] = True
        return flags

    def by_their_numbers(self) -> None:
        """Rows unlike a person's that are labelled as summaries, or that are a statistic of the people's rows."""
        unlike = self.numbers.unlike_people()
        self.found |= unlike & self.labelled
        people = ~(unlike | self._flags([row for row, label in self.labels.items() if is_plain_summary(label)]))
        doubtful = np.flatnonzero(~people & ~self.found)
        # A person's answers are often the rounded means, so whole numbers in the usual range prove nothing.
        doubtful = doubtful[unlike[doubtful] | (self.numbers.cells(doubtful) % 1 > 0).any(axis=1)]
        if not len(doubtful) or people.sum() < FEWEST_PEOPLE:
            return
        self.found[doubtful] = (
            self.numbers.sum_up(doubtful, people)
            | self.numbers.sum_up(doubtful, people & ~self.labelled)  # Max may be a person, or the maximum
            | self.numbers.sum_up(doubtful, people, since_the_last=True)
        )
        answering = np.flatnonzero(people & ~self.labelled & ~self.blank)
        at_an_end = np.isin(np.searchsorted(answering, doubtful), (0, len(answering)))
        if at_an_end.sum() > 2 * BLOCK_ROWS:  # so many are people whose answers were imputed
            return
        for row in doubtful[at_an_end]:
            self.found[row] = self.found[row] or self.numbers.is_unlike_anyone(row, people)

    def above_the_data(self) -> None:
        """The right answers, or the points that each item is worth."""
        cells = self.frame.iloc[0, :LABEL_COLUMNS].dropna()
        self.found[0] |= len(cells) > 0 and KEY_LABEL.fullmatch(str(cells.iloc[0])) is not None

    def below_the_data(self, footnotes: bool) -> None:
        """At the end of the table a plain label is evidence enough, unless the rows above use it too."""
        for row in np.flatnonzero(~self.blank & ~self.found)[::-1]:
            cells = self.frame.iloc[row]
            if footnotes and len(cells) > 2 and is_footnote(cells.iloc[0]) and cells.iloc[1:].isna().all():
                self.found[row] = True
                continue
            label = self.labels.get(row)
            if label is None:
                return
            if is_plain_summary(label) and label == cells.dropna().iloc[0]:
                self.found[row] = list(self.labels.values()).count(label) == 1

    def last_row_of_means(self) -> None:
        people = ~self.found & ~self.blank
        if people.sum() > FEWEST_PEOPLE:
            last = int(np.flatnonzero(people)[-1])
            people[last] = False
            self.found[last] = self.numbers.is_the_very_mean(last, people)

    def neighbours(self) -> None:
        """A summary comes with others such as the median and the highest, and with empty rows around them."""
        people = ~(self.found | self.labelled | self.blank)
        if not people.any():
            return
        last_person = np.flatnonzero(people)[-1]
        waiting = np.flatnonzero(self.found).tolist()
        while waiting:
            row = waiting.pop()
            for beside in (row - 1, row + 1):
                if not 0 <= beside < len(people) or self.found[beside] or people[beside]:
                    continue
                closes_the_table = beside > row > last_person  # the last person may be called Max
                if self.blank[beside] or closes_the_table or self.numbers.is_a_rank_or_count(beside, people):
                    self.found[beside] = True
                    waiting.append(beside)

    def notes(self) -> list[str]:
        last_kept = np.flatnonzero(~self.found)[-1]
        below: list[str] = []
        among: list[str] = []
        for row in np.flatnonzero(self.found & ~self.blank):
            first = self.frame.iloc[row].dropna().iloc[0]
            label = f"'{first[:40]}'" if isinstance(first, str) else "a summary"
            (below if row > last_kept else among).append(f"{label} (row {row + 1})")
        notes = [f"Skipped, since they are not people: {listing(among, 8)}."] if among else []
        return notes + ([f"Skipped below the data: {listing(below, 8)}."] if below else [])


def without_summaries(table: Table, footnotes: bool = False) -> Table:
    if table.frame.empty:
        return table
    search = Search(table.frame)
    search.by_their_numbers()
    search.above_the_data()
    search.below_the_data(footnotes)
    search.neighbours()
    search.last_row_of_means()
    search.neighbours()
    if search.found.all() or not search.found.any():
        return table
    kept = table.frame[~search.found].reset_index(drop=True)
    columns = {name: tidy(column) for name, column in kept.items()}
    return replace(table, frame=pd.DataFrame(columns, copy=False), notes=(*table.notes, *search.notes()))
