"""What detection knows of a table's columns, and the form of its findings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.data import no_answer, wording
from irtstudio.data.columns import fold
from irtstudio.data.dataset import Code
from irtstudio.data.detection.looks import Look
from irtstudio.data.recipe import Recipe
from irtstudio.data.relations import sample_rows
from irtstudio.data.table import Table

RARE, VERY_RARE = 0.1, 0.02  # where so few chose an item's last code, nobody may have chosen the next one or two


@dataclass(frozen=True)
class Verdict:
    item: bool
    reason: str  # why the column is, or might be, no item
    doubtful: bool = False
    signs: tuple[str, ...] = ()  # the evidence behind `reason`

    @property
    def explanation(self) -> str:
        return f"{self.reason} ({'; '.join(self.signs)})" if self.signs else self.reason


@dataclass(frozen=True)
class Scale:
    """A column's lowest and highest code, and how many steps further the scale that it was answered on may reach."""

    low: float
    high: float
    below: int = 0
    above: int = 0

    def fits(self, other: "Scale") -> bool:
        return self.low - self.below <= other.low <= self.low and self.high <= other.high <= self.high + self.above


class Survey:
    def __init__(
        self,
        table: Table,
        recipe: Recipe,
        looks: dict[str, Look],
        screened: Sequence[str],
        continuous: bool,
        weight: str | None,
    ) -> None:
        self.table, self.recipe, self.looks, self.continuous = table, recipe, looks, continuous
        counts = np.ones(len(table.frame))
        if weight and table.columns[weight].numeric:
            counts = np.nan_to_num(table.frame[weight].to_numpy(float))
        self._rows = sample_rows(counts)
        self.people = len(self._rows)  # in the sample
        self.rows_are_people = bool((counts <= 1).all())
        self._suspected = no_answer.suspected(table, recipe, screened, continuous=continuous)
        self._numbers: dict[str, Floats] = {}
        self._scales: dict[str, Scale] = {}
        self._positions: dict[str, Integers] = {}

    def order(self, answers: Sequence[Code]) -> list[Code] | None:
        """Folded text answers from lowest to highest, if that is given or plain."""
        given = [code for code in map(fold, self.recipe.order) if code in answers]
        return given if len(given) == len(answers) else wording.plain_order(answers)

    def numbers(self, name: str) -> Floats:
        """A number for each of the column's distinct codes; NaN for no answer, and for text that has no order."""
        if name not in self._numbers:
            column = self.table.columns[name]
            real = ~no_answer.declared(self.table, self.recipe, name)
            if column.numeric:
                if name in self._suspected:
                    real &= ~np.isin(column.distinct, self._suspected[name])
                numbers = column.distinct.astype(float)
            else:
                codes = [fold(code) for code in column.codes]
                answers = list(dict.fromkeys(code for code, counts in zip(codes, real, strict=True) if counts))
                order = answers if column.ordered else self.order(answers) or []
                known = wording.labelled_steps(answers) or {code: at + 1 for at, code in enumerate(order)}
                numbers = np.array([known.get(code, np.nan if isinstance(code, str) else code) for code in codes])
            self._numbers[name] = np.where(real, numbers, np.nan)
        return self._numbers[name]

    def varies(self, name: str) -> bool:
        numbers = self.numbers(name)
        return bool(np.fmin.reduce(numbers, initial=np.inf) < np.fmax.reduce(numbers, initial=-np.inf))

    def scale(self, name: str) -> Scale:
        """Of a column that varies. Measurements all count as one scale."""
        if self.continuous:
            return Scale(-np.inf, np.inf)
        if name not in self._scales:
            self._scales[name] = self._scale_of(self.numbers(name), self.table.columns[name].tallies)
        return self._scales[name]

    @staticmethod
    def _scale_of(numbers: Floats, tallies: Integers) -> Scale:
        low, high = float(np.fmin.reduce(numbers)), float(np.fmax.reduce(numbers))
        answers = tallies[~np.isnan(numbers)].sum()

        def reach(end: float) -> int:
            count = tallies[numbers == end].sum()
            return int(count < max(RARE * answers, 5)) + int(count < max(VERY_RARE * answers, 3))

        return Scale(low, high, reach(low), reach(high))

    def blank_share(self, name: str) -> float:
        answered = self.table.columns[name].tallies[~np.isnan(self.numbers(name))].sum()
        return 1 - float(answered) / len(self.table.frame)

    def positions(self, name: str) -> Integers:
        """For a sample of people, where each one's cell stands among the column's distinct codes; −1 if blank."""
        if name not in self._positions:
            self._positions[name] = self.table.columns[name].positions(self._rows).astype(np.int32)
        return self._positions[name]

    def cells(self, names: Sequence[str], people: Integers | slice = slice(None)) -> Floats:
        """A sample of people × these columns."""
        return np.array([np.append(self.numbers(name), np.nan).take(self.positions(name)[people]) for name in names]).T
