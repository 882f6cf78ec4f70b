"""Excel workbooks (.xlsx, .xlsm, .xls) and OpenDocument spreadsheets."""

import io
import re
import zipfile
from dataclasses import replace
from typing import Any

from irtstudio.data import limits
from irtstudio.data.formats import sheets
from irtstudio.data.formats.error_cells import blank_errors
from irtstudio.data.formats.grid import table_from_rows
from irtstudio.data.formats.raw import Cell
from irtstudio.data.table import ReadOptions, Table
from irtstudio.errors import InputError

COVER_ROWS = 20  # a shorter sheet of one column is a cover, and a longer one may hold strings of answers
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c [^>]*?r=["']([A-Za-z]+)(\d+)["'][^>]*(?<!/)>""")
_ODS_PART = re.compile(rb"<table:table(-row|-cell)?((?: [^>]*)?)>")


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return not {"xl/workbook.xml", "content.xml"}.isdisjoint(archive.namelist())


def _xlsx_extent(xml: bytes) -> tuple[int, int]:
    rows, letters = 0, set()
    for cell in _FILLED_CELL.finditer(xml):
        letters.add(cell[1])
        rows = max(rows, int(cell[2]))
    last = max(letters, key=lambda column: (len(column), column), default=b"").upper()
    return rows, sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))


def _ods_extent(xml: bytes) -> tuple[int, int]:
    row = column = rows = columns = 0
    for part in _ODS_PART.finditer(xml):
        repeated = re.search(rb'-repeated="(\d+)"', part[2])
        times = int(repeated[1]) if repeated else 1
        if part[1] == b"-cell":
            column += times
            if b"value" in part[2]:
                rows, columns = max(rows, row), max(columns, column)
        else:
            row, column = row + times if part[1] else 0, 0
    return rows, columns


def _check_archive(name: str, content: bytes) -> None:
    """The library holds a sheet as a full rectangle, and ends the process if one far-off cell makes that too big."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    limits.check_unpacked(name, len(content), sum(member.file_size for member in archive.infolist()))
    for member in archive.infolist():
        with archive.open(member) as part:
            xml = part.read(member.file_size + 1)  # fails if the archive understates its size
        rows, columns = _ods_extent(xml) if member.filename == "content.xml" else _xlsx_extent(xml)
        if rows * columns > limits.SHEET_CELLS:
            raise InputError(
                f"A sheet of {name} reaches to row {rows:,} and column {columns:,}, past the limit of "
                f"{limits.SHEET_CELLS:,} cells for a workbook. Delete stray cells, or save the sheet as CSV."
            )


def _cell(value: Any) -> Cell:
    """A fraction stays a number, since as text its decimal mark would have to be guessed."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else value
    return str(value).upper() if isinstance(value, bool) else str(value)


def _likeliest(book: Any, names: list[str], hidden: list[str]) -> Any:
    """The data outweigh a sheet of notes or a codebook. A hidden sheet is taken only if no other holds a table."""

    def claim(sheet: Any) -> tuple[bool, int]:
        is_table = sheet.height > 2 and (sheet.width > 1 or sheet.height >= COVER_ROWS)
        return is_table and sheet.name not in hidden, sheet.height * sheet.width

    return max(map(book.get_sheet_by_name, names), key=claim)


def _notes_on_choice(chosen: str, names: list[str], hidden: list[str], wanted: str | None) -> tuple[str, ...]:
    if chosen in hidden and not wanted:
        return (f"No visible sheet holds a table, so the hidden sheet '{chosen}' was read. Use --sheet for another.",)
    shown = [f"{name} (hidden)" if name in hidden else name for name in names]
    return sheets.note_on_choice("sheet", chosen, shown, wanted)


def read(name: str, content: bytes, options: ReadOptions) -> Table:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if content.startswith(b"PK"):
        _check_archive(name, content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    worksheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in worksheets]
    hidden = [sheet.name for sheet in worksheets if sheet.visible != SheetVisibleEnum.Visible]
    if options.sheet:
        sheet = book.get_sheet_by_name(sheets.choose(name, "sheet", names, options.sheet))
    else:
        sheet = _likeliest(book, names, hidden)
    cells = sheet.to_python(skip_empty_area=False)
    on_errors = blank_errors(content, sheet.name, cells)
    lines = ((number, list(map(_cell, row))) for number, row in enumerate(cells, start=1))
    table = table_from_rows(f"The sheet '{sheet.name}' of {name}", lines, options, None)
    notes = (*_notes_on_choice(sheet.name, names, hidden, options.sheet), *on_errors, *table.notes)
    return replace(table, name=name, sheets=tuple(names), notes=notes, found=table.found | {"sheet": sheet.name})
