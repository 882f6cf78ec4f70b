"""One reader for the app, the command line and scripts."""

import io
import re
import zipfile
from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from irtstudio.data import limits
from irtstudio.data.formats import packed, sheets, text
from irtstudio.data.formats.frame import from_frame
from irtstudio.data.layouts import to_wide
from irtstudio.data.phrases import listing
from irtstudio.data.table import ReadOptions, Table
from irtstudio.errors import InputError
from irtstudio.notices import Kind
from irtstudio.options import option_values

__all__ = ["ReadOptions", "Table", "read_table"]

UNNAMED = "The data"  # as a DataFrame or an array is called
ZIP = b"PK\x03\x04"
FORMATS = [  # the first bytes, and the module and function that read it; each is imported when it is needed
    (ZIP + rb"|\xd0\xcf\x11\xe0", "workbook", "read"),
    (rb"\$FL[23]", "statistical", "read_spss"),
    (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", "statistical", "read_stata"),
    (rb"RD[XAB][23]\n|[XB]\n(\x00{3}[\x02\x03]|[\x02\x03]\x00{3})|A\r?\n[23]\r?\n\d{6}\r?\n", "r", "read"),
    (rb"PAR1[\x00-\x1f]", "parquet", "read"),
]


def read_table(source: Any, options: ReadOptions | None = None, name: str | None = None) -> Table:
    """Read a path, the bytes of a file called `name`, a DataFrame or an array."""
    options = _copy(options or ReadOptions())  # the caller's may change later
    path = Path(source).expanduser() if isinstance(source, str | PathLike) else None
    if path:
        table = _read_bytes(name or path.name, _content(path), options)
    elif isinstance(source, bytes | bytearray | memoryview):
        table = _read_bytes(name or "The file", bytes(source), options)
    elif hasattr(source, "read") and not isinstance(source, pd.DataFrame):
        content = source.read()
        table = _read_bytes(name or "The file", content.encode() if isinstance(content, str) else content, options)
    else:
        table = from_frame(name or UNNAMED, _as_frame(name or UNNAMED, source), options)
    if table.frame.empty:
        kind = Kind.READING if len(table.sheets) > 1 or table.found.get("header") else Kind.INPUT
        raise InputError(" ".join((f"{table.name} has no rows of data.", *table.notes)), kind)
    if options.sheet and not table.sheets:
        raise InputError(
            f"{table.name} holds only one table, so there is no sheet to choose. Leave out --sheet.", Kind.READING
        )
    return replace(to_wide(table, options), options=options, path=path)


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
    try:
        content = packed.unpack(name, content)
        if content.startswith(ZIP):
            archive = zipfile.ZipFile(io.BytesIO(content))
            if not _format("workbook").is_workbook(archive):
                return _read_archive(name, archive, len(content), options)
        return _read_format(name, content, options)
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{name} is too large for this machine's memory. {limits.ADVICE}") from None
    except Exception as error:  # each library has its own errors for a damaged file, and some have several
        raise InputError(
            f"{name} cannot be read: it is damaged, incomplete or protected by a password "
            f"({listing([error]) or type(error).__name__}). Save it again, or save it as CSV."
        ) from error


def _format(module: str) -> Any:
    return import_module(f"irtstudio.data.formats.{module}")


def _read_format(name: str, content: bytes, options: ReadOptions) -> Table:
    """The content decides the format, since the name is often wrong."""
    for mark, module, reader in FORMATS:
        if re.match(mark, content, re.DOTALL):
            table: Table = getattr(_format(module), reader)(name, content, options)
            return table
    if re.match(rb'\s*(%PDF|<[!?a-z][^\n,;\t]*>\s*[<\r\n]|\[\s*[{[]|\{\s*")', content[:1000]):
        raise text.unknown_format(name)
    return text.read(name, content, options)


def _read_archive(name: str, archive: zipfile.ZipFile, size: int, options: ReadOptions) -> Table:
    paths = packed.members(archive)
    if not paths or "[Content_Types].xml" in paths:
        raise text.unknown_format(name)
    largest = max(paths, key=lambda path: archive.getinfo(path).file_size)
    path = sheets.choose(name, "file", paths, options.sheet) if options.sheet else largest
    content = packed.drain(name, archive.open(path), size)
    table = _read_format(name, content, _copy(options, sheet=None))
    notes = (*sheets.note_on_choice("file", path, paths, options.sheet), *table.notes)
    return replace(table, sheets=tuple(paths), notes=notes, found=table.found | {"sheet": path})


def _copy(options: ReadOptions, **changes: Any) -> ReadOptions:
    return ReadOptions(**option_values(options) | changes)


def _as_frame(name: str, source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    try:
        return pd.DataFrame(source.to_pandas() if hasattr(source, "to_pandas") else source)
    except (TypeError, ValueError):
        shape = f"has {source.ndim} dimensions" if isinstance(source, np.ndarray) else "is not a table"
        raise InputError(f"{name} {shape}. Give a path, a DataFrame, or an array of people × items.") from None
