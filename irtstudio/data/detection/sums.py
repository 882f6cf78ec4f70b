"""Columns that are worked out from several others: change scores, subtotals, or two codes joined as in 10 and 11.

A column is known by its cells' sum under random weights, so that a sum of columns is found by adding single numbers.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.data import names
from irtstudio.data.detection.copies import FEWEST_PEOPLE
from irtstudio.data.detection.survey import Survey, Verdict
from irtstudio.data.relations import FEWEST_PAIRS

WORKED_OUT = "a sum or a difference of other columns"
MULTIPLES = (1, -1, 10)  # of the second column: a sum, a difference, and two digits side by side
TAGGED_ROWS = 300  # these propose a sum, and all the sampled rows must then bear it out
MOST_TRIED, MOST_PROPOSALS = 1_000, 20  # columns, and sums for each


def _apart_by(values: Floats, others: Floats, gap: float) -> Iterator[tuple[int, int]]:
    """Places in `values` and in `others` whose numbers differ by `gap`."""
    order = np.argsort(others)
    nearest = order[np.searchsorted(others[order], values - gap).clip(max=len(order) - 1)]
    for at in np.flatnonzero(values - others[nearest] == gap):
        yield int(at), int(nearest[at])


def _proposals(marks: Floats, own: int) -> Iterator[tuple[list[int], list[int]]]:
    """Other columns, and a multiple of each, whose `marks` add up to that of column `own`."""
    others = np.delete(np.arange(len(marks)), own)
    others = others[marks[others] != 0]  # those that these people were never asked
    if len(others) < 2:
        return
    for multiple in MULTIPLES:
        for first, second in _apart_by(marks[others], -multiple * marks[others], marks[own]):
            if first != second:
                yield [others[first], others[second]], [1, multiple]
    running = np.append(0, np.cumsum(marks[others]))
    for stop, start in _apart_by(running, running, marks[own]):
        if stop - start > 2:
            yield others[start:stop].tolist(), [1] * (stop - start)


def _holds(total: Floats, parts: Floats, multiples: list[int]) -> bool:
    """For all who have the total, and with enough variety in two of the parts that it is no coincidence."""
    given = ~np.isnan(total)
    parts = np.nan_to_num(parts[given])
    varied = (parts != np.median(parts, axis=0)).sum(axis=0) >= FEWEST_PEOPLE
    return bool(varied.sum() >= 2 and (parts @ multiples == total[given]).all())


def worked_out(survey: Survey, items: Sequence[str]) -> dict[str, list[str]]:
    """Item → the items that it follows from exactly."""
    items = [name for name in items if survey.table.columns[name].numeric and survey.varies(name)]
    ends = np.array([(survey.scale(name).low, survey.scale(name).high) for name in items])
    if survey.continuous or len(items) < 3 or (ends == ends[0]).all():  # a sum has other ends than its parts
        return {}
    rows = np.linspace(0, survey.people - 1, min(survey.people, TAGGED_ROWS)).astype(int)
    cells = survey.cells(items, rows)
    given = ~np.isnan(cells)
    many_codes = [len(survey.table.columns[name].distinct) > 2 for name in items]
    tried = np.flatnonzero(many_codes & (given.sum(axis=0) >= FEWEST_PAIRS))[:MOST_TRIED]
    tags = np.random.default_rng(0).integers(1, 2**26, (len(rows), 1))
    marks = (tags * given[:, tried]).T @ np.nan_to_num(cells)

    def odd_one_out(trio: list[int]) -> int:
        """Each of the three follows from the others. The two that were asked have like codes, and come first."""
        return min(trio, key=lambda at: (np.ptp(ends[[other for other in trio if other != at]], axis=0).sum(), -at))

    found: dict[str, list[str]] = {}
    for own, own_marks in zip(tried.tolist(), marks, strict=True):
        for parts, multiples in islice(_proposals(own_marks, own), MOST_PROPOSALS):
            sources = [items[at] for at in parts]
            is_result = len(parts) > 2 or odd_one_out([own, *parts]) == own
            if is_result and _holds(survey.cells([items[own]])[:, 0], survey.cells(sources), multiples):
                found[items[own]] = sources
                break
    return found


def summed_columns(survey: Survey, items: Sequence[str]) -> dict[str, Verdict]:
    """A series that is nearly all worked out goes as a whole: a subtest may have one item, and a sum a slip."""
    found = set(worked_out(survey, items))
    for members in names.grouped(names.families(items, names.shape)).values() if found else []:
        if len(found.intersection(members)) >= 0.75 * len(members):
            found.update(members)
    return dict.fromkeys(found, Verdict(False, WORKED_OUT, doubtful=True))
