"""One reader for the app, the command line and scripts."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from irtstudio.data import limits
from irtstudio.data.cells import tidy_frame
from irtstudio.data.formats import text
from irtstudio.data.table import ReadOptions, Table
from irtstudio.errors import InputError

__all__ = ["ReadOptions", "Table", "read_table"]


def read_table(source: Any, options: ReadOptions | None = None, name: str | None = None) -> Table:
    """Read a path, the bytes of a file called `name`, a DataFrame or an array."""
    options = ReadOptions(**{k: v for k, v in options.param.values().items() if k != "name"}) if options else None
    options = options or ReadOptions()
    path = Path(source).expanduser() if isinstance(source, str | PathLike) else None
    if path:
        table = _read_bytes(name or path.name, _content(path), options)
    elif isinstance(source, bytes | bytearray | memoryview):
        table = _read_bytes(name or "The file", bytes(source), options)
    else:
        table = _read_frame(name or "The data", source, options)
    if table.frame.empty:
        raise InputError(f"{table.name} has no rows of data.")
    return replace(table, options=options, path=path)


def _content(path: Path) -> bytes:
    try:
        limits.check_bytes(path.name, size := path.stat().st_size)
        with path.open("rb") as file:
            return file.read(size or limits.FILE_BYTES + 1)  # a pipe has no size
    except FileNotFoundError:
        raise InputError(f"There is no file named {path}. Check the name and the folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be opened: {getattr(error, 'strerror', error)}.") from None


def _read_bytes(name: str, content: bytes, options: ReadOptions) -> Table:
    limits.check_bytes(name, len(content))
    return text.read(name, content, options)


def _read_frame(name: str, source: Any, options: ReadOptions) -> Table:
    if isinstance(source, pd.DataFrame):
        frame = source
    elif hasattr(source, "to_pandas"):  # Arrow and Polars
        frame = source.to_pandas()
    else:
        try:
            frame = pd.DataFrame(source)
        except (TypeError, ValueError):
            shape = f"has {source.ndim} dimensions" if isinstance(source, np.ndarray) else "is not a table"
            raise InputError(f"{name} {shape}. Give a path, a DataFrame, or an array of people × items.") from None
    limits.check_size(name, *frame.shape)
    if list(frame.columns) == list(range(frame.shape[1])):
        frame = frame.set_axis([f"V{j + 1}" for j in range(frame.shape[1])], axis=1)
    if any(frame.index.names) or not pd.api.types.is_numeric_dtype(frame.index):
        labels = frame.index.to_frame(index=False, allow_duplicates=True)
        labels.columns = [label or "row" for label in frame.index.names]
        frame = pd.concat([labels.loc[:, ~labels.columns.isin(frame.columns)], frame.reset_index(drop=True)], axis=1)
    frame, notes = tidy_frame(frame, options.decimal)
    return Table(name, frame, notes=tuple(notes))
