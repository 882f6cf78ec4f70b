"""Parquet."""

from collections import Counter
from dataclasses import replace
from typing import Any

import pandas as pd

from irtstudio.data import limits
from irtstudio.data.formats.frame import from_columns, note_on_passed_over
from irtstudio.data.phrases import listing
from irtstudio.data.table import ReadOptions, Table

AT_A_TIME = 32  # columns; the file's own types may be eight times the size of ours


def read(name: str, content: bytes, options: ReadOptions) -> Table:
    import pyarrow as pa
    from pyarrow import parquet

    about = parquet.read_metadata(pa.BufferReader(content))
    limits.check_size(name, about.num_rows, about.num_columns)
    groups = [about.row_group(at) for at in range(about.num_row_groups)]
    limits.check_unpacked(name, len(content), sum(group.total_byte_size for group in groups))
    fields = about.schema.to_arrow_schema()
    nested = [field.name for field in fields if pa.types.is_nested(field.type)]
    flat = [field for field in fields if field.name not in nested]
    # Read as a dictionary, a long text that every row repeats is held once. Asking for that drops a declared order.
    dictionaries = {field.name for field in flat if pa.types.is_dictionary(field.type)}
    text = [column.path for column in about.schema if "BYTE_ARRAY" in column.physical_type]
    file = parquet.ParquetFile(pa.BufferReader(content), read_dictionary=sorted(set(text) - dictionaries))
    repeats = Counter(field.name for field in flat)
    names = list(repeats)
    columns = (
        cells.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)  # as floats, long IDs would lose digits
        for start in range(0, len(names), AT_A_TIME)
        for cells in file.read(names[start : start + AT_A_TIME], use_threads=False).columns
    )
    shown = ["row" if label == "__index_level_0__" else label for label in repeats.elements()]
    table = from_columns(name, shown, columns, options)
    return replace(
        table, notes=(*table.notes, *note_on_passed_over(nested), *_note_on_lost_order(fields, dictionaries))
    )


def _note_on_lost_order(fields: Any, dictionaries: set[str]) -> tuple[str, ...]:
    """Parquet keeps the order of text categories. Of numbers, it keeps only that they had one."""
    described = (fields.pandas_metadata or {}).get("columns", [])
    ordered = [column.get("field_name") for column in described if (column.get("metadata") or {}).get("ordered")]
    if lost := [name for name in ordered if name not in dictionaries]:
        return (
            f"The file does not keep the order of the numeric categories of {listing(lost, 6)}, so they were taken "
            "as rising. If that is wrong, use --reverse or --recode, or save the categories as text.",
        )
    return ()
