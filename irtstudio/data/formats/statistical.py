"""SPSS and Stata, with their labels and declared missing codes."""

import io
from dataclasses import replace
from typing import Any

from irtstudio.data import limits
from irtstudio.data.columns import fold, plain
from irtstudio.data.dataset import Code
from irtstudio.data.formats.frame import from_frame
from irtstudio.data.table import ReadOptions, Table


def read_spss(name: str, content: bytes, options: ReadOptions) -> Table:
    import pyreadstat

    return _read(name, content, options, pyreadstat.read_sav, user_missing=True)


def read_stata(name: str, content: bytes, options: ReadOptions) -> Table:
    """Stata's own missing values, .a to .z, arrive as blanks."""
    import pyreadstat

    return _read(name, content, options, pyreadstat.read_dta)


def _read(name: str, content: bytes, options: ReadOptions, reader: Any, **extra: bool) -> Table:
    _, about = reader(io.BytesIO(content), metadataonly=True, encoding=options.encoding)
    limits.check_size(name, about.number_rows or 0, about.number_columns)
    row_bytes = max(sum(about.variable_storage_width.values()) // 8, about.number_columns, 1)
    limits.check_unpacked(name, len(content), (about.number_rows or 0) * row_bytes)
    # A file need not say how many rows it has; then one row past what it may hold is read, to see if there is one.
    allowed = limits.most_unpacked(len(content)) // row_bytes
    most = about.number_rows or min(limits.ROWS, limits.CELLS // row_bytes, allowed) + 1
    frame, about = reader(io.BytesIO(content), encoding=options.encoding, row_limit=most, **extra)
    limits.check_unpacked(name, len(content), len(frame) * row_bytes)
    table = from_frame(name, frame, options)
    renamed = dict(zip(frame.columns, table.frame.columns, strict=True))
    return replace(
        table,
        value_labels={
            renamed[column]: {plain(code): str(label) for code, label in labels.items() if code == code}
            for column, labels in about.variable_value_labels.items()
        },
        missing_codes={
            renamed[column]: _codes_in(table.columns[renamed[column]].codes, ranges)
            for column, ranges in about.missing_ranges.items()
        },
        variable_labels={renamed[column]: label for column, label in about.column_names_to_labels.items() if label},
    )


def _codes_in(codes: tuple[Code, ...], ranges: list[dict[str, Any]]) -> tuple[Code, ...]:
    """The declared single codes, and those of a declared range that occur."""
    single = [span["lo"] for span in ranges if span["lo"] == span["hi"]]
    declared = [fold(code) if not isinstance(fold(code), str) else code.strip() for code in single]
    numbers = [code for code in codes if not isinstance(code, str)]
    for span in ranges:
        if span["lo"] != span["hi"]:
            declared += [code for code in numbers if span["lo"] <= code <= span["hi"]]
    return tuple(dict.fromkeys(declared))
