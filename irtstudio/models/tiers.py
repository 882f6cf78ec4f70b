"""Bifactor, testlet and two-tier patterns (Gibbons and Hedeker, 1992; Cai, 2010).

A *specific* factor correlates with no other, and shares no item with another specific factor. Given the *general*
factors, each can then be integrated out by itself, however many there are.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Flags, Integers, any_along
from irtstudio.kernels.modes import Answers
from irtstudio.models.patterns import Patterns, first_of_each, number_rows
from irtstudio.models.table import ParameterTable

MOST_GENERAL = 2  # with more, a grid costs more than nodes of each person's own
MOST_ITEMS = 150  # on a specific factor: the product of more probabilities could underflow
HELD_AT_ONCE = {1: 100_000, 2: 5_000}  # people × clusters, by the number of general factors


def specific_factors(table: ParameterTable) -> Flags:
    """The narrowest factors are taken first. At least one factor is left to be general."""
    moments, factors = table.covariance, table.factors
    related = (moments.free | (moments.values != 0)).reshape(-1, factors, factors)  # in each group, if there are any
    pattern = any_along(table.pattern.reshape(len(related), -1, factors), 0)
    linked = np.tril(any_along(related, 0), -1)
    alone = ~(linked.any(axis=0) | linked.any(axis=1)) & (pattern.sum(axis=0) <= MOST_ITEMS)
    specific, taken = np.zeros(table.factors, bool), np.zeros(len(pattern), bool)
    for k in np.argsort(pattern.sum(axis=0), kind="stable"):
        if alone[k] and not (taken & pattern[:, k]).any() and specific.sum() < table.factors - 1:
            specific[k] = True
            taken |= pattern[:, k]
    return specific


class Batch(NamedTuple):
    """Some response patterns, cut into their *parts*: the answers to one cluster of items."""

    rows: slice  # of the problem's patterns
    parts: Answers  # the distinct ones, cluster by cluster
    ends: Integers  # cluster c has the parts from ends[c] up to ends[c + 1]
    of_pattern: Integers  # patterns × clusters

    def of_clusters(self, first: int, last: int) -> tuple[slice, Answers]:
        own = slice(self.ends[first], self.ends[last])
        return own, Answers(self.parts.firsts[own], self.parts.lasts[own], self.parts.slots)


@dataclass(frozen=True, eq=False)
class Tiers:
    general: Integers
    specific: Integers
    clusters: tuple[Integers, ...]  # the items of each specific factor, and then each remaining item alone
    batches: tuple[Batch, ...]

    @property
    def answers(self) -> int:
        """In all the distinct parts, which is what an integration costs."""
        return sum(len(batch.parts.slots) for batch in self.batches)


def _batch(patterns: Patterns, rows: slice, clusters: list[Integers], offsets: Integers) -> Batch:
    """A part that lacks its cluster's first item gets a slot past the items', so that everyone is counted once."""
    slots, lengths, ends, of_pattern = [], [], [0], []
    for c, items in enumerate(clusters):
        answers = patterns.answers_to(rows, items)
        numbers = number_rows(answers)
        distinct = answers[first_of_each(numbers)]
        own = np.where(distinct >= 0, distinct + offsets[items], -1)
        own[distinct[:, 0] < 0, 0] = offsets[-1] + c
        slots.append(own[own >= 0])
        lengths.append((own >= 0).sum(axis=1))
        of_pattern.append(ends[-1] + numbers)
        ends.append(ends[-1] + len(distinct))
    starts = np.append(0, np.cumsum(np.concatenate(lengths)))
    parts = Answers(starts[:-1], starts[1:], np.concatenate(slots).astype(np.int32))
    return Batch(rows, parts, np.array(ends), np.column_stack(of_pattern).astype(np.int32))


def find_tiers(table: ParameterTable, patterns: Patterns, offsets: Integers) -> Tiers | None:
    """None unless the pattern reduces the integral, and to three dimensions at most."""
    is_specific = specific_factors(table)
    general, specific = np.flatnonzero(~is_specific), np.flatnonzero(is_specific)
    if len(specific) < 2 or len(general) > MOST_GENERAL or not table.pattern[:, specific].any(axis=0).all():
        return None
    clusters: list[Integers] = [np.flatnonzero(table.pattern[:, k]) for k in specific]
    clusters += list(np.flatnonzero(~table.pattern[:, specific].any(axis=1))[:, None])
    size = max(HELD_AT_ONCE[len(general)] // len(clusters), 1)
    spans = (slice(first, min(first + size, len(patterns))) for first in range(0, len(patterns), size))
    return Tiers(general, specific, tuple(clusters), tuple(_batch(patterns, rows, clusters, offsets) for rows in spans))
