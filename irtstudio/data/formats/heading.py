"""Finds the column names among the first rows of a text file or a sheet."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from itertools import zip_longest

from irtstudio.data import wording
from irtstudio.data.cells import parse, trim
from irtstudio.data.phrases import listing
from irtstudio.errors import InputError
from irtstudio.notices import Kind

SEARCHED = 30  # rows in which the header may lie
Row = list[str]


@dataclass(frozen=True)
class Heading:
    names: list[str] | None  # None if the file has no header
    start: int  # rows before the first row of data
    labels: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    row: int | None = None  # where the names are


def _filled(row: Row) -> list[str]:
    return list(filter(str.strip, row))


def _is_text(cell: str) -> bool:
    value = parse(cell, "point")
    return isinstance(value, str) and isinstance(parse(cell, "comma"), str) and not re.fullmatch(r"[\d.]+%?", value)


def _name_shares(rows: list[Row]) -> list[float] | None:
    """For each early row, the share of columns in which its cell is unlike the data below. None if none can tell."""
    hits, telling = [0] * min(SEARCHED, len(rows)), 0
    is_text = cache(_is_text)
    for column in zip_longest(*rows, fillvalue=""):
        cells = list(map(str.strip, column))
        tally = Counter(cells)
        text = set(filter(is_text, tally))
        late = list(filter(None, cells[len(cells) // 2 :]))
        once = {cell for cell in text if tally[cell] <= 1 + (len(cells) > 20 and cell not in late)}
        once = {cell for cell in once if len(cell) == 1 or not wording.is_known(cell)}
        if late and 2 * sum(map(once.__contains__, late)) > len(late):  # IDs, comments or strings of answers
            if len({len(cell) for cell in late}) > 1 or len(late[0]) < 8:
                continue
            once = {cell for cell in once if len(cell) != len(late[0])}
        if late or text:
            telling += 1
            hits = [hit + (cell in once) for hit, cell in zip(hits, cells, strict=False)]
    return [hit / telling for hit in hits] if telling else None


def _numbered_header(rows: list[Row], at: int) -> bool:
    """Whether this row is names such as 1, 2, 3 … or id, 101, 102 …, rather than someone's answers."""
    cells, below = _filled(rows[at]), rows[at + 1 :]
    if len(set(cells)) < len(cells) or len(cells) < 3 or not below:
        return False
    for j, cell in enumerate(rows[at]):
        under = [row[j] for row in below if j < len(row) and row[j].strip()]
        if _is_text(cell) and under and not any(map(_is_text, under)):
            return True
    columns = [{row[j].strip() for row in below if j < len(row)} for j in range(len(rows[at]))]
    strangers = sum(
        cell.strip() not in seen and 3 * len(seen) < len(below) for cell, seen in zip(rows[at], columns, strict=True)
    )
    if 2 * strangers > len(cells):
        return True
    numbers = [parse(cell) for cell in cells if not _is_text(cell)]
    if len(numbers) < 3 or numbers not in (list(range(len(numbers))), list(range(1, len(numbers) + 1))):
        return False
    last = len(rows[at]) - 1
    return all(parse(row[last]) != numbers[-1] for row in below if last < len(row))


def _title_rows(rows: list[Row]) -> int:
    """Leading rows that are empty, or hold a lone piece of text above a wider table."""
    wide = any(len(_filled(row)) > 1 for row in rows)
    for at, row in enumerate(rows):
        cells = _filled(row)
        if cells and not (len(cells) == 1 and _is_text(cells[0]) and (wide or " " in cells[0].strip())):
            return at
    return 0


def _header_row(rows: list[Row], shares: list[float] | None) -> int | None:
    first = _title_rows(rows)
    if shares is None or len(rows) == 1:
        return first if all(map(_is_text, _filled(rows[first]))) and len(rows[first]) > 1 else None
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    if max(shares) > 0.5:
        fitting = [at for at, share in enumerate(shares) if share >= 0.75 * max(shares) and at >= first]
        fitting = [at for at in fitting if shares[at] == max(shares) or all(map(_is_text, _filled(rows[at])))]
        found = next((at for at in fitting if len(rows[at]) >= usual - 1), fitting[0] if fitting else None)
        if found is not None:
            return found
    return first if _numbered_header(rows, first) else None


def find_heading(rows: list[Row], header: int | None) -> Heading:
    """`header` is the place of the names among `rows`, counted from 1; 0 for no names; None to find out."""
    if header is not None and header > len(rows):
        raise InputError(
            "The row named by --header lies beyond the start of the data. Give an earlier row.", Kind.READING
        )
    repeated = next((row for row in rows[:SEARCHED] if len(set(row)) == len(row) > 1 and all(map(_is_text, row))), None)
    again = [at for at, row in enumerate(rows) if row == repeated][1:]  # files joined end to end repeat their header
    shares = _name_shares([[] if at in again else row for at, row in enumerate(rows)])
    at = _header_row(rows, shares) if header is None else header - 1 if header else None
    skipped = _title_rows(rows) if at is None and header is None else at or 0
    titles = [trim(" ".join(_filled(row))) for row in rows[:skipped] if _filled(row)]
    notes = [f"Skipped above the data: '{listing(titles, 3)}'."] if titles and header is None else []
    if at is None:
        if header is None:
            notes.append(
                "No row of column names was found, so the columns are numbered. If there is one, use --header."
            )
        return Heading(None, skipped, notes=notes)
    start = at + 1
    while shares and start < min(at + 3, len(shares), len(rows) - 1):
        qualtrics = any('"ImportId"' in cell for row in rows[start : at + 3] for cell in row[:3])
        if not (qualtrics or (shares[start] >= 0.75 and len(rows) > 8)):
            break
        start += 1
    labels = rows[at + 1] if start > at + 1 and '"ImportId"' not in rows[at + 1][0] else []
    if start > at + 1:
        extra = "row under the column names holds" if start == at + 2 else "two rows under the column names hold"
        notes.append(f"The {extra} labels, not answers.")
    return Heading(rows[at], start, labels, notes, at)
