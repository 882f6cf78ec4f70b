"""R's .rds and .RData: data frames and matrices."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from irtstudio.data import limits
from irtstudio.data.formats import sheets
from irtstudio.data.formats.frame import from_frame
from irtstudio.data.table import ReadOptions, Table
from irtstudio.errors import InputError


def _objects(name: str, content: bytes, encoding: str | None) -> Any:
    from rdata import conversion, parser

    expanded = 0

    def bounded(expand: Any) -> Any:
        def sequence(state: Any) -> Any:  # R stores 1:n in a few bytes, whatever n is
            nonlocal expanded
            expanded += int(state.value[0])
            limits.check_unpacked(name, len(content), 8 * expanded)
            return expand(state)

        return sequence

    def data_frame(columns: Any, attributes: Any) -> pd.DataFrame:
        if len(columns) < len(attributes.get("names", ())):
            raise InputError(f"A data frame in {name} has duplicate column names. In R, mend them with make.unique().")
        plain = {key: np.asarray(cells) if hasattr(cells, "dims") else cells for key, cells in dict(columns).items()}
        return conversion.DEFAULT_CLASS_MAP["data.frame"](plain, attributes)

    compact = {key: bounded(f) if key.startswith(b"compact") else f for key, f in parser.DEFAULT_ALTREP_MAP.items()}
    with warnings.catch_warnings(action="ignore"):  # about classes that we read as their plain vectors
        parsed = parser.parse_data(content, altrep_constructor_dict=compact)
        classes = {**conversion.DEFAULT_CLASS_MAP, "data.frame": data_frame}
        return conversion.convert(parsed, classes, default_encoding=encoding or "utf-8")


def _tables(path: str, value: Any, depth: int = 0) -> dict[str, pd.DataFrame]:
    """Every data frame and matrix in `value`, also inside named lists."""
    if isinstance(value, dict) and depth < 3:
        inside = (_tables(f"{path}${key}".lstrip("$"), entry, depth + 1) for key, entry in value.items())
        return {key: frame for tables in inside for key, frame in tables.items()}
    if getattr(value, "ndim", 0) != 2:
        return {}
    frame = pd.DataFrame(value.to_pandas() if hasattr(value, "dims") else value)
    return {path or "data": frame.rename_axis(index=None, columns=None)}


def read(name: str, content: bytes, options: ReadOptions) -> Table:
    tables = _tables("", _objects(name, content, options.encoding))
    if not tables:
        raise InputError(f"{name} holds no data frame or matrix. In R, save one with saveRDS().")
    largest = max(tables, key=lambda key: tables[key].size)
    chosen = sheets.choose(name, "object", tables, options.sheet) if options.sheet else largest
    table = from_frame(name, tables[chosen], options)
    notes = (*sheets.note_on_choice("object", chosen, list(tables), options.sheet), *table.notes)
    return replace(table, sheets=tuple(tables), notes=notes, found={"sheet": chosen})
