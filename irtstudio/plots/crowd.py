"""More people than a browser can draw."""

from typing import Any

import numpy as np
import pandas as pd

from irtstudio.arrays import Floats, Integers
from irtstudio.data.dataset import DataSet

MOST_POINTS = 4000
MOST_OUTLIERS = 300

Window = dict[str, tuple[float, float]]  # the lowest and highest value of some columns


def _standardised(values: Floats) -> Floats:
    return np.abs(values - np.median(values)) / (values.std() + 1e-12)


class Crowd:
    """One sample serves all the plots of these people, so that a selection in one can be marked in the others.

    It always has the extremes, and those who lie furthest from the diagonal of each pair of `compared` columns.
    """

    def __init__(
        self, data: DataSet, columns: dict[str, Floats], compared: list[tuple[str, str]], rows: Integers | None = None
    ) -> None:
        every_row = np.arange(len(next(iter(columns.values()))))
        self._rows = every_row if rows is None else rows  # of the data, that belong to the crowd
        columns = {name: values[self._rows] for name, values in columns.items()}
        self._ids, self.everyone = data.ids, pd.DataFrame(columns)
        gaps = [columns[one] - columns[other] for one, other in compared]
        self._measures = [_standardised(values) for values in (*columns.values(), *gaps)]
        self._sample = self._some_of(np.arange(len(self.everyone)))

    @property
    def is_thinned(self) -> bool:
        return len(self.everyone) > MOST_POINTS

    def _some_of(self, rows: Integers) -> Integers:
        if len(rows) <= MOST_POINTS:
            return rows
        each = MOST_OUTLIERS // len(self._measures)
        odd = [np.argpartition(measure[rows], -each)[-each:] for measure in self._measures]
        values = self.everyone.to_numpy()[rows]
        usual = np.random.default_rng(0).choice(len(rows), MOST_POINTS - MOST_OUTLIERS, replace=False)
        return rows[np.unique(np.concatenate([*odd, values.argmin(axis=0), values.argmax(axis=0), usual]))]

    def _names(self, rows: Any) -> list[str]:
        if self._ids is None:
            return [f"row {row + 1:,}" for row in rows]
        return [f"{name} (row {row + 1:,})" for name, row in zip(self._ids.iloc[rows], rows, strict=True)]

    def drawn(self, window: Window | None = None) -> pd.DataFrame:
        """The sample, and after it more of those in a `window`."""
        rows = self._sample
        if window:
            inside = np.all([self.everyone[name].between(*limits) for name, limits in window.items()], axis=0)
            rows = np.append(rows, np.setdiff1d(self._some_of(np.flatnonzero(inside)), rows))
        return self.everyone.iloc[rows].assign(who=self._names(self._rows[rows])).reset_index(drop=True)
