"""Item parameters from a table: a row for each item, in the layout of `Fit.parameters`.

Slopes are the columns a_NAME (or a, a1, a2, …), intercepts are d (or d1, d2, …) and the lower asymptote is guessing
(or g). With one factor, difficulties b (or b1, b2, …) may stand in for the intercepts. The optional columns model and
categories give an item's own model and its codes, lowest first and separated by spaces.
"""

import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from irtstudio.errors import InputError

LAYOUT = "Give a row for each item, with the columns item, a (or a_F1, a_F2, …) and d (or d1, d2, …)."


def _numbered(frame: pd.DataFrame, letter: str) -> list[str]:
    found = [name for name in frame.columns if re.fullmatch(rf"{letter}\d*", name)]
    return sorted(found, key=lambda name: int(name[1:] or 0))


def _names(frame: pd.DataFrame) -> list[str]:
    named = [name for name in frame.columns if name.lower() in ("item", "name")]
    if named:
        names = frame[named[0]]
    elif not isinstance(frame.index, pd.RangeIndex):
        names = frame.index.to_series()
    elif not pd.api.types.is_numeric_dtype(frame.iloc[:, 0]):
        names = frame.iloc[:, 0]
    else:
        raise InputError(f"The table of item parameters has no column of item names. {LAYOUT}")
    if names.isna().any() or names.duplicated().any():
        raise InputError("The table of item parameters has a blank or repeated item name. Give each item one row.")
    return [str(name) for name in names]


def _numbers(row: pd.Series, columns: Sequence[str], item: str) -> Any:
    values = pd.to_numeric(row[list(columns)], errors="coerce").astype(float)
    if len(wrong := values.index[~np.isfinite(values) & row[list(columns)].notna()]):
        raise InputError(f"In the table of item parameters, {wrong[0]} of {item} is not a number. Correct that cell.")
    return values.to_numpy()


def _code(text: str) -> int | str:
    return int(text) if re.fullmatch(r"-?\d+", text) else text


def _scoring(cell: Any, item: str) -> Any:
    try:
        return json.loads(cell) if isinstance(cell, str) and cell else {}
    except ValueError:
        raise InputError(
            f"In the table of item parameters, the scoring of {item} is damaged. Restore that cell."
        ) from None


def _item(row: pd.Series, name: str, slopes: list[str], frame: pd.DataFrame, model: str) -> dict[str, Any]:
    a = np.nan_to_num(_numbers(row, slopes, name))
    item: dict[str, Any] = {"name": name, "slopes": a.tolist()}
    if "uniqueness" in frame:
        mean, uniqueness = _numbers(row, ["mean", "uniqueness"], name)
        return item | {"intercepts": [mean], "uniqueness": uniqueness, "scoring": _scoring(row.get("scoring"), name)}
    values = _numbers(row, _numbered(frame, "d") or _numbered(frame, "b"), name)
    values = values[~np.isnan(values)]
    if not len(values):
        raise InputError(f"In the table of item parameters, {name} has no intercept. {LAYOUT}")
    guessing = np.nansum(_numbers(row, [column for column in ("guessing", "g") if column in frame][:1], name))
    own = str(row["model"]).lower() if pd.notna(row.get("model")) else None
    kind = own or ("3pl" if guessing else "auto" if model == "3pl" or (model == "2pl" and len(values) > 1) else model)
    if not _numbered(frame, "d"):
        values = -a[0] * (np.cumsum(values) if kind in ("gpcm", "pcm", "rasch") else values)
    if pd.notna(row.get("categories")):
        item["categories"] = [_code(text) for text in re.split(r"[\s,;|]+", str(row["categories"]).strip())]
    return item | {"model": kind, "intercepts": values.tolist()} | ({"guessing": guessing} if kind == "3pl" else {})


def items_from_table(frame: pd.DataFrame, model: str = "auto", link: str = "logit") -> dict[str, Any]:
    """The dictionary that `Model.fixed_items` takes. `model` is for the items that the table gives none."""
    frame = frame.rename(columns=lambda name: str(name).strip())
    slopes = [name for name in frame.columns if name.startswith("a_") and not name.endswith("_se")]
    slopes = slopes or _numbered(frame, "a")
    if frame.empty or not slopes:
        raise InputError(f"The table of item parameters has no {'rows' if frame.empty else 'slopes'}. {LAYOUT}")
    linear = "uniqueness" in frame
    if linear and "mean" not in frame:
        raise InputError("The table of item parameters has uniquenesses but no column mean. Add it.")
    if not linear and not _numbered(frame, "d") and len(slopes) > 1:
        raise InputError(f"With several factors the item parameters need intercepts, not difficulties. {LAYOUT}")
    rows = (row for _, row in frame.astype(object).iterrows())
    items = [_item(row, name, slopes, frame, model) for name, row in zip(_names(frame), rows, strict=True)]
    names = [name[2:] if name.startswith("a_") else f"F{k + 1}" for k, name in enumerate(slopes)]
    return {"model": "linear" if linear else model, "link": link, "items": items, "latent": {"names": names}}
