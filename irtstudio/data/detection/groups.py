"""Columns that describe a group of rows, such as a school or a rater, and so are nobody's answers."""

from collections.abc import Sequence

import numpy as np

from irtstudio.arrays import Integers
from irtstudio.data import names
from irtstudio.data.detection.survey import Survey, Verdict

FEWEST_GROUPS = 8
FEWEST_DIFFERENCES = 20  # that chance would give within the groups, for their absence to mean something


def _is_settled_by(codes: Integers, first: Integers, second: Integers) -> bool:
    """Whether the codes agree in each pair of rows, where by chance many would differ."""
    both = (codes[first] >= 0) & (codes[second] >= 0)
    own = codes[first][both]
    if not len(own) or (own != codes[second][both]).any():
        return False
    shares = np.bincount(own) / len(own)
    return bool(len(own) * (1 - shares @ shares) >= FEWEST_DIFFERENCES)


def facts_about_groups(survey: Survey, items: Sequence[str]) -> dict[str, Verdict]:
    """Items that never differ between rows with the same ID, while other items do."""
    if not survey.rows_are_people:
        return {}
    verdicts: dict[str, Verdict] = {}
    for label, column in survey.table.columns.items():
        is_grouping = FEWEST_GROUPS <= len(column.distinct) <= column.filled - FEWEST_DIFFERENCES
        if not is_grouping or label in items or names.kind_of(label) not in ("id", "background"):
            continue
        groups = survey.positions(label)
        order = np.argsort(groups, kind="stable")
        together = (np.diff(groups[order]) == 0) & (groups[order[1:]] >= 0)
        first, second = order[:-1][together], order[1:][together]
        settled = [name for name in items if _is_settled_by(survey.positions(name), first, second)]
        reason = f"the same in all rows that have the same {label}"
        verdicts = dict.fromkeys(settled, Verdict(False, reason, doubtful=True)) | verdicts
    return verdicts if len(items) - len(verdicts) >= names.SHORTEST_SERIES else {}
