"""A target for rotation, from any of the forms in which a user may give one."""

import csv
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from irtstudio.arrays import Floats
from irtstudio.errors import InputError
from irtstudio.models.structure import read_structure
from irtstudio.notices import Kind

FREE = ("", "x", "na", "nan", "none", "null", "?", "*", ".")


def plain_target(target: Any) -> Any:
    """Tables and arrays as lists, or as a dictionary by item, with None in free cells: a form that JSON can hold."""
    if isinstance(target, pd.DataFrame):
        rows = plain_target(target.to_numpy())
        return rows if target.index.dtype.kind == "i" else dict(zip(map(str, target.index), rows, strict=True))
    if isinstance(target, Mapping):
        return {str(item): plain_target(row) for item, row in target.items()}
    if isinstance(target, np.ndarray | np.generic):
        return plain_target(target.tolist())
    if isinstance(target, list | tuple):
        return [plain_target(part) for part in target]
    return None if pd.isna(target) else target


def _cell(value: Any, item: str) -> float:
    if str(value).strip().lower() in FREE:
        return np.nan
    try:
        if abs(number := float(str(value).replace("−", "-"))) <= 2:
            return number
    except ValueError:
        pass
    raise InputError(f"The target for {item} holds {value!r}. Give a standardised loading, or X to leave it free.")


def _from_text(text: str, items: Sequence[str], factors: int) -> Any:
    """JSON, or comma-separated rows, with or without a heading and the items' names."""
    if text.lstrip().startswith(("[", "{")):
        try:
            return json.loads(text)
        except ValueError as error:
            raise InputError(f"The target is not valid JSON ({error}). Give a row for each item.") from None
    rows = [row for row in csv.reader(text.replace(";", "\n").splitlines()) if row]
    if len(rows) == len(items) + 1:
        rows = rows[1:]
    named = all(len(row) == factors + 1 and row[0].strip() in items for row in rows)
    return {row[0].strip(): row[1:] for row in rows} if named else rows


def read_target(target: Any, items: Sequence[str], factors: int) -> tuple[Floats, tuple[str, ...]]:
    """Items × factors, NaN where a loading is free; and the factors' names, if the target gives them."""
    shape = f"a row for each of the {len(items)} items, with a value or X for each of the {factors} factors"
    if target is None:
        raise InputError(f"Target rotation needs a target. Give {shape}.")
    names: tuple[str, ...] = ()
    if isinstance(target, str) and "=~" in target:
        names, _, loadings = read_structure(target, tuple(items))
        if (loadings.labels != "").any():
            raise InputError("A rotation cannot tie loadings. Take the labels out of the target.", Kind.ROTATION)
        target = loadings.values
    rows = _from_text(target, items, factors) if isinstance(target, str) else plain_target(target)
    if isinstance(rows, Mapping):
        if absent := [item for item in items if item not in rows]:
            raise InputError(f"The target has no row for {', '.join(absent)}. Give {shape}.")
        rows = [rows[item] for item in items]
    fits = isinstance(rows, list) and len(rows) == len(items)
    if not fits or any(not isinstance(row, list) or len(row) != factors for row in rows):
        raise InputError(f"The target does not have the shape of the loadings. Give {shape}.")
    matrix = np.array([[_cell(value, item) for value in row] for item, row in zip(items, rows, strict=True)])
    if np.isnan(matrix).all():
        raise InputError("Every loading in the target is free. Give some of them a value, such as 0.")
    return matrix, names


def is_sparse(target: Floats, oblique: bool) -> bool:
    """k oblique factors need k − 1 values each; orthogonal ones need 0, 1, … k − 1."""
    counts = np.sort((~np.isnan(target)).sum(axis=0))
    return bool((counts < (len(counts) - 1 if oblique else np.arange(len(counts)))).any())


def nearest_axes(unrotated: Floats, target: Floats) -> Floats:
    """The orthogonal Procrustes solution, with free loadings taken as moderate: a good place to start."""
    left, _, right = np.linalg.svd(unrotated.T @ np.nan_to_num(target, nan=0.5))
    return left @ right


def rmsd(loadings: Floats, target: Floats) -> float:
    """The root mean square deviation from the target, over its specified cells."""
    return float(np.sqrt(np.nanmean((loadings - target) ** 2)))
