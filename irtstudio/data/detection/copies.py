"""Columns that are worked out from another: a rating beside its dichotomy, or raw options beside their scores.

Fitted together, such a pair passes for two perfectly related items. A set of people is known by the sum of their
random tags, so that no pair of columns has to be compared.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.data import names
from irtstudio.data.detection.survey import Survey, Verdict

RECODED = "a recoding of another column"
SCORED = "raw answers whose scores are in another column"
FEWEST_PEOPLE = 10  # on each side of a split, or two columns might share it by chance


@dataclass(frozen=True)
class _Splits:
    """The sets of people that a column tells apart."""

    kinds: int  # its codes, and the blank if it has any
    upper: frozenset[int]  # those at or above each step
    lower: frozenset[int]
    single: frozenset[int]  # those with each code
    telling: bool  # enough people lie on each side of some step


def _splits(survey: Survey, name: str, tags: Floats) -> _Splits:
    positions = survey.positions(name) + 1  # so that blanks are counted first
    codes = len(survey.table.columns[name].distinct)
    sums = np.bincount(positions, tags, codes + 1)[1:].astype(np.int64)
    people = np.bincount(positions, minlength=codes + 1)[1:]
    numbers = survey.numbers(name)
    used = np.flatnonzero((people > 0) & ~np.isnan(numbers))
    steps = used[np.argsort(numbers[used])]
    below, people_below = np.cumsum(sums[steps])[:-1], np.cumsum(people[steps])[:-1]
    has_blanks = bool(people[steps].sum() < len(positions))
    return _Splits(
        kinds=len(steps) + has_blanks if len(steps) else int(np.count_nonzero(people)),
        upper=frozenset((sums[steps].sum() - below).tolist()),
        lower=frozenset(below.tolist()),
        single=frozenset(sums[people > 0].tolist()),
        telling=bool((np.minimum(people_below, people[steps].sum() - people_below) >= FEWEST_PEOPLE).any()),
    )


def _splits_of(survey: Survey, columns: Sequence[str]) -> dict[str, _Splits]:
    tags = np.random.default_rng(0).integers(1, 2**36, survey.people).astype(float)
    return {name: _splits(survey, name, tags) for name in columns}


def _sources(splits: dict[str, _Splits], items: Sequence[str]) -> dict[str, list[str]]:
    """Item → the finer columns that it follows from."""
    holders: dict[int, list[str]] = {}
    for name, own in splits.items():
        for people in own.upper | own.lower | own.single:
            holders.setdefault(people, []).append(name)

    def follows(copy: _Splits, source: _Splits) -> bool:
        by_key = len(copy.upper) == 1 and copy.upper <= source.single
        return copy.kinds < source.kinds and (by_key or copy.upper <= source.upper or copy.upper <= source.lower)

    return {
        name: [other for other in holders[min(splits[name].upper)] if follows(splits[name], splits[other])]
        for name in items
        if splits[name].telling
    }


def copied_from(survey: Survey, items: Sequence[str]) -> dict[str, list[str]]:
    """Item → the finer items that it follows from."""
    return _sources(_splits_of(survey, items), items)


def _is_keyed(copy: _Splits, source: _Splits) -> bool:
    """The right answer is no end of a scale."""
    return not (copy.upper <= source.upper or copy.upper <= source.lower)


def copied_columns(survey: Survey, items: Sequence[str], certain: Collection[str]) -> dict[str, Verdict]:
    """Of each pair, ratings stay rather than their dichotomy, and scores rather than raw options."""
    if survey.continuous:
        return {}
    chosen, series = set(items), names.families(items)
    lone = [name for name in items if name not in series]

    def is_measure(name: str) -> bool:  # such as an age, from which groups are made; sorted IDs would match anything
        column = survey.table.columns[name]
        return column.numeric and 2 * len(column.distinct) <= column.filled

    measures = [name for name in survey.looks if lone and name not in chosen and is_measure(name)]
    splits = _splits_of(survey, [*items, *measures])
    sources = _sources(splits, items)
    pairs = [(copy, source) for copy, found in sources.items() for source in found if source in chosen]
    raw_series = {series.get(source, source) for copy, source in pairs if _is_keyed(splits[copy], splits[source])}
    verdicts = {name: Verdict(False, RECODED, doubtful=True) for name in lone if sources.get(name)}
    for copy, source in pairs:
        scores_stay = series.get(source, source) in raw_series
        if (copy in certain) != (source in certain):
            scores_stay = copy in certain
        doubtful = copy not in certain and source not in certain
        if scores_stay:
            verdicts.pop(copy, None)
            verdicts[source] = Verdict(False, SCORED, doubtful)
        else:
            verdicts[copy] = Verdict(False, RECODED, doubtful)
    return verdicts
