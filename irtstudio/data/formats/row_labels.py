"""What a row's label says about it."""

import re
from itertools import islice

import numpy as np
import pandas as pd

from irtstudio.data import names, wording

SUMMARY_WORDS = (
    "total totals subtotal sum sums mean means average averages avg overall summe gesamt mittelwert durchschnitt somme "
    "moyenne suma promedio totale soma média totaal gemiddelde summa średnia razem итого среднее 合计 合計 平均 평균"
)
# These are also people's names or plain answers, so they count only beside other evidence.
LESSER_WORDS = (
    "min max minimum maximum median mode media n count valid sd std stdev stddev deviation variance var se percent "
    "percentage proportion correct difficulty possible"
)
SURE = frozenset(SUMMARY_WORDS.split())
TELLING = SURE | frozenset(LESSER_WORDS.split())
QUALIFIERS = frozenset({"grand", "class", "group", "item", "column", "score", "scores"})
KEY_LABEL = re.compile(r"KEY|(?i:answer.?key|correct answers?|points possible|max(imum)? (points|score))")
PERCENTAGE = re.compile(r"(-?\d+(?:[.,]\d+)?) ?%")
_ID = re.compile(r"[^\s\d]*\d\S*")
LABEL_COLUMNS = 3  # a row's label is in one of the first columns
LABEL_WORDS = 4
BLOCK_ROWS = 10  # of statistics, under even the smallest table


def is_footnote(cell: object) -> bool:
    return isinstance(cell, str) and " " in cell.strip() and len(cell) > 10 and not wording.is_known(cell)


def _words(cell: object) -> set[str]:
    """Those of a cell that is short enough to be a label, and is not an ID such as p17."""
    if not isinstance(cell, str) or len(cell) > 50 or _ID.fullmatch(cell):
        return set()
    words = names.words(cell)
    return set(words) if len(words) <= LABEL_WORDS else set()


def is_plain_summary(cell: object) -> bool:
    """Such as "Total:" or "Class average", with no word or number that might make it someone's name or ID."""
    words = _words(cell)
    return bool(words & SURE) and words <= SURE | QUALIFIERS and not any(map(str.isdigit, str(cell)))


def _may_label_a_summary(cell: object) -> bool:
    is_percentile = isinstance(cell, str) and cell.endswith("%") and PERCENTAGE.fullmatch(cell)
    return bool(is_percentile or _words(cell) & TELLING)


def summary_labels(frame: pd.DataFrame) -> dict[int, str]:
    """Row → its label, where that has a word for a summary and is neither a usual answer nor a variable's name."""
    found: dict[int, str] = {}
    for place, (_, column) in enumerate(islice(frame.items(), LABEL_COLUMNS)):
        if column.dtype.kind in "iuf":
            continue
        telling = [cell for cell in column.unique() if _may_label_a_summary(cell) and cell not in frame.columns]
        rows = np.flatnonzero(column.isin([cell for cell in telling if place == 0 or not cell.endswith("%")]))
        if len(rows) <= max(len(column) // 5, BLOCK_ROWS):
            found = dict(zip(rows.tolist(), column.iloc[rows], strict=True)) | found
    return found
