"""Tables and estimates as plain dictionaries of arrays, and back. docs/saving.md describes the layout."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from irtstudio.algorithms.estimate import OtherStarts, Record
from irtstudio.algorithms.verdict import Assessment
from irtstudio.data import limits
from irtstudio.data.dataset import Truth
from irtstudio.data.table import ReadOptions, Table
from irtstudio.models.groups.model import reference_view
from irtstudio.models.parameters import Histogram, Parameters
from irtstudio.models.problem import Problem
from irtstudio.notices import Kind, Notice
from irtstudio.options import option_values

Built = TypeVar("Built")


def fields_of(value: Any, *left_out: str) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value) if field.name not in left_out}


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _frozen(part) for key, part in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def rebuild(kind: type[Built], saved: Mapping[str, Any], **ready: Any) -> Built:
    """A dataclass from its saved fields. Keys that this release does not know are passed over."""
    known = {field.name for field in fields(kind)} - set(ready)  # type: ignore[arg-type]
    return kind(**{name: _frozen(value) for name, value in saved.items() if name in known}, **ready)


def _pack_column(column: pd.Series) -> dict[str, Any]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return {
            "cells": column.cat.codes.to_numpy(),
            "levels": list(column.cat.categories),
            "ordered": column.cat.ordered,
        }
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return {"cells": column.to_numpy()}
    cells, levels = pd.factorize(column.to_numpy(object))
    return {"cells": cells.astype(np.int32), "levels": list(levels)}


def _unpack_column(saved: Mapping[str, Any]) -> Any:
    if "levels" not in saved:
        return saved["cells"]
    if "ordered" in saved:
        return pd.Categorical.from_codes(saved["cells"], saved["levels"], saved["ordered"])
    return pd.Series(np.array([*saved["levels"], None], object)[saved["cells"]], dtype=object)


def pack_table(table: Table) -> dict[str, Any]:
    return fields_of(table, "frame") | {
        "columns": [{"name": name} | _pack_column(column) for name, column in table.frame.items()],
        "options": option_values(table.options),
        "path": table.path and str(table.path),
        "truth": table.truth and fields_of(table.truth),
    }


def unpack_table(saved: Mapping[str, Any], options: ReadOptions) -> Table:
    columns = saved["columns"]
    limits.check_size(saved["name"], len(columns[0]["cells"]), len(columns))
    if any(column["cells"].shape != (len(columns[0]["cells"]),) for column in columns):
        raise ValueError("a table's columns differ in length")
    frame = pd.DataFrame({str(column["name"]): _unpack_column(column) for column in columns})
    truth, path = saved["truth"] and rebuild(Truth, saved["truth"]), saved["path"] and Path(saved["path"])
    return rebuild(Table, saved, frame=frame, options=options, path=path, truth=truth)


def pack_parameters(parameters: Parameters) -> dict[str, Any]:
    own = fields_of(parameters, "groups") | {"histogram": parameters.histogram and np.array(parameters.histogram)}
    return pack_parameters(parameters.groups) if parameters.groups else own


def unpack_parameters(saved: Mapping[str, Any], problem: Problem) -> Parameters:
    histogram = None if saved.get("histogram") is None else Histogram(*saved["histogram"])
    parameters = rebuild(Parameters, saved, histogram=histogram)
    shapes = parameters.slopes.shape, parameters.item_table.shape, parameters.mean.shape, parameters.covariance.shape
    table = problem.groups.table if problem.groups else problem.table
    if shapes != (table.pattern.shape, table.items.free.shape, table.mean.free.shape, table.covariance.free.shape):
        raise ValueError("a fit's parameters do not suit its model")
    return reference_view(parameters) if problem.groups else parameters


def pack_other_starts(found: OtherStarts | None) -> dict[str, Any] | None:
    return None if found is None else fields_of(found) | {"higher": found.higher and pack_parameters(found.higher)}


def unpack_other_starts(saved: Mapping[str, Any] | None, problem: Problem) -> OtherStarts | None:
    if saved is None:
        return None
    return rebuild(OtherStarts, saved, higher=saved["higher"] and unpack_parameters(saved["higher"], problem))


def pack_with_warnings(value: Any) -> dict[str, Any]:
    warnings = [{"text": str(own), "kind": own.kind.value, "items": own.items} for own in value.warnings]
    return fields_of(value) | {"warnings": warnings}


def unpack_with_warnings(kind: type[Built], saved: Mapping[str, Any], **ready: Any) -> Built:
    return rebuild(kind, saved, warnings=tuple(map(_unpack_warning, saved.get("warnings", ()))), **ready)


def _unpack_warning(saved: Mapping[str, Any]) -> Notice:
    """A later release may know more kinds."""
    kind = next((kind for kind in Kind if kind.value == saved["kind"]), Kind.DATA)
    return Notice(saved["text"], kind, saved["items"])


def unpack_assessment(saved: Mapping[str, Any], problem: Problem) -> Assessment:
    numbers = {name: float(saved[name]) for name in ("log_likelihood", "log_likelihood_se", "shortfall", "bound")}
    assessment, shape = unpack_with_warnings(Assessment, saved, **numbers), (problem.data.rows, problem.factors)
    if assessment.means.shape != shape or assessment.covariances.shape != (*shape, problem.factors):
        raise ValueError("a fit's scores do not suit its data")
    return assessment


def _sparse(rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """For each key, the positions of the rows that have a value for it, and those values stacked."""
    columns: dict[str, dict[int, Any]] = {}
    for at, row in enumerate(rows):
        for key, value in row.items():
            if value is not None:
                columns.setdefault(key, {})[at] = value
    return {
        key: {"at": np.array(list(cells)), "values": np.array(list(cells.values()))} for key, cells in columns.items()
    }


def _dense(columns: Mapping[str, Any], count: int) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [{} for _ in range(count)]
    for key, column in columns.items():
        values = column["values"].tolist() if column["values"].ndim == 1 else column["values"]
        for at, value in zip(column["at"].tolist(), values, strict=True):
            rows[at][key] = value
    return rows


def pack_trace(records: Sequence[Record]) -> dict[str, Any]:
    return {
        "phases": [record.phase for record in records],
        "records": _sparse([fields_of(record, "phase", "diagnostics", "parameters") for record in records]),
        "diagnostics": _sparse([record.diagnostics for record in records]),
        "parameters": _sparse([pack_parameters(record.parameters) if record.parameters else {} for record in records]),
    }


def unpack_trace(saved: Mapping[str, Any], problem: Problem) -> tuple[Record, ...]:
    phases = saved["phases"]
    if len(phases) != len(saved["records"]["iteration"]["at"] if phases else ()):
        raise ValueError("a trace is incomplete")
    parts = [_dense(saved[part], len(phases)) for part in ("records", "diagnostics", "parameters")]
    return tuple(
        rebuild(
            Record,
            {"log_likelihood": None} | numbers,
            phase=str(phase),
            diagnostics=diagnostics,
            parameters=unpack_parameters(parameters, problem) if parameters else None,
        )
        for phase, numbers, diagnostics, parameters in zip(phases, *parts, strict=True)
    )
