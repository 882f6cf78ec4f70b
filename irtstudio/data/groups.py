"""Which group each row is in, and one group's rows as a data set of their own."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from irtstudio.arrays import Flags, Floats, Integers
from irtstudio.caching import cached_property
from irtstudio.data import no_answer
from irtstudio.data.columns import fold
from irtstudio.data.dataset import MISSING, DataSet
from irtstudio.data.phrases import counted, in_column, listing, listing_with
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table
from irtstudio.errors import InputError
from irtstudio.notices import Kind, Notice

NO_GROUP = -1
MOST_GROUPS = 50
FEWEST_PEOPLE = 10  # with fewer, not even a variance can be estimated
NO_COLUMNS = pd.DataFrame()


@dataclass(frozen=True, eq=False)
class Groups:
    column: str
    names: tuple[str, ...]  # the reference first, and the others in sorted order
    of_row: Integers  # a position in `names`, or NO_GROUP

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def rows(self) -> list[Integers]:
        return [np.flatnonzero(self.of_row == g) for g in range(len(self))]

    def totals(self, values: Floats) -> Floats:
        """Of a value for each row."""
        return np.bincount(self.of_row + 1, values, len(self) + 1)[1:].astype(float)

    def name_of(self, group: int) -> str:
        """For a sentence."""
        return in_column(self.column, [self.names[group]])

    def called(self, chosen: Flags) -> str:
        """Some of the groups, for a sentence."""
        return in_column(self.column, np.array(self.names)[chosen])


def _notice(sentence: str, column: str) -> Notice:
    return Notice(sentence, Kind.GROUPS, [column])


def _check_count(column: str, names: list[str], people: Floats, kept: Flags) -> None:
    if kept.sum() > MOST_GROUPS or (len(names) > MOST_GROUPS and people[~kept].sum() > people[kept].sum()):
        raise InputError(
            f"'{column}' has {len(names):,} different values, and the most groups is {MOST_GROUPS}. Merge some, or "
            "give the column as a covariate.",
            Kind.GROUPS,
            [column],
        )
    if kept.sum() < 2:
        found = listing_with(zip(names, (f"{count:,.0f}" for count in people), strict=True), 8) or "none"
        raise InputError(
            f"Comparing groups needs two with at least {FEWEST_PEOPLE} people each, and those of '{column}' are: "
            f"{found}. Choose another column, or merge some of its values.",
            Kind.GROUPS,
            [column],
        )


def _reference_among(names: list[str], kept: Flags, reference: str, column: str) -> int:
    alike = [g for g, name in enumerate(names) if fold(name) == fold(reference)]
    found = [names.index(reference)] if reference in names else alike
    if len(found) == 1 and kept[found[0]]:
        return found[0]
    fault = f"has fewer than {FEWEST_PEOPLE} people" if len(found) == 1 else f"is not a group of '{column}'"
    sentence = f"The reference {reference!r} {fault}. Choose from {listing(np.array(names)[kept])}."
    raise InputError(sentence, Kind.GROUPS, [column])


def _on_rows_without_group(column: str, count: int, declared: list[str]) -> list[Notice]:
    if not count:
        return []
    sentence = f"'{column}' gives no group for {counted(count, 'row')}: these are left out, and have no scores."
    if declared:
        sentence += (
            f" They include the missing code {listing(declared)}; if that is a group, add "
            f"--valid {column}={declared[0]}."
        )
    return [_notice(sentence, column)]


def _on_tiny_groups(column: str, sizes: list[tuple[str, str]]) -> list[Notice]:
    sentence = (
        f"Groups of '{column}' with fewer than {FEWEST_PEOPLE} people are left out, and have no scores: "
        f"{listing_with(sizes, 8)}. To keep those people, merge their group with another."
    )
    return [_notice(sentence, column)] if sizes else []


def in_groups(
    data: DataSet, table: Table, recipe: Recipe, items: list[str], column: str, reference: str | None
) -> DataSet:
    """The people of `data`, before their answers are coded. A row that is left out then stands for nobody."""
    codes, is_missing = table.columns[column].codes, no_answer.declared(table, recipe, column)
    names, positions = [str(code) for code in codes], table.columns[column].positions()
    answered = table.frame[items].notna().any(axis=1).to_numpy() & (data.weights > 0)
    people = np.bincount(positions + 1, data.counts * answered, len(names) + 1)[1:].astype(float) * ~is_missing
    kept = people >= FEWEST_PEOPLE
    _check_count(column, names, people, kept)
    order = np.flatnonzero(kept).tolist()
    if reference is not None:
        first = _reference_among(names, kept, reference, column)
        order = [first, *(g for g in order if g != first)]
    places = np.full(len(names) + 1, NO_GROUP)  # the last is for a blank cell
    places[order] = np.arange(len(order))
    groups = Groups(column, tuple(names[g] for g in order), places[positions])

    without_group = int((np.append(is_missing, True)[positions] & answered).sum())
    tiny = [(names[g], counted(people[g], "person", "people")) for g in np.flatnonzero(~kept & (people > 0))]
    declared = [names[g] for g in np.flatnonzero(is_missing)]
    notes = (*_on_rows_without_group(column, without_group, declared), *_on_tiny_groups(column, tiny))
    counts = data.counts * (groups.of_row != NO_GROUP)
    return replace(data, counts=counts, groups=groups, notes=(*data.notes, *notes))


def without_answers_outside_groups(data: DataSet) -> DataSet:
    if data.groups is None:
        return data
    outside = (data.groups.of_row == NO_GROUP)[:, None]
    if data.answers is not None:
        return replace(data, answers=np.where(outside, np.int8(MISSING), data.answers))
    assert data.values is not None
    return replace(data, values=np.where(outside, np.nan, data.values))


def group_data(data: DataSet, group: int) -> DataSet:
    """Its weights, clusters and strata are still those of the whole sample."""
    assert data.groups is not None
    rows = data.groups.rows[group]
    return DataSet(
        data.name,
        data.items,
        data.counts[rows],
        answers=None if data.answers is None else data.answers[rows],
        categories=data.categories,
        values=None if data.values is None else data.values[rows],
        sampling_weights=None if data.sampling_weights is None else data.sampling_weights[rows],
        design=data.design and data.design.of_rows(rows),
        background=NO_COLUMNS,
        scorings=data.scorings,
        whole_sample_weights=data.weights[rows],
    )
