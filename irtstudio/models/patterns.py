"""The distinct response patterns of a data set, in the sparse form that kernels read."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from irtstudio.arrays import Floats, Integers
from irtstudio.data.dataset import DataSet
from irtstudio.kernels.modes import Answers


@dataclass(frozen=True, eq=False)
class Patterns:
    answers: Integers  # patterns × items
    weights: Floats
    counts: Floats  # people, whatever their sampling weights
    of_row: Integers  # the pattern of each row of the data
    starts: Integers  # pattern i's answers are slots[starts[i]:starts[i + 1]]
    slots: Integers
    groups: Integers | None = None  # each pattern's, in rising order; its slots are then those of that group's items

    def __len__(self) -> int:
        return len(self.weights)

    def answers_of(self, rows: Integers | slice) -> Answers:
        return Answers(self.starts[:-1][rows], self.starts[1:][rows], self.slots)

    def answers_to(self, rows: slice, items: Integers) -> Integers:
        """Patterns × these items, which with groups are rows of the stack."""
        if self.groups is None:
            return self.answers[rows, items]
        group, item = np.divmod(items, self.answers.shape[1])
        return np.where(self.groups[rows, None] == group, self.answers[rows, item], np.int8(-1))

    def group_sums(self, patterns: Integers | slice, values: Floats) -> Floats:
        """The sum of the rows of `values`, which belong to these patterns; with groups, one for each."""
        assert self.groups is not None
        members = self.groups[patterns] == np.arange(self.groups[-1] + 1)[:, None]
        return np.tensordot(members.astype(float), values, 1)

    def slot_counts(self, slots: int) -> Floats:
        return np.bincount(self.slots, np.repeat(self.weights, np.diff(self.starts)), slots).astype(float)

    def sample(self, size: int) -> "Patterns":
        """About `size` of the patterns, evenly spread; `of_row` is left empty."""
        if len(self) <= size:
            return self
        kept = np.linspace(0, len(self) - 1, size).astype(int)
        lengths = np.diff(self.starts)[kept]
        starts = np.append(0, np.cumsum(lengths))
        slots = self.slots[np.repeat(self.starts[kept] - starts[:-1], lengths) + np.arange(starts[-1])]
        groups = None if self.groups is None else self.groups[kept]
        return Patterns(self.answers[kept], self.weights[kept], self.counts[kept], kept[:0], starts, slots, groups)


def slot_offsets(data: DataSet) -> Integers:
    """Item j's categories are the slots from offsets[j] up to offsets[j + 1]."""
    return np.cumsum([0, *(len(codes) for codes in data.categories)], dtype=np.int32)


def number_rows(answers: Integers) -> Integers:
    """Give equal rows equal numbers, in order of first appearance."""
    packed = np.zeros((len(answers), -(-answers.shape[1] // 8) * 8), np.int8)
    packed[:, : answers.shape[1]] = answers
    numbers = np.zeros(len(answers), np.int64)
    for column in packed.view(np.int64).T:
        part, values = pd.factorize(np.ascontiguousarray(column))
        numbers, distinct = pd.factorize(numbers * len(values) + part)
        if len(distinct) == len(answers):
            break
    return numbers


def first_of_each(numbers: Integers) -> Integers:
    """The row where each of `number_rows`' numbers first appears."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))


def _patterns(data: DataSet, of_row: Integers, rows: Integers, groups: Integers | None = None) -> Patterns:
    """`rows` has one of each pattern."""
    assert data.answers is not None
    answers, offsets = np.ascontiguousarray(data.answers[rows], np.int8), slot_offsets(data)
    given = answers >= 0
    slots = answers + offsets[:-1]
    if groups is not None:
        slots += offsets[-1] * groups[:, None].astype(np.int32)
    return Patterns(
        answers,
        np.bincount(of_row, data.weights).astype(float),
        np.bincount(of_row, data.counts).astype(float),
        of_row,
        np.append(0, np.cumsum(np.count_nonzero(given, axis=1))),
        slots.ravel() if given.all() else slots[given],
        groups,
    )


def find_patterns(data: DataSet, collapse: bool = True) -> Patterns:
    assert data.answers is not None
    of_row = number_rows(data.answers) if collapse else np.arange(data.rows)
    return _patterns(data, of_row, first_of_each(of_row))


def find_patterns_by_group(data: DataSet) -> Patterns:
    """A row outside every group has no answers and no weight, and goes with the reference."""
    assert data.answers is not None and data.groups is not None
    groups = data.groups.of_row.clip(0)
    numbers = number_rows(np.column_stack([data.answers, groups.astype(np.int8)]))
    firsts = first_of_each(numbers)
    order = np.argsort(groups[firsts], kind="stable")
    return _patterns(data, np.argsort(order)[numbers], firsts[order], groups[firsts[order]])
