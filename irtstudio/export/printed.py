"""A table whose numbers have become text, and how to cut one that is too wide for the page."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

from irtstudio.export.presentation import Mark


class Cell(NamedTuple):
    text: str
    error: str = ""  # what follows the text: a space and the standard error in brackets
    mark: Mark = Mark.PLAIN

    @property
    def whole(self) -> str:
        return self.text + self.error


@dataclass(frozen=True)
class Printed:
    heading: list[Cell]
    rows: list[list[Cell]]
    labels: int  # how many columns name the row

    def column(self, at: int) -> list[Cell]:
        return [row[at] for row in self.rows]

    def _part(self, columns: list[int]) -> "Printed":
        kept = [*range(self.labels), *columns]
        rows = [[row[at] for at in kept] for row in self.rows if any(row[at].text for at in columns)]
        return Printed([self.heading[at] for at in kept], rows, self.labels)

    def split(self, widths: Sequence[float], room: float) -> list["Printed"]:
        """Parts of like width that each fit the room and repeat the labels. A part leaves out its empty rows."""
        if sum(widths) <= room:
            return [self]
        room = max(room - sum(widths[: self.labels]), *widths[self.labels :])
        total = sum(widths[self.labels :])
        even_share = total / ceil(total / room)
        parts, used = [list[int]()], 0.0
        for at in range(self.labels, len(widths)):
            if used >= even_share or used + widths[at] > room:
                parts.append([])
                used = 0.0
            parts[-1].append(at)
            used += widths[at]
        return [self._part(columns) for columns in parts]
