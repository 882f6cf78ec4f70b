"""Tables as CSV, Excel and LaTeX. A user's text stays text: no spreadsheet may take it for a formula."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from irtstudio.errors import InputError
from irtstudio.export.files import file_stem, zipped
from irtstudio.export.latex import latex_tables
from irtstudio.export.methods import methods_paragraph
from irtstudio.export.sheets import Sheet, result_sheets
from irtstudio.runs.files import write_result
from irtstudio.runs.fit import Fit
from irtstudio.runs.places import Place

_FORMULA = re.compile(r"\s*[=@]|\s*[+-](?![\d.]+$)|[\t\r]")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _inert(value: Any) -> Any:
    return "'" + value if isinstance(value, str) and _FORMULA.match(value) else value


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """The columns, without the index. CSV has no types, so an apostrophe goes before text that looks like a formula."""
    columns = [cells if cells.dtype.kind in "biuf" else cells.astype(object).map(_inert) for _, cells in frame.items()]
    names = [_inert(str(name)) for name in frame.columns]
    text = pd.concat(columns, axis=1).to_csv(index=False, header=names, lineterminator="\n")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # without the mark, Excel garbles accents


def _about(fit: Fit, se: bool | str) -> list[str]:
    return [methods_paragraph(fit, se), *(f"Warning: {warning}" for warning in fit.warnings)]


def _put(page: Any, row: int, column: int, value: Any) -> Any:
    cell = page.cell(row, column)
    if isinstance(value, str):
        cell.value = _NOT_IN_XML.sub("", value)
        cell.data_type, cell.quotePrefix = "s", bool(_FORMULA.match(value))  # so it is still text after an edit
    elif not pd.isna(value):
        cell.value, cell.number_format = value, "0.000" if isinstance(value, float) else "General"
    return cell


def _workbook(sheets: Sequence[Sheet], about: Sequence[str]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    book.remove(book.active)
    for sheet in sheets:
        page, flat, labels = book.create_sheet(sheet.title), sheet.flat(), sheet.frame.index.nlevels
        for column, (name, cells) in enumerate(flat.items(), 1):
            heading = _put(page, 1, column, str(name))
            heading.font, heading.alignment = Font(bold=True), Alignment("left" if column <= labels else "right")
            for row, value in enumerate(cells.tolist(), 2):
                _put(page, row, column, value)
            longest = max(len(text) for text in (str(name), *cells) if isinstance(text, str))
            page.column_dimensions[get_column_letter(column)].width = min(max(longest + 2, 13), 50)
        page.freeze_panes = page.cell(2, labels + 1)
    page = book.create_sheet("Methods")
    page.column_dimensions["A"].width = 120
    for row, text in enumerate(about, 1):
        _put(page, row, 1, text).alignment = Alignment(wrap_text=True, vertical="top")
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def tables_bytes(fit: Fit, suffix: str, se: bool | str = False, statistics: bool = True) -> bytes:
    if suffix not in (".xlsx", ".tex", ".zip", ".csv"):
        raise InputError(
            f"Tables cannot be written as {suffix or 'a file with no ending'}. End the name in .xlsx, .tex, "
            ".zip (a CSV for each table) or .csv (the loadings alone)."
        )
    sheets = result_sheets(fit, se, statistics and suffix != ".csv")
    if suffix == ".csv":
        return csv_bytes(sheets[0].flat())
    if suffix == ".tex":
        return latex_tables(sheets).encode()
    about = _about(fit, se) + [f"{sheet.title}: {sheet.note}" for sheet in sheets if sheet.note]
    if suffix == ".xlsx":
        return _workbook(sheets, about)
    files = {f"{file_stem(sheet.title)}.csv": csv_bytes(sheet.flat()) for sheet in sheets}
    return zipped(files | {"trace.csv": csv_bytes(fit.trace.reset_index()), "methods.txt": "\n\n".join(about).encode()})


def write_tables(fit: Fit, path: Place, se: bool | str = False, statistics: bool = True) -> None:
    """Write every result table as Excel (.xlsx), LaTeX (.tex) or CSV files (.zip); or the loadings alone (.csv).

    `se` adds standard errors, and may name their method. `statistics` adds the tests of fit.
    """
    write_result(fit, path, tables_bytes(fit, Path(path).suffix.lower(), se, statistics))


def write_scores(fit: Fit, path: Place, method: str = "mean", count: int = 5) -> None:
    """Write `fit.scores(method, count)` as CSV."""
    write_result(fit, path, csv_bytes(fit.scores(method, count)))
