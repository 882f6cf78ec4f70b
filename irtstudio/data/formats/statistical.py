"""SPSS and Stata, with their labels and declared missing codes."""

import io
from typing import Any

from irtstudio.data import limits
from irtstudio.data.formats.declared import Declared, with_declared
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
    declared = [
        Declared(
            label=about.column_names_to_labels.get(column),
            value_labels=about.variable_value_labels.get(column, {}),
            missing=[(span["lo"], span["hi"]) for span in about.missing_ranges.get(column, ())],
        )
        for column in frame.columns
    ]
    return with_declared(from_frame(name, frame, options), declared)
