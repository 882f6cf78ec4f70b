"""One table in Word: horizontal rules only, a heading that repeats on each page, and decimal points in line."""

import re
from typing import Any, NamedTuple
from unicodedata import east_asian_width

from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Pt

from irtstudio.export.files import NOT_IN_XML
from irtstudio.export.presentation import Mark
from irtstudio.export.printed import Cell, Printed

TEXT_STYLE, DIM_STYLE = "Table Text", "Dimmed Number"
# In points.
SIZE = 10
PADDING = 3
SPARE = 2  # so that a number which just fits is not broken
WIDEST_LABEL, WIDEST_HEADING = 180, 80
MOST_ROWS_KEPT_TOGETHER = 28
# Times New Roman, in ems. Figures are exact; letters need only be near.
EMS = dict.fromkeys(" .,", 0.25) | dict.fromkeys("()-fijlrtI", 0.34) | dict.fromkeys("−<>", 0.57)
EMS |= dict.fromkeys("mw%—MW@", 0.9)
NUMBER = re.compile(r"[−<> ]*(?=\.?\d)[\d,]*(\.\d+)?|—")


class _Column(NamedTuple):
    width: float
    indent: float | None  # from the right to the decimal points; None for a column of words


def element(tag: str, **attributes: object) -> Any:
    """For what python-docx has no property."""
    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): str(value) for name, value in attributes.items()})


def legal(text: str) -> str:
    return NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", text)


def add_text(paragraph: Any, text: str) -> Any:
    return paragraph.add_run(legal(text))


def _ems(letter: str) -> float:
    if letter in EMS:
        return EMS[letter]
    if east_asian_width(letter) in "WF":
        return 1.0
    return 0.73 if letter.isupper() else 0.5


def _width(text: str) -> float:
    return SIZE * sum(map(_ems, text))


def _after_the_point(cell: Cell) -> float:
    return _width(cell.whole) - _before_the_point(cell)


def _before_the_point(cell: Cell) -> float:
    """A dash stands where the decimals would."""
    return _width(cell.text.partition(".")[0].removesuffix("—"))


def _number_span(table: Printed, at: int) -> tuple[float, float] | None:
    """How far a column's numbers reach before and after their decimal points; None if it holds words."""
    cells = [cell for cell in table.column(at) if cell.text]
    if at < table.labels or not all(NUMBER.fullmatch(cell.text) for cell in cells):
        return None
    return max(map(_before_the_point, cells), default=0), max(map(_after_the_point, cells), default=0)


def column_widths(table: Printed) -> list[float]:
    """The least that each column needs. Headings and long labels may wrap."""
    widths = []
    for at, heading in enumerate(table.heading):
        longest_word = min(max(map(_width, heading.text.split()), default=0), WIDEST_HEADING)
        span = _number_span(table, at)
        content = sum(span) if span else min(max(_width(cell.text) for cell in table.column(at)), WIDEST_LABEL)
        widths.append(max(longest_word, content) + 2 * PADDING + SPARE)
    return widths


def _columns(table: Printed, room: float) -> list[_Column]:
    """They share the spare room equally, and numbers sit in the middle of theirs."""
    widths, columns = column_widths(table), []
    extra = max(room - sum(widths), 0) / len(widths)
    for at, width in enumerate(widths):
        span = _number_span(table, at)
        indent = span and (width + extra - sum(span) - 2 * PADDING - SPARE) / 2 + span[1]
        columns.append(_Column(width + extra, indent))
    return columns


def _style_id(name: str) -> str:
    return name.replace(" ", "")


def _write(paragraph: Any, cell: Cell) -> None:
    """Styles are set by their ids: python-docx would search all of them for every cell."""
    paragraph._p.style = _style_id(TEXT_STYLE)
    if not cell.text:
        return
    run = add_text(paragraph, cell.text)
    if cell.mark is Mark.BOLD:
        run.bold = True
    elif cell.mark is Mark.ITALIC:
        run.italic = True
    runs = [run, paragraph.add_run(cell.error)] if cell.error else [run]
    if cell.mark is Mark.DIM:
        for run in runs:
            run._r.style = _style_id(DIM_STYLE)


def _rules(tag: str, *sides: str) -> Any:
    borders = element(tag)
    borders.extend(element(side, val="single", sz=6, space=0, color="000000") for side in sides)
    return borders


def _frame(table: Any) -> None:
    """The schema fixes the order of a table's properties."""
    table.autofit = False
    padding = element("tblCellMar")
    padding.extend(element(side, w=Pt(PADDING).twips, type="dxa") for side in ("left", "right"))
    layout = table._tbl.tblPr.find(qn("w:tblLayout"))
    layout.addprevious(_rules("tblBorders", "top", "bottom"))
    layout.addnext(padding)


def _add_row(table: Any, cells: list[Cell], keep_with_next: bool) -> Any:
    row = table.add_row()
    row._tr.get_or_add_trPr().append(element("cantSplit"))
    for place, cell in zip(row.cells, cells, strict=True):
        paragraph = place.paragraphs[0]
        _write(paragraph, cell)
        if keep_with_next:
            paragraph.paragraph_format.keep_with_next = True
    return row


def _add_heading(table: Any, heading: list[Cell], columns: list[_Column]) -> None:
    row = _add_row(table, heading, keep_with_next=True)
    row._tr.trPr.append(element("tblHeader"))
    for place, column in zip(row.cells, columns, strict=True):
        place._tc.get_or_add_tcPr().append(_rules("tcBorders", "top", "bottom"))
        place.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
        if column.indent is not None:
            place.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.CENTER


def add_table(file: Any, printed: Printed, room: float, has_note: bool) -> None:
    columns = _columns(printed, room)
    table = file.add_table(0, len(columns))
    _frame(table)
    for place, column in zip(table.columns, columns, strict=True):
        place.width = Pt(column.width)
    _add_heading(table, printed.heading, columns)
    is_short = len(printed.rows) <= MOST_ROWS_KEPT_TOGETHER
    for cells in printed.rows:
        row = _add_row(table, cells, has_note if cells is printed.rows[-1] else is_short)
        for place, cell, column in zip(row.cells, cells, columns, strict=True):
            if column.indent is not None and cell.text:
                layout = place.paragraphs[0].paragraph_format
                layout.alignment = WD_ALIGN_PARAGRAPH.RIGHT
                layout.right_indent = Pt(column.indent - _after_the_point(cell))
