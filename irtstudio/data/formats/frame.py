"""A DataFrame, whether the user's own or one that a library has read."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from irtstudio.data import limits
from irtstudio.data.cells import distinct_names, note_on_zeros, tidy
from irtstudio.data.formats.summaries import without_summaries
from irtstudio.data.phrases import listing
from irtstudio.data.table import ReadOptions, Table


def from_columns(name: str, raw_names: Iterable[Any], columns: Iterable[pd.Series], options: ReadOptions) -> Table:
    names, notes = distinct_names(raw_names)
    tidied = {}
    for new, column in zip(names, columns, strict=True):
        tidied[new] = tidy(column, options.decimal)
        if column.dtype.kind == "O" and pd.api.types.infer_dtype(column) in ("string", "categorical"):
            notes += note_on_zeros(new, column.dropna().unique().tolist(), len(column), options.decimal)
    return without_summaries(Table(name, pd.DataFrame(tidied, copy=False), notes=tuple(notes)))


def note_on_passed_over(columns: Sequence[str]) -> tuple[str, ...]:
    if not columns:
        return ()
    return (f"These columns were passed over, since they do not hold one plain value a row: {listing(columns)}.",)


def from_frame(name: str, frame: pd.DataFrame, options: ReadOptions) -> Table:
    """An index that is named, or that holds text, becomes the first column."""
    limits.check_size(name, *frame.shape)
    names = ["_".join(map(str, label)) if isinstance(label, tuple) else label for label in frame.columns]
    if names == list(range(len(names))):
        names = [f"V{j + 1}" for j in names]
    columns = [column for _, column in frame.items()]
    for level, label in reversed(list(enumerate(frame.index.names))):
        values = frame.index.get_level_values(level)
        if (label and label not in names) or not (label or pd.api.types.is_numeric_dtype(values)):
            names.insert(0, label or "row")
            columns.insert(0, pd.Series(values))
    return from_columns(name, names, columns, options)
