"""Parquet."""

from collections import Counter

from irtstudio.data import limits
from irtstudio.data.formats.frame import from_columns
from irtstudio.data.table import ReadOptions, Table
from irtstudio.errors import InputError

AT_A_TIME = 32  # columns; the file's own types may be eight times the size of ours


def read(name: str, content: bytes, options: ReadOptions) -> Table:
    import pyarrow as pa
    from pyarrow import parquet

    about = parquet.read_metadata(pa.BufferReader(content))
    limits.check_size(name, about.num_rows, about.num_columns)
    groups = [about.row_group(at) for at in range(about.num_row_groups)]
    limits.check_unpacked(name, len(content), sum(group.total_byte_size for group in groups))
    fields = about.schema.to_arrow_schema()
    if nested := next((field.name for field in fields if pa.types.is_nested(field.type)), None):
        raise InputError(f"The column '{nested}' of {name} holds lists or records. Save the file without it.")
    # Read as a dictionary, a long text that every row repeats is held once.
    text = [column.path for column in about.schema if "BYTE_ARRAY" in column.physical_type]
    file = parquet.ParquetFile(pa.BufferReader(content), read_dictionary=text)
    repeats = Counter(field.name for field in fields)
    names = list(repeats)
    columns = (
        cells.to_pandas()
        for start in range(0, len(names), AT_A_TIME)
        for cells in file.read(names[start : start + AT_A_TIME], use_threads=False).columns
    )
    shown = ["row" if label == "__index_level_0__" else label for label in repeats.elements()]
    return from_columns(name, shown, columns, options)
