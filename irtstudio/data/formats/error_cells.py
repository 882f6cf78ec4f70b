"""Cells of a workbook that show an error or no result. The library that reads the values gives them as blanks."""

import html
import io
import posixpath
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from irtstudio.data.phrases import counted, listing

Block = tuple[range, range]  # rows and columns
NO_RESULT = "a formula that was never calculated"
_XLSX_ERROR = re.compile(rb"""<(?:\w+:)?c [^>]*?\bt=["']e["'][^>]*(?<!/)>(.*?)</(?:\w+:)?c>""", re.DOTALL)
_XLSX_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]*)")
_XLSX_NO_RESULT = re.compile(
    rb"""<(?:\w+:)?c (?![^>]*\bt=["']str)[^>]*><(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)"""
    rb"(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></(?:\w+:)?v>)?</"
)
_ERROR_TEXT = re.compile(r"#[A-Z][A-Z0-9/_]*[!?]|#N/A|Err:\d+")


def _xlsx_part(archive: zipfile.ZipFile, sheet: str) -> str:
    entries = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    entry = next(entry for entry in entries if entry.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(one.attrib["Target"] for one in links if one.get("Id") == link)
    path = posixpath.normpath(posixpath.join("/xl", target.removeprefix("xl/"))).lstrip("/")
    return next(member for member in archive.namelist() if member.casefold() == path.casefold())


def _in_xlsx(xml: bytes) -> Iterator[str]:
    if b't="e"' in xml or b"t='e'" in xml:
        for cell in _XLSX_ERROR.finditer(xml):
            value = _XLSX_VALUE.search(cell[1])
            yield html.unescape(value[1].decode()) if value else "an error"
    if b"<f" in xml or b":f>" in xml:
        yield from (NO_RESULT for _ in _XLSX_NO_RESULT.finditer(xml))


def _attribute(element: ElementTree.Element, name: str, default: str = "") -> str:
    """The last of that name, in any namespace: LibreOffice adds its own type after the standard one."""
    return next((value for key, value in reversed(element.attrib.items()) if key.endswith("}" + name)), default)


def _in_ods(xml: bytes, sheet: str) -> Iterator[tuple[str, Block]]:
    """Some programs store a zero under the error that they show, so its place matters too."""
    if not re.search(rb">(#|Err:)", xml):
        return
    tables = ElementTree.fromstring(xml).iterfind(".//{*}table")
    rows = range(0)
    for row in next(table for table in tables if _attribute(table, "name") == sheet).iterfind(".//{*}table-row"):
        rows = range(rows.stop, rows.stop + int(_attribute(row, "number-rows-repeated", "1")))
        columns = range(0)
        for cell in row:
            columns = range(columns.stop, columns.stop + int(_attribute(cell, "number-columns-repeated", "1")))
            shown = "".join(cell.itertext()).strip()
            declared = _attribute(cell, "value-type") == "error"
            if declared or (_attribute(cell, "formula") and _ERROR_TEXT.fullmatch(shown)):
                yield shown, (rows, columns)


def _in_xls(content: bytes, sheet: str) -> Iterator[str]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True, ignore_workbook_corruption=True
    )
    cells = book.sheet_by_name(sheet)
    for row in range(cells.nrows):
        if xlrd.XL_CELL_ERROR in cells.row_types(row):
            errors = (cell.value for cell in cells.row(row) if cell.ctype == xlrd.XL_CELL_ERROR)
            yield from (xlrd.error_text_from_code.get(code, "an error") for code in errors)


def _find(content: bytes, sheet: str) -> tuple[Counter[str], list[Block]]:
    """How often each error shows, and the cells that the library may not have left blank."""
    if not content.startswith(b"PK"):
        return Counter(_in_xls(content, sheet)), []
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "content.xml" not in archive.namelist():
        return Counter(_in_xlsx(archive.read(_xlsx_part(archive, sheet)))), []
    errors, blocks = Counter[str](), []
    for shown, (rows, columns) in _in_ods(archive.read("content.xml"), sheet):
        errors[shown] += len(rows) * len(columns)
        blocks.append((rows, columns))
    return errors, blocks


def blank_errors(content: bytes, sheet: str, cells: list[list[Any]]) -> tuple[str, ...]:
    """Makes sure that the errors among the sheet's `cells` are blank, and gives a note that counts them."""
    try:
        errors, blocks = _find(content, sheet)
    except Exception:  # the values could be read, so a flaw elsewhere in the file must not stop us
        return ("This workbook could not be searched for errors such as #REF!. Any were taken as blank.",)
    for rows, columns in blocks:
        for row in cells[rows.start : rows.stop]:
            row[columns.start : columns.stop] = [""] * len(row[columns.start : columns.stop])
    if not errors:
        return ()
    kinds = listing(f"{shown} ({count:,})" for shown, count in errors.most_common())
    note = (
        f"Taken as blank, since they hold no value: {counted(errors.total(), 'cell')} with {kinds}. "
        "If they should hold answers, mend them in the workbook and save it again."
    )
    return (note,)
