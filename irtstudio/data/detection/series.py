"""Numbered series that are no scale: each question's position on the page, or the time that it took."""

from collections.abc import Sequence

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.data import names
from irtstudio.data.detection.survey import Survey, Verdict
from irtstudio.data.relations import FEWEST_PAIRS, MOST_COLUMNS, closeness_within, median_known, sample_columns

POSITIONS = "holds positions or ranks: no value occurs twice in a row"
MEASURED = "holds a measurement on each question, such as its time"
NOISE = "a series whose columns are related neither to each other nor to the items"


def _never_repeats(cells: Floats) -> bool:
    """The columns share their codes, and yet hardly any row holds one code twice."""
    rows = np.sort(cells[(~np.isnan(cells)).sum(axis=1) >= 3], axis=1)
    if len(rows) < FEWEST_PAIRS or len(np.unique(rows[~np.isnan(rows)])) > 3 * cells.shape[1]:
        return False
    return bool((np.diff(rows, axis=1) == 0).any(axis=1).mean() < 0.05)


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
