"""What a file of scores can carry besides the scores: each row's number, and columns of the data."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from irtstudio.data.columns import expand_columns
from irtstudio.data.roles import IGNORED
from irtstudio.errors import InputError

if TYPE_CHECKING:
    from irtstudio.runs.fit import Fit

LARGEST_EXACT = 2**53


def background_columns(fit: "Fit", wanted: bool | str | Sequence[str] = True) -> list[str]:
    """A column that the user ignored may be private, so it goes only if named. The scores have the ID already."""
    data = fit.estimate.problem.data
    if isinstance(wanted, bool | np.bool_):
        names = [name for name in data.background if wanted and data.set_aside.get(name) != IGNORED]
    elif isinstance(wanted, str | list | tuple | pd.Index):
        names = expand_columns(wanted, fit.setup.table.frame.columns)
    else:
        raise InputError(f"The option background must be true, false or names of columns, not {wanted!r}.")
    return [name for name in names if data.ids is None or name != data.ids.name]


def _as_in_the_file(cells: pd.Series) -> pd.Series:
    """A blank makes floats of whole numbers, and the code 2 would be written as 2.0."""
    given = cells.dropna()
    whole = cells.dtype.kind == "f" and (given.abs() < LARGEST_EXACT).all() and (given % 1 == 0).all()
    return (cells.astype("Int64") if whole else cells).reset_index(drop=True)


def _unlike(name: str, taken: set[str], suffix: str) -> str:
    while name in taken:
        name += suffix
    return name


def with_data_columns(
    scores: pd.DataFrame, fit: "Fit", row_numbers: bool, background: bool | str | Sequence[str]
) -> pd.DataFrame:
    """The scores' own columns keep their names, and so do the data's wherever they can."""
    if not isinstance(row_numbers, bool | np.bool_):
        raise InputError(f"The option row_numbers must be true or false, not {row_numbers!r}.")
    data, frame = fit.estimate.problem.data, fit.setup.table.frame
    names = background_columns(fit, background)
    taken, parts = {*scores.columns, *names}, [scores]
    for name in names:
        cells = data.background[name] if name in data.background else frame[name]
        heading = _unlike(name, taken, "_data") if name in scores.columns else name
        taken.add(heading)
        parts.append(_as_in_the_file(cells).rename(heading))
    if row_numbers:
        parts.insert(0, pd.Series(np.arange(1, len(scores) + 1), name=_unlike("row", taken, "_number")))
    return pd.concat(parts, axis=1)
