"""Tables as a workbook, with a page for each."""

import io
from collections.abc import Sequence
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from irtstudio.export.files import FORMULA, NOT_IN_XML
from irtstudio.export.presentation import GREY, Mark
from irtstudio.export.sheet import Sheet

TYPE: dict[str, Any] = {"name": "Calibri", "size": 11}  # a new workbook's; a Font without it has none
FONTS = {Mark.BOLD: Font(bold=True, **TYPE), Mark.DIM: Font(color=f"FF{GREY}", **TYPE)}


def _put(page: Any, row: int, column: int, value: Any) -> Any:
    cell = page.cell(row, column)
    if isinstance(value, str):
        cell.value = NOT_IN_XML.sub("", value)
        cell.data_type, cell.quotePrefix = "s", bool(FORMULA.match(value))  # so it is still text after an edit
    elif not pd.isna(value):
        cell.value, cell.number_format = value, "0.000" if isinstance(value, float) else "General"
    return cell


def _fill(page: Any, sheet: Sheet) -> None:
    labels = sheet.frame.index.nlevels
    for column, (name, cells) in enumerate(sheet.flat().items(), 1):
        heading = _put(page, 1, column, str(name))
        heading.font, heading.alignment = FONTS[Mark.BOLD], Alignment("left" if column <= labels else "right")
        for row, value in enumerate(cells.tolist(), 2):
            _put(page, row, column, value)
        longest = max(len(text) for text in (str(name), *cells) if isinstance(text, str))
        page.column_dimensions[get_column_letter(column)].width = min(max(longest + 2, 13), 50)
    for at, marks in sheet.flat_marks().items():
        for row, mark in enumerate(marks, 2):
            if mark in FONTS:
                page.cell(row, at + 1).font = FONTS[mark]
    page.freeze_panes = page.cell(2, labels + 1)


def workbook(sheets: Sequence[Sheet], about: Sequence[str]) -> bytes:
    book = Workbook()
    book.remove(book.active)
    for sheet in sheets:
        _fill(book.create_sheet(sheet.title), sheet)
    page = book.create_sheet("Methods")
    page.column_dimensions["A"].width = 120
    for row, text in enumerate(about, 1):
        _put(page, row, 1, text).alignment = Alignment(wrap_text=True, vertical="top")
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()
