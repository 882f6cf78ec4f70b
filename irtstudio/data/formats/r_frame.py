"""An R data frame or matrix → a table, with the orders, labels and missing codes that it declares."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from irtstudio.data import limits
from irtstudio.data.formats.declared import Declared, with_declared
from irtstudio.data.formats.frame import from_columns, note_on_passed_over
from irtstudio.data.formats.r_stream import NA_INTEGER, Kind, Value, as_floats
from irtstudio.data.table import ReadOptions, Table

VECTORS = {Kind.LOGICAL, Kind.INTEGER, Kind.DOUBLE, Kind.TEXT}
NA_INTEGER64 = -(2**63)
SECONDS_IN = {"Date": 86_400, "POSIXct": 1}
LATEST_SECOND = 9e9  # of the dates that pandas can hold
Named = tuple[str, Value]


def is_frame(value: Value) -> bool:
    return value.kind == Kind.LIST and "row.names" in value.attributes


def is_matrix(value: Value) -> bool:
    return value.kind in VECTORS and len(value.attribute("dim")) == 2


def shape(table: Value) -> tuple[int, int]:
    if is_matrix(table):
        rows, columns = table.attribute("dim")
        return int(rows), int(columns)
    row_names = table.attribute("row.names")
    only_counted = len(row_names) == 2 and row_names[0] == NA_INTEGER
    return abs(int(row_names[1])) if only_counted else len(row_names), len(table.content)


def _names_along(matrix: Value, axis: int) -> Any:
    dimnames = matrix.attribute("dimnames")
    return dimnames[axis].content if dimnames else ()


def _parts(name: str, table: Value) -> list[Named]:
    """The columns as they are stored. Those without a name get an empty one."""
    rows, count = shape(table)
    limits.check_size(name, rows, count)
    if is_frame(table):
        names, columns = table.attribute("names"), table.content
    else:
        names = _names_along(table, 1)
        shared = {key: value for key, value in table.attributes.items() if key not in ("dim", "dimnames")}
        columns = [Value(table.kind, cells, shared) for cells in table.content.reshape(count, rows)]
    return [((names[j] or "") if j < len(names) else "", column) for j, column in enumerate(columns)]


def _flattened(name: str, table: Value) -> list[Named]:
    """A matrix or a frame within a frame gives its own columns, under their own names where those are unique."""
    parts = _parts(name, table)
    inner = [_flattened(name, part) if is_frame(part) or is_matrix(part) else None for _, part in parts]
    uses = Counter(label for label, _ in parts) + Counter(label for within in inner for label, _ in within or ())
    columns = []
    for (outer, part), within in zip(parts, inner, strict=True):
        if within is None:
            columns.append((outer, part))
        elif len(within) == 1:  # as scale() makes
            columns.append((outer, within[0][1]))
        elif all(label and not label.isdigit() and uses[label] == 1 for label, _ in within):
            columns += within
        else:
            columns += [(f"{outer}.{label or j + 1}", column) for j, (label, column) in enumerate(within)]
    return columns


def _factor(vector: Value) -> pd.Categorical:
    places, levels = pd.factorize(np.asarray(vector.attribute("levels"), object))  # a level may be NA
    codes = np.append(-1, places)[np.nan_to_num(as_floats(vector)).astype(int)]
    return pd.Categorical.from_codes(codes, levels, ordered=vector.inherits("ordered"))


def _cells(vector: Value) -> Any:
    """None for a column that does not hold one plain value for each row."""
    if vector.kind == Kind.LIST and not vector.inherits("POSIXlt"):
        entries: list[Any] = [[] if entry.kind == Kind.NULL else _cells(entry) for entry in vector.content]
        if all(entry is not None and len(entry) <= 1 for entry in entries):
            return np.array([entry[0] if len(entry) else None for entry in entries], object)
    if vector.kind not in VECTORS:
        return None
    if vector.kind == Kind.TEXT:
        return vector.content
    if vector.inherits("factor"):
        return _factor(vector)
    if vector.inherits("integer64"):  # whole numbers, kept in the bits of doubles
        whole = vector.content.view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == NA_INTEGER64)
    numbers = as_floats(vector)
    for kind, seconds in SECONDS_IN.items():
        if vector.inherits(kind) and not (np.abs(numbers) > LATEST_SECOND / seconds).any():
            moments = pd.to_datetime(numbers * seconds, unit="s")
            return moments.date if kind == "Date" else moments
    return numbers


def _declared(vector: Value, label_in_frame: str | None) -> Declared:
    """What haven, labelled, sjlabelled, Hmisc and foreign keep from an SPSS or Stata file."""
    labels = vector.attributes.get("labels") or vector.attributes.get("value.labels")
    codes = _cells(labels) if labels and labels.kind in VECTORS else ()
    spans = [(code, code) for code in vector.attribute("na_values")]
    if len(span := vector.attribute("na_range")) == 2:
        spans.append((span[0], span[1]))
    return Declared(
        label=next((text for text in vector.attribute("label") if isinstance(text, str)), label_in_frame),
        value_labels=dict(zip(codes, labels.attribute("names") if labels else (), strict=False)),
        missing=spans,
    )


def to_table(name: str, table: Value, options: ReadOptions) -> Table:
    rows, _ = shape(table)
    columns = _flattened(name, table)
    limits.check_size(name, rows, len(columns))
    if not any(label for label, _ in columns):
        columns = [(f"V{j + 1}", vector) for j, (_, vector) in enumerate(columns)]
    row_names = table.attribute("row.names") if is_frame(table) else _names_along(table, 0)
    if len(row_names) and isinstance(row_names[0], str):
        columns.insert(0, ("row", Value(Kind.TEXT, row_names)))
    wording = table.attributes.get("variable.labels", Value(Kind.NULL))
    labels = dict(zip(wording.attribute("names"), wording.content if wording.kind == Kind.TEXT else (), strict=False))
    names, series, declared, passed_over = [], [], [], []
    for label, vector in columns:
        cells = _cells(vector)
        if cells is None or len(cells) != rows:
            passed_over.append(label)
            continue
        names.append(label)
        series.append(pd.Series(cells))
        declared.append(_declared(vector, labels.get(label)))
    read = with_declared(from_columns(name, names, series, options), declared)
    return replace(read, notes=(*read.notes, *note_on_passed_over(passed_over)))
