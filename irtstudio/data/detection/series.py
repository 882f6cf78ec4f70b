"""Whether a numbered series is a scale, or holds covariates, or each question's position on the page or its time."""

from collections.abc import Sequence

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.data import names
from irtstudio.data.detection.survey import Survey, Verdict
from irtstudio.data.relations import (
    FEWEST_PAIRS,
    MOST_COLUMNS,
    closeness_within,
    correlations,
    median_known,
    sample_columns,
)

POSITIONS = "holds positions or ranks: no value occurs twice in a row"
MEASURED = "holds a measurement on each question, such as its time"
NOISE = "a series whose columns are related neither to each other nor to the items"
LIKE_COVARIATES = "named like covariates, but related to each other like a scale"
LONG = "far more codes than the rest of its series"


def _repeating(rows: Floats) -> int:
    return int((np.diff(np.sort(rows, axis=1), axis=1) == 0).any(axis=1).sum())


def _never_repeats(cells: Floats) -> bool:
    """The columns share their codes, and yet hardly any row holds one code twice."""
    rows = cells[(~np.isnan(cells)).sum(axis=1) >= 3]
    in_turn = (rows[: len(rows) // 10], rows)  # a few rows of answers are enough to show too many repeats
    if len(rows) < FEWEST_PAIRS or any(_repeating(some) >= 0.05 * len(rows) for some in in_turn):
        return False
    return len(np.unique(rows[~np.isnan(rows)])) <= 3 * cells.shape[1]


def _accompanies(survey: Survey, members: Sequence[str], others: Sequence[str]) -> bool:
    """Q1I, Q2I … beside Q1A, Q2A …: the same numbers, under the same stem or in alternate columns."""
    if not {names.numbers(name) for name in members} <= {names.numbers(name) for name in others}:
        return False
    own, theirs = (survey.table.frame.columns.get_indexer(list(group)) for group in (members, others))
    alternate = own.min() < theirs.max() and theirs.min() < own.max()
    return bool(alternate) or names.stem(members[0]) == names.stem(others[0])


def _unrelated(survey: Survey, series: list[list[str]]) -> list[list[str]]:
    """The series whose correlations are those of chance, where another's are far beyond it."""
    samples = [sample_columns(members, max(MOST_COLUMNS // len(series), 10)) for members in series]
    found = closeness_within(survey.cells([name for sample in samples for name in sample]))
    parts = np.split(found, np.cumsum([len(sample) for sample in samples])[:-1])
    close = np.array([median_known(part[:, 0]) for part in parts])
    error = np.array([median_known(part[:, 1]) for part in parts])
    best = np.nan_to_num(close).max()
    by_chance = (close < error / 2) & (close < best / 8) & (best > 3 * error)
    return [members for members, unrelated in zip(series, by_chance, strict=True) if unrelated]


def stray_series(survey: Survey, items: Sequence[str]) -> dict[str, Verdict]:
    series = names.grouped(names.families([name for name in items if survey.varies(name)], names.shape))
    if survey.continuous or not series:
        return {}
    whole_series = names.grouped(names.families(survey.looks, names.shape))  # with those that were screened out
    measured = {
        shape
        for shape in series
        if 2 * sum(survey.looks[name].kind == "measure" for name in whole_series[shape]) > len(whole_series[shape])
    }

    def is_companion(members: list[str]) -> bool:
        rivals = (others for shape, others in series.items() if others is not members and shape not in measured)
        return any(_accompanies(survey, members, whole_series[names.shape(others[0]) or ""]) for others in rivals)

    verdicts: dict[str, Verdict] = {}
    for shape, members in series.items():
        if len(items) - len(members) >= names.SHORTEST_SERIES and _never_repeats(survey.cells(members[:MOST_COLUMNS])):
            verdicts |= dict.fromkeys(members, Verdict(False, POSITIONS, doubtful=not is_companion(members)))
        elif shape in measured and is_companion(members):
            verdicts |= dict.fromkeys(members, Verdict(False, MEASURED))
    left = [members for members in series.values() if members[0] not in verdicts]
    for members in _unrelated(survey, left) if 1 < len(left) <= MOST_COLUMNS // 2 else []:
        verdicts |= dict.fromkeys(members, Verdict(not is_companion(members), NOISE, doubtful=True))
    return verdicts if len(verdicts) < len(items) - 1 else {}


def _are_opposed(cells: Floats) -> bool:
    """As the dummies of one variable are."""
    return bool(np.nansum(correlations(cells, cells)[0]) < cells.shape[1])


def scales_named_like_covariates(survey: Survey, aside: Sequence[str]) -> dict[str, Verdict]:
    """Series such as pc1, pc2 … whose columns share a scale and go together. Only ratings are taken for items."""
    stepped = [name for name in aside if survey.looks[name].kind == "steps" and survey.varies(name)]
    verdicts: dict[str, Verdict] = {}
    for stem, members in names.grouped(names.families(stepped)).items():
        if survey.continuous or stem not in names.COVARIATE_STEMS:
            continue
        ends = [(survey.looks[name].low, survey.looks[name].high) for name in members]
        low, high = max(set(ends), key=ends.count)
        if 3 * ends.count((low, high)) < 2 * len(ends):
            continue
        cells = survey.cells(sample_columns(members))
        close, error = map(median_known, closeness_within(cells).T)
        rated = high - low >= 2
        if close > max(2 * error, 0.15) and (rated or not _are_opposed(cells)):
            verdicts |= dict.fromkeys(members, Verdict(bool(rated), LIKE_COVARIATES, doubtful=True))
    return verdicts


def long_among_short(survey: Survey, items: Sequence[str]) -> dict[str, Verdict]:
    """A column or two with many codes in a series with few: an essay's marks, or a list of towns."""
    verdicts: dict[str, Verdict] = {}
    for members in names.grouped(names.families(items)).values():
        long = [name for name in members if survey.looks[name].kind == "measure"]
        if len(long) < names.SHORTEST_SERIES and not survey.continuous:
            verdicts |= dict.fromkeys(long, Verdict(True, LONG, doubtful=True))
    return verdicts
