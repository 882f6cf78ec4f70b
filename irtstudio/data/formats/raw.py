"""Columns as they were written, before any cell is parsed. Every reader of text or sheets ends in these."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from irtstudio.arrays import Flags, Integers

Cell = str | float  # a float is a number that a workbook declares to be one
Line = tuple[int, list[Any]]  # the line number in the file, and the cells


@dataclass(frozen=True, eq=False)
class RawColumn:
    """Each distinct cell is kept and parsed once, so memory grows by a byte or two for a cell."""

    distinct: list[Cell]
    positions: Integers  # of each row's cell in `distinct`

    def tallies(self) -> Integers:
        return np.bincount(self.positions, minlength=len(self.distinct))

    def keep(self, rows: Flags) -> "RawColumn":
        positions = self.positions[rows]
        used = np.bincount(positions, minlength=len(self.distinct)) > 0
        moved = (np.cumsum(used) - 1).astype(positions.dtype)
        return RawColumn([cell for cell, kept in zip(self.distinct, used, strict=True) if kept], moved[positions])


class ColumnBuilder:
    """Gathers a column from blocks of rows."""

    def __init__(self) -> None:
        self._places: dict[Cell, int] = {}
        self._blocks: list[np.ndarray] = [np.zeros(0, np.int8)]

    def add(self, positions: Integers, distinct: Any) -> None:
        places = [self._places.setdefault(cell, len(self._places)) for cell in distinct]
        self._blocks.append(np.array(places, np.int8 if len(self._places) < 128 else np.int32).take(positions))

    def finish(self) -> RawColumn:
        column = RawColumn(list(self._places), np.concatenate(self._blocks))
        self._blocks.clear()
        return column
