"""Whether a point or a comma is the decimal mark, judged from every cell that is text."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from irtstudio.data.cells import parse
from irtstudio.data.formats.raw import RawColumn
from irtstudio.data.phrases import listing

MOST_BOXES = 20
_MARKED_NUMBER = re.compile(r"(?:[^\w.,]|[\deE])*[.,](?:\W|[\deE])*")
_PLAIN_DECIMAL = re.compile(r"-?(?:0[.,]\d+|\d+[.,](?:\d\d?|\d{4,}))", re.ASCII)
_CHOICES = re.compile(r"[1-9]\d?(?:,[1-9]\d?)+")


@dataclass
class Evidence:
    """What one column says."""

    proofs: Counter[str] = field(default_factory=Counter)  # mark → cells that are numbers only with that mark
    typed: bool = False  # holds fractions that a workbook has stored as numbers
    lists: bool = True  # every comma may lie between ticked boxes, as in 1,3
    long_lists: bool = False  # such as 1,3,4
    doubtful: str = ""  # a number such as 1.055, which either mark can read
    commas: bool = False


def _proven_mark(cell: str) -> str | None:
    """The mark that makes the cell a number; "either" if the two make different numbers."""
    if _PLAIN_DECIMAL.fullmatch(cell):
        return "point" if "." in cell else "comma"
    readings = {mark: number for mark in ("point", "comma") if isinstance(number := parse(cell, mark), float)}
    return "either" if len(set(readings.values())) == 2 else next(iter(readings), None)


def _evidence(column: RawColumn) -> Evidence:
    found = Evidence(typed=any(isinstance(cell, float) for cell in column.distinct))
    marked = [
        (at, cell.strip())
        for at, cell in enumerate(column.distinct)
        if isinstance(cell, str) and ("." in cell or "," in cell) and _MARKED_NUMBER.fullmatch(cell)
    ]
    tallies = column.tallies().tolist() if marked else []
    for at, cell in marked:
        mark = _proven_mark(cell)
        if mark == "either":
            found.doubtful = found.doubtful or cell
        elif mark:
            found.proofs[mark] += tallies[at]
        if "," in cell:
            boxes = list(map(int, cell.split(","))) if _CHOICES.fullmatch(cell) else []
            found.lists &= bool(boxes) and boxes == sorted(set(boxes)) and boxes[-1] <= MOST_BOXES
            found.long_lists |= len(boxes) > 2
            found.commas |= bool(re.fullmatch(r"-?\d+,\d+", cell))
    return found


def _mark_of_file(evidence: list[Evidence], rows: int, separator: str | None) -> str:
    """The mark that the numbers prove, else the one that the separator implies, else "auto"."""
    points = sum(column.proofs["point"] for column in evidence)
    other_fractions = any(column.typed for column in evidence) or (points > 0 and separator != ";")
    numeric = [column for column in evidence if not (column.lists and (column.long_lists or other_fractions))]
    commas = sum(column.proofs["comma"] for column in numeric)
    # A few cells such as "1,3" in a comma-separated file are double answers, not decimals.
    if commas > max(points, rows / 4 if separator == "," else 0):
        return "comma"
    if points:
        return "point"
    return "comma" if separator == ";" and any(column.commas for column in numeric) else "auto"


def decimal_marks(
    names: Sequence[str], columns: Sequence[RawColumn], separator: str | None
) -> tuple[str, list[str], list[str]]:
    """The file's mark, each column's, and notes. A column that proves a point of its own keeps it."""
    evidence = [_evidence(column) for column in columns]
    mark = _mark_of_file(evidence, len(columns[0].positions), separator)
    marks = ["point" if set(column.proofs) == {"point"} else mark for column in evidence]
    guessed = [
        f"{name} ({column.doubtful})"
        for name, column in zip(names, evidence, strict=True)
        if mark == "comma" and separator != ";" and "." in column.doubtful and not column.proofs
    ]
    note = (
        f"Other columns have decimal commas, so the point was taken to mark thousands in {listing(guessed, 6)}. "
        "If it is a decimal point, use --decimal point."
    )
    return mark, marks, [note] if guessed else []
