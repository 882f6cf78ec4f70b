"""The reader of large delimited files. It gives the very cells that the plain reader would, or gives up."""

import io
import re
from itertools import islice

from irtstudio.data import limits
from irtstudio.data.formats.raw import ColumnBuilder, RawColumn
from irtstudio.data.formats.unquoted import unquoted_columns

BLOCK_BYTES = 1 << 23


def _has_spaced_quotes(content: bytes, separator: str) -> bool:
    """The plain reader skips spaces before a quotation mark, and Arrow does not."""
    return b' "' in content and re.search(f'[\n{re.escape(separator)}] +"'.encode(), content) is not None


def quick_columns(name: str, content: bytes, separator: str, skip: int, width: int) -> list[RawColumn] | None:
    """The lines after the first `skip`. None unless every row has `width` cells."""
    if width < 2:
        return None
    start = sum(map(len, islice(io.BytesIO(content), skip)))
    content = content if content.endswith(b"\n") else content + b"\n"
    quoted = content.find(b'"', start) >= 0
    if not quoted and (columns := unquoted_columns(name, content, separator, start, width)):
        return columns
    return (
        None if quoted and _has_spaced_quotes(content, separator) else _by_arrow(name, content, separator, start, width)
    )


def _by_arrow(name: str, content: bytes, separator: str, start: int, width: int) -> list[RawColumn] | None:
    import pyarrow as pa
    from pyarrow import csv

    types = dict.fromkeys(map(str, range(width)), pa.dictionary(pa.int32(), pa.string()))
    builders = [ColumnBuilder() for _ in range(width)]
    rows = 0
    try:
        for batch in csv.open_csv(
            pa.BufferReader(pa.py_buffer(content)[start:]),
            csv.ReadOptions(column_names=list(types), block_size=BLOCK_BYTES),
            csv.ParseOptions(delimiter=separator, newlines_in_values=b'"' in content),
            csv.ConvertOptions(column_types=types, null_values=[]),
        ):
            rows += batch.num_rows
            limits.check_size(name, rows, width)
            for builder, cells in zip(builders, batch.columns, strict=True):
                builder.add(cells.indices.to_numpy(), cells.dictionary.to_pylist())
    except pa.ArrowInvalid:
        return None
    columns = [builder.finish() for builder in builders]
    last = columns[-1]
    never_closed = not rows or str(last.distinct[last.positions[-1]]).endswith("\n")  # a quotation mark
    return None if never_closed else columns
