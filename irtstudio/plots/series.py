"""The points of a run's lines. A long run is thinned, so that it never slows a page."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from irtstudio.algorithms.estimate import Record
from irtstudio.arrays import Floats
from irtstudio.plots.run_charts import Group
from irtstudio.plots.ticks import stretched
from irtstudio.plots.trace import Trace

DRAWN_IN_FULL = 256  # iterations that all get a point; each later doubling of the run adds half as many more
MARKED = 30  # a line of no more points has a dot on each, so that a single step shows
CLOSEST = 1e-4  # a log-likelihood this near the top is shown as being there

Records = Sequence[Record] | Trace


def next_drawn(iteration: int) -> int:
    stride = 1 << (iteration // DRAWN_IN_FULL).bit_length()
    return (iteration // stride + 1) * stride


class Series:
    """One group's `values`, with a row for each of its `iterations` and a column for each line."""

    def __init__(self, group: Group, scale: str) -> None:
        self.group, self._scale = group, scale
        self._due, self.latest = 1, 0
        self.iterations = np.empty(0)
        self.values = np.empty((0, len(group.lines)))

    @property
    def short(self) -> bool:
        return len(self.iterations) <= MARKED

    def top(self, by_verdict: float | None) -> float:
        """Until there is a verdict, the highest value so far stands in for the maximum."""
        highest = float(np.nanmax(self.values, initial=-np.inf))
        return highest if by_verdict is None else max(highest, by_verdict)

    def heights(self, top: float | None, rows: slice = slice(None)) -> Floats:
        """The values as they are drawn: with a `top`, as distances below it."""
        values: Floats = self.values[rows]
        if top is not None:
            return np.where(values < top, np.maximum(top - values, CLOSEST), np.nan)
        if self._scale == "log":
            return np.where(values > 0, values, np.nan)
        return stretched(values) if self._scale == "stretched" else values

    def _row(self, record: Record) -> Any:
        values = self.group.read(record)
        if values is None:
            return None
        row = np.array(values, float)
        row[~np.isfinite(row)] = np.nan
        return None if np.isnan(row).all() else row

    def read(self, records: Records, to_the_last: bool) -> None:
        count, rows = len(records), {}
        while self._due <= count:
            if (row := self._row(records[self._due - 1])) is None:
                self._due += 1
            else:
                rows[self._due], self._due = row, next_drawn(self._due)
        if to_the_last and count > max([self.latest, *rows]) and (row := self._row(records[count - 1])) is not None:
            rows[count] = row
        if rows:
            self.latest = max(rows)
            self.iterations = np.append(self.iterations, [at - self.group.lag(records[at - 1]) for at in rows])
            self.values = np.vstack([self.values, *rows.values()])


def shared_top(series: Sequence[Series], by_verdict: float | None) -> float:
    """Of a chart whose first series is the accurate one.

    An approximate value may lie above the true top, and sets it only if nothing else is known.
    """
    leading = next(own for own in series if own.latest)
    return by_verdict if by_verdict is not None and leading is not series[0] else leading.top(by_verdict)
