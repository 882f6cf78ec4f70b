"""Rows of cells, from a text file or a sheet → a table."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pandas as pd

from irtstudio.arrays import Integers
from irtstudio.data import limits
from irtstudio.data.cells import distinct_names, from_distinct, note_on_zeros, parse, trim
from irtstudio.data.formats.decimals import decimal_marks
from irtstudio.data.formats.heading import Row, find_heading
from irtstudio.data.formats.raw import ColumnBuilder, Line, RawColumn
from irtstudio.data.formats.row_labels import is_footnote, is_plain_summary
from irtstudio.data.formats.summaries import without_summaries
from irtstudio.data.matrix import square_up
from irtstudio.data.phrases import listing
from irtstudio.data.table import ReadOptions, Table
from irtstudio.errors import InputError
from irtstudio.notices import Kind

QuickReader = Callable[[int, int], list[RawColumn] | None]  # (lines to skip, cells in a row) → columns
HEAD_CELLS = 40_000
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
    as_text = [row if separator else list(map(str, row)) for _, row in head]  # a sheet has numbers too
    if not any(cell.strip() for row in as_text for cell in row):
        raise InputError(f"{name} is empty. Choose a file with a row for each person and a column for each item.")
    numbers = [number for number, _ in head]
    rows = square_up(as_text)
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
    wordy = heading.names and all(isinstance(parse(cell), str) for cell in heading.names[1:])
    headers = rows[heading.row : heading.start] if wordy else []
    if rows != as_text:  # a triangle was filled out
        head, quick = list(zip(numbers, rows, strict=True)), None
    columns = quick(numbers[heading.start] - 1, len(names)) if quick else None
    if columns is None:
        body = _even_rows(name, chain(head[heading.start :], lines), len(names), headers, separator, notes)
        columns = _columns(name, body, len(names))
    columns = _without_repeats(columns, headers, notes)
    decimal, marks = options.decimal, [options.decimal] * len(names)
    if decimal == "auto":
        decimal, marks, on_marks = decimal_marks(names, columns, separator)
        notes += on_marks
    for new, column, mark in zip(names, columns, marks, strict=True):
        notes += note_on_zeros(new, column.distinct, len(column.positions), mark)
    tidied = (from_distinct(one.positions, one.distinct, mark) for one, mark in zip(columns, marks, strict=True))
    found = {"header": "none" if heading.row is None else str(numbers[heading.row])}
    table = Table(
        name,
        pd.DataFrame(dict(zip(names, tidied, strict=True)), copy=False),
        variable_labels={new: trim(label) for new, label in zip(names, heading.labels, strict=False) if trim(label)},
        notes=(*heading.notes, *notes),
        found=found | {"decimal": "comma" if decimal == "comma" else "point"},
    )
    unnamed = [new for new, old in zip(names, raw, strict=True) if not old.strip()]
    # A margin may be empty from the start, or once the label of a total has gone from it.
    return _without_margins(without_summaries(_without_margins(table, unnamed), footnotes=True), unnamed)


def _without_margins(table: Table, unnamed: list[str]) -> Table:
    margins = [name for name in unnamed if name in table.frame and table.frame[name].isna().all()]
    return replace(table, frame=table.frame.drop(columns=margins)) if margins else table


def _remark(row: Row, width: int, separator: str | None) -> str | None:
    """What a line of the wrong length says, if it is a footnote or a row of totals."""
    if is_plain_summary(row[0]):
        return row[0]
    if separator == " " and is_plain_summary(label := " ".join(row[:2])):
        return label
    return row[0] if width > 2 and is_footnote(row[0]) and not "".join(row[1:]).strip() else None


def _even_rows(
    name: str, lines: Iterable[Line], width: int, headers: list[Row], separator: str | None, notes: list[str]
) -> Iterator[Row]:
    short = []
    for number, row in lines:
        if len(row) == width:
            yield row
        elif row in headers:
            yield _fitted(row, width)
        elif remark := _remark(row, width, separator):
            yield [remark] + [""] * (width - 1)
        elif "".join(row[width:]).strip() or (len(row) < width and separator == " "):
            raise InputError(
                f"Line {number} of {name} has {len(row)} cells, but there are {width} columns. Correct the line "
                "(write NA for no answer, and quote text that holds the separator), or set --separator or --header.",
                Kind.READING,
            )
        else:
            if len(row) < width:
                short.append(number)
            yield _fitted(row, width)
    if short:
        notes.append(f"These lines end early, and their last cells were taken as blank: {listing(short, 6)}.")


def _fitted(row: Row, width: int) -> Row:
    return (row + [""] * width)[:width]


def _columns(name: str, rows: Iterator[Row], width: int) -> list[RawColumn]:
    builders = [ColumnBuilder() for _ in range(width)]
    count = 0
    while chunk := list(islice(rows, max(CHUNK_CELLS // width, 1))):
        count += len(chunk)
        limits.check_size(name, count, width)
        for builder, cells in zip(builders, np.array(chunk, object).T, strict=True):
            builder.add(*pd.factorize(cells))
    return [builder.finish() for builder in builders]


def _rows_like(wanted: Row, columns: list[RawColumn]) -> Integers:
    rows = np.arange(len(columns[0].positions))
    for cell, column in zip(wanted, columns, strict=True):
        positions = column.positions[rows]
        present = np.flatnonzero(np.bincount(positions))
        alike = [at for at in present if trim(str(column.distinct[at])) == trim(cell)]
        rows = rows[np.isin(positions, alike)]
        if not len(rows):
            break
    return rows


def _without_repeats(columns: list[RawColumn], headers: list[Row], notes: list[str]) -> list[RawColumn]:
    """Files that were joined end to end repeat their column names, and any labels under them."""
    kept = np.ones(len(columns[0].positions), bool)
    for header in headers:
        kept[_rows_like(_fitted(header, len(columns)), columns)] = False
    if kept.all():
        return columns
    notes.append(f"These rows repeat the column names, and were skipped: {listing(np.flatnonzero(~kept) + 1, 6)}.")
    return [column.keep(kept) for column in columns]
