"""One titled table of results, which every format then writes in its own way."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from irtstudio.arrays import Floats, Integers
from irtstudio.export.presentation import Mark
from irtstudio.export.printed import Cell, Printed


def sentences(*said: str | None) -> str:
    return " ".join(filter(None, said))


def by_column(values: np.ndarray | None) -> dict[int, Any]:
    return {} if values is None else dict(enumerate(values.T))


def _to_three_decimals(value: Any, error: float, row: int, column: int) -> Cell:
    text = f"{value:z.3f}".replace("-", "−") if isinstance(value, float) else str(value)
    return Cell(text, f" ({error:.3f})" * bool(error > 0))


@dataclass(frozen=True, eq=False)
class Sheet:
    """`errors` and `marks` go by a column's position, since a user's name for a factor may be another column's."""

    title: str
    frame: pd.DataFrame
    errors: Mapping[int, Floats] = field(default_factory=dict)
    note: str = ""
    marks: Mapping[int, Integers] = field(default_factory=dict)
    legend: str = ""  # what the marks mean

    @property
    def explanation(self) -> str:
        return sentences(self.note, self.legend)

    @property
    def printed_note(self) -> str:
        return sentences(self.explanation, "Standard errors are in brackets." * bool(self.errors))

    def flat(self) -> pd.DataFrame:
        """For a spreadsheet: the labels as columns, and each standard error beside its estimate."""
        index = self.frame.index
        columns = [pd.Series(index.get_level_values(at), name=name or "") for at, name in enumerate(index.names)]
        for at, (name, values) in enumerate(self.frame.items()):
            columns.append(values.reset_index(drop=True))
            if at in self.errors:
                columns.append(
                    pd.Series(self.errors[at], name=f"{name}_se").where(lambda se: (se > 0) & columns[-1].notna())
                )
        return pd.concat(columns, axis=1)

    def flat_marks(self) -> dict[int, Integers]:
        """`marks`, by the columns of `flat`."""
        labels = self.frame.index.nlevels
        return {labels + at + sum(other < at for other in self.errors): own for at, own in self.marks.items()}

    def printed(self, write: Callable[[Any, float, int, int], Cell] = _to_three_decimals) -> Printed:
        """For a page. `write` is given a value, its standard error, and its row and column."""

        def cell(value: Any, row: int, column: int) -> Cell:
            if pd.isna(value):
                return Cell("")
            written = write(value, self.errors[column][row] if column in self.errors else np.nan, row, column)
            return written._replace(mark=Mark(self.marks[column][row])) if column in self.marks else written

        index, rows = self.frame.index, []
        for row, (label, values) in enumerate(zip(index, self.frame.astype(object).to_numpy(), strict=True)):
            labels = [Cell(str(part)) for part in (label if index.nlevels > 1 else [label])]
            rows.append(labels + [cell(value, row, column) for column, value in enumerate(values)])
        heading = [*(name or "" for name in index.names), *self.frame.columns]
        return Printed([Cell(str(name)) for name in heading], rows, index.nlevels)
