"""Rows of text cells, from a text file or a sheet → a table."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from irtstudio.data import limits, wording
from irtstudio.data.cells import decimal_mark, distinct_names, from_distinct, parse, trim
from irtstudio.data.formats.heading import Row, find_heading
from irtstudio.data.matrix import square_up
from irtstudio.data.phrases import listing
from irtstudio.data.table import ReadOptions, Table
from irtstudio.errors import InputError

Line = tuple[int, Row]  # the line number in the file, and the cells
QuickReader = Callable[[int, list[Row], str], list[Any] | None]  # (lines to skip, first rows, decimal mark) → columns
HEAD_CELLS = 40_000
SUMMARIES = {"total", "totals", "grand total", "sum", "mean"}
CHUNK_CELLS = 2_000_000


def _head(lines: Iterator[Line], options: ReadOptions) -> list[Line]:
    """Enough lines to recognise the layout, and all of a triangular matrix."""
    head: list[Line] = []
    cells = 0
    for line in lines:
        head.append(line)
        cells += len(line[1])
        limits.check_size("The file", 1, len(line[1]))
        triangular = len(head) > 2 and abs(len(line[1]) - len(head[-2][1])) == 1 and len(head) < limits.ITEMS
        enough = len(head) >= 300 or (cells > HEAD_CELLS and len(head) >= 40)
        if enough and not triangular and line[0] > (options.header or 0) + 10:
            break
    return head


def table_from_rows(
    name: str, lines: Iterable[Line], options: ReadOptions, separator: str | None, quick: QuickReader | None = None
) -> Table:
    lines = iter(lines)
    head = _head(lines, options)
    if not any(cell.strip() for _, row in head for cell in row):
        raise InputError(f"{name} is empty. Choose a file with a row for each person and a column for each item.")
    numbers = [number for number, _ in head]
    rows = square_up([row for _, row in head])
    header = options.header and 1 + sum(number < options.header for number in numbers)
    heading = find_heading(rows, header)
    first = rows[heading.start :]
    if not first:
        raise InputError(f"{name} has column names but no rows of data under them.")
    width = Counter(map(len, first)).most_common(1)[0][0]
    raw = heading.names or [f"V{j + 1}" for j in range(width)]
    if heading.names and width == len(raw) + 1 and any(row[-1].strip() for row in first if len(row) == width):
        raw = ["", *raw]  # R writes no name above its row names
    names, notes = distinct_names(raw)
    decimal = decimal_mark(first, separator) if options.decimal == "auto" else options.decimal
    columns = quick(numbers[heading.start] - 1, first, decimal) if quick and width == len(names) else None
    if columns is None:
        rest = chain(zip(numbers[heading.start :], first, strict=True), lines)
        body = _data_lines(rest, heading.names, len(names), notes)
        columns = _columns(name, _even_rows(name, body, len(names), separator, notes), len(names), decimal)
    frame = pd.DataFrame(dict(zip(names, columns, strict=True)), copy=False)
    margins = [new for new, old in zip(names, raw, strict=True) if not old.strip() and frame[new].isna().all()]
    found = {"header": "none" if heading.row is None else str(numbers[heading.row])}
    return Table(
        name,
        frame.drop(columns=margins) if margins else frame,
        variable_labels={new: trim(label) for new, label in zip(names, heading.labels, strict=False) if trim(label)},
        notes=(*heading.notes, *notes),
        found=found | {"decimal": "comma" if decimal == "comma" else "point"},
    )


def _is_remark(row: Row, width: int) -> bool:
    """A footnote, or a row of totals."""
    if row[0].strip(" :").casefold() in SUMMARIES:
        return True
    text = parse(row[0], "point") if not row[-1] or len(row) < width else None
    wordy = isinstance(text, str) and " " in text and not wording.is_known(text) and len(text) > 10
    return width > 2 and wordy and not any(cell.strip() for cell in row[1:])


def _data_lines(lines: Iterable[Line], header: Row | None, width: int, notes: list[str]) -> Iterator[Line]:
    """Without repeats of the header, as in files joined end to end, and without remarks under the table."""
    held: list[Line] = []  # remarks and empty rows, until it is clear whether more data follow
    repeats = []
    known = {"", *"0123456789", *(header or ())}  # a matrix may have a variable named Total
    wordy = header is not None and all(isinstance(parse(cell), str) for cell in header[1:])
    for number, row in lines:
        if wordy and row == header:
            repeats.append(number)
        elif (not row[-1] and not "".join(row).strip()) or (row[0] not in known and _is_remark(row, width)):
            held.append((number, row))
        else:
            yield from held
            yield number, row
            held.clear()
    if remarks := [trim(row[0]) for _, row in held if row[0].strip()]:
        notes.append(f"Skipped below the data: '{listing(remarks, 3)}'.")
    else:
        yield from held
    if repeats:
        notes.append(f"These lines repeat the column names, and were skipped: {listing(repeats, 6)}.")


def _even_rows(name: str, lines: Iterable[Line], width: int, separator: str | None, notes: list[str]) -> Iterator[Row]:
    short = []
    for number, row in lines:
        if len(row) != width:
            if "".join(row[width:]).strip() or (len(row) < width and separator == " "):
                raise InputError(
                    f"Line {number} of {name} has {len(row)} cells, but there are {width} columns. Correct the line "
                    "(write NA for no answer, and quote text that holds the separator), or set --separator or --header."
                )
            if len(row) < width:
                short.append(number)
            row = (row + [""] * width)[:width]
        yield row
    if short:
        notes.append(f"These lines end early, and their last cells were taken as blank: {listing(short, 6)}.")


def _columns(name: str, rows: Iterator[Row], width: int, decimal: str) -> list[Any]:
    """Each distinct text is kept and parsed once, so memory grows by a byte or two for a cell."""
    seen: list[dict[str, int]] = [{} for _ in range(width)]
    parts: list[list[np.ndarray]] = [[np.zeros(0, np.int8)] for _ in range(width)]
    count = 0
    while chunk := list(islice(rows, max(CHUNK_CELLS // width, 1))):
        count += len(chunk)
        limits.check_size(name, count, width)
        for known, part, cells in zip(seen, parts, np.array(chunk, object).T, strict=True):
            positions, distinct = pd.factorize(cells)
            places = [known.setdefault(cell, len(known)) for cell in distinct]
            part.append(np.array(places, np.int8 if len(known) < 128 else np.int32)[positions])
    return [from_distinct(np.concatenate(part), known, decimal) for part, known in zip(parts, seen, strict=True)]
