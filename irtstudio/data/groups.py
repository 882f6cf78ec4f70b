"""Which group each row is in, and one group's rows as a data set of their own."""

from collections import Counter
from collections.abc import Iterator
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


def group_names(table: Table, column: str) -> list[str]:
    """For each of the column's codes: the file's label for it, if those tell the groups apart."""
    codes, labels = table.columns[column].codes, table.value_labels.get(column, {})
    labelled = [labels.get(code) or str(code) for code in codes]
    return labelled if len(set(labelled)) == len(codes) else [str(code) for code in codes]


def are_too_many(people: Floats) -> bool:
    """`people` has a count for each value. A long tail of rare values is left out, unless most people are in it."""
    kept = people >= FEWEST_PEOPLE
    return bool(kept.sum() > MOST_GROUPS or (len(people) > MOST_GROUPS and people[~kept].sum() > people[kept].sum()))


def _check_count(column: str, names: list[str], people: Floats, is_missing: Flags) -> None:
    if are_too_many(people):
        raise InputError(
            f"'{column}' has {len(names):,} different values, and the most groups is {MOST_GROUPS}. Merge some, or "
            "give the column as a covariate.",
            Kind.GROUPS,
            [column],
        )
    if (people >= FEWEST_PEOPLE).sum() < 2:
        sizes = ["a missing code" if gone else f"{count:,.0f}" for count, gone in zip(people, is_missing, strict=True)]
        remedy = "Choose another column, or merge some of its values in the file."
        if is_missing.any():
            remedy = f"If that code is a group, add --valid {column}={names[is_missing.argmax()]}."
        raise InputError(
            f"Comparing groups needs two with at least {FEWEST_PEOPLE} people each, and those of '{column}' are: "
            f"{listing_with(zip(names, sizes, strict=True), 8) or 'none'}. {remedy}",
            Kind.GROUPS,
            [column],
        )


def _reference_among(names: list[str], codes: list[str], kept: Flags, reference: str, column: str) -> int:
    """By its name, or else by its code."""
    alike = [g for g, name in enumerate(names) if fold(name) == fold(reference)]
    coded = [g for g, code in enumerate(codes) if fold(code) == fold(reference)]
    found = [names.index(reference)] if reference in names else alike or coded
    if len(found) == 1 and kept[found[0]]:
        return found[0]
    fault = f"has fewer than {FEWEST_PEOPLE} people" if len(found) == 1 else f"is not a group of '{column}'"
    sentence = f"The reference {reference!r} {fault}. Choose from {listing(np.array(names)[kept])}."
    raise InputError(sentence, Kind.GROUPS, [column])


def _on_doubtful_groups(table: Table, column: str, kept: Flags) -> Iterator[Notice]:
    cells, labels = table.columns[column], table.value_labels.get(column, {})
    codes = [code for code, is_kept in zip(cells.codes, kept, strict=True) if is_kept]
    if cells.numeric and len(codes) > 2:
        apart = no_answer.split_off_stragglers(np.array(codes, float))[1]
        if odd := [str(code) for code in codes if code in apart and code not in labels]:
            entries = ",".join(f"{column}={code}" for code in odd)
            sentence = (
                f"Each code is a group, {in_column(column, odd)} too. If that means no answer, add --missing {entries}."
            )
            yield _notice(sentence, column)
    spellings = Counter(map(fold, cells.codes))
    if alike := [str(code) for code in codes if spellings[fold(code)] > 1]:
        sentence = (
            f"Values of '{column}' that differ only in how they are written count as separate groups: "
            f"{listing(alike)}. If they are the same, write them alike in the file."
        )
        yield _notice(sentence, column)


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


def _on_tiny_groups(column: str, names: list[str], people: Floats) -> list[Notice]:
    """`people` is 0 for the groups that are kept."""
    sizes = [(names[g], counted(people[g], "person", "people")) for g in np.flatnonzero(people)]
    sentence = (
        f"Groups of '{column}' with fewer than {FEWEST_PEOPLE} people are left out, and have no scores: "
        f"{listing_with(sizes, 8)}. To keep the {counted(people.sum(), 'person', 'people')} in them, merge their "
        "group with another in the file."
    )
    return [_notice(sentence, column)] if sizes else []


def in_groups(
    data: DataSet, table: Table, recipe: Recipe, items: list[str], column: str, reference: str | None, are_known: bool
) -> DataSet:
    """The people of `data`, before their answers are coded. A row that is left out then stands for nobody.

    Of groups that `are_known` from an earlier fit nothing is estimated, so they may be few and of any size.
    """
    codes, is_missing = list(map(str, table.columns[column].codes)), no_answer.declared(table, recipe, column)
    names, positions = group_names(table, column), table.columns[column].positions()
    answered = table.frame[items].notna().any(axis=1).to_numpy() & (data.weights > 0)
    people = np.bincount(positions + 1, data.counts * answered, len(names) + 1)[1:].astype(float) * ~is_missing
    kept = people > 0 if are_known else people >= FEWEST_PEOPLE
    if not (are_known and 0 < kept.sum() <= MOST_GROUPS):
        _check_count(column, codes, people, is_missing)
    order = np.flatnonzero(kept).tolist()
    if reference is not None:
        first = _reference_among(names, codes, kept, reference, column)
        order = [first, *(g for g in order if g != first)]
    places = np.full(len(names) + 1, NO_GROUP)  # the last is for a blank cell
    places[order] = np.arange(len(order))
    groups = Groups(column, tuple(names[g] for g in order), places[positions])

    without_group = int((np.append(is_missing, True)[positions] & answered).sum())
    notes = (
        *_on_rows_without_group(column, without_group, [codes[g] for g in np.flatnonzero(is_missing)]),
        *_on_tiny_groups(column, names, people * ~kept),
        *_on_doubtful_groups(table, column, kept),
    )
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
