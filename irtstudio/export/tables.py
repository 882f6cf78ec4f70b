"""Tables as files, in the format that the name's ending asks for. No spreadsheet may take a name for a formula."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from irtstudio.analysis.rotation.rotated import SALIENT
from irtstudio.errors import InputError
from irtstudio.export.files import FORMULA, file_stem, zipped
from irtstudio.export.latex import latex_tables
from irtstudio.export.methods import caution, methods_paragraph
from irtstudio.export.presentation import AS_FITTED, Presentation
from irtstudio.export.score_columns import with_data_columns
from irtstudio.export.sheets import factor_sheets, result_sheets
from irtstudio.runs.files import write_result
from irtstudio.runs.fit import Fit, fit_of
from irtstudio.runs.places import Place

WITH_BOLD = (".xlsx", ".docx", ".tex")
WITHOUT_BOLD = (".zip", ".csv")


def _inert(value: Any) -> Any:
    return "'" + value if isinstance(value, str) and FORMULA.match(value) else value


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """The columns, without the index. CSV has no types, so an apostrophe goes before text that looks like a formula."""
    columns = [cells if cells.dtype.kind in "biuf" else cells.astype(object).map(_inert) for _, cells in frame.items()]
    names = [_inert(str(name)) for name in frame.columns]
    text = pd.concat(columns, axis=1).to_csv(index=False, header=names, lineterminator="\n")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # without the mark, Excel garbles accents


def _check_format(suffix: str, presentation: Presentation) -> None:
    if suffix not in WITH_BOLD + WITHOUT_BOLD:
        raise InputError(
            f"Tables cannot be written as {suffix or 'a file with no ending'}. End the name in .xlsx, .docx, .tex, "
            ".zip (a CSV for each table) or .csv (the loadings alone)."
        )
    if suffix in WITHOUT_BOLD and presentation.salient:
        raise InputError(
            "CSV has no bold type to mark salient loadings. Leave out salient, or write .xlsx, .docx or .tex."
        )


def _for_a_paper(presentation: Presentation) -> Presentation:
    salient = SALIENT if presentation.salient is None else presentation.salient
    return replace(presentation, salient=salient, labels=presentation.labels is None or presentation.labels)


def tables_bytes(
    fit: Fit, suffix: str, se: bool | str = False, statistics: bool = True, presentation: Presentation = AS_FITTED
) -> bytes:
    _check_format(suffix, presentation)
    if suffix == ".csv":
        return csv_bytes(factor_sheets(fit, se, presentation)[0].flat())
    if suffix == ".docx":
        from irtstudio.export.word import document

        return document(fit, se, result_sheets(fit, se, statistics, _for_a_paper(presentation)))
    sheets, warnings = result_sheets(fit, se, statistics, presentation), [f"Warning: {text}" for text in fit.warnings]
    if suffix == ".tex":
        return latex_tables(sheets, warnings, caution(fit)).encode()
    notes = [f"{sheet.title}: {sheet.explanation}" for sheet in sheets if sheet.explanation]
    about = [methods_paragraph(fit, se), *warnings, *notes]
    if suffix == ".xlsx":
        from irtstudio.export.excel import workbook

        return workbook(sheets, about)
    files = {f"{file_stem(sheet.title)}.csv": csv_bytes(sheet.flat()) for sheet in sheets}
    return zipped(files | {"trace.csv": csv_bytes(fit.trace.reset_index()), "methods.txt": "\n\n".join(about).encode()})


def write_tables(
    fit: Fit,
    path: Place,
    se: bool | str = False,
    statistics: bool = True,
    *,
    sort: bool | None = None,
    salient: float | None = None,
    labels: bool | None = None,
) -> None:
    """Write the result tables as Excel (.xlsx), Word (.docx), LaTeX (.tex) or CSVs (.zip); or the loadings (.csv).

    `se` adds standard errors, and may name their method. `statistics` adds the tests of fit. In the loading tables,
    `sort` groups the items by their main factor, `salient` puts loadings of that size or more in bold and the rest in
    grey, and `labels` adds the items' labels from the data file. Word has labels and a `salient` of 0.3 by default.
    """
    fit = fit_of(fit)
    presentation = Presentation(sort, salient, labels)
    write_result(fit, path, tables_bytes(fit, Path(path).suffix.lower(), se, statistics, presentation))


def scores_bytes(
    fit: Fit, method: str, count: int = 5, row_numbers: bool = False, background: bool | str | Sequence[str] = False
) -> bytes:
    return csv_bytes(with_data_columns(fit.scores(method, count), fit, row_numbers, background))


def write_scores(
    fit: Fit,
    path: Place,
    method: str = "mean",
    count: int = 5,
    *,
    row_numbers: bool = False,
    background: bool | str | Sequence[str] = False,
) -> None:
    """Write `fit.scores(method, count)` as CSV.

    `row_numbers` adds each row's place in the data, from 1. `background` adds the columns that it names, as A,B,C:F;
    if True, all that are neither items nor ignored.
    """
    fit = fit_of(fit)
    write_result(fit, path, scores_bytes(fit, method, count, row_numbers, background))
