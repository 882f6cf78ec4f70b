"""The parameter table: each parameter of a model is held at a value, or free, or tied to others by a label.

It compiles to all = offset + A·free, so a gradient is A′g and an information A′HA. Patterns, Rasch slopes, fixed
items and equalities are only ways to fill it, and it says which changes of scale or position leave the model as it is.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from irtstudio.arrays import Flags, Floats, Integers
from irtstudio.caching import cached_property
from irtstudio.models.parameters import Parameters


@dataclass(frozen=True, eq=False)
class Block:
    """Parameters of one kind, in the shape of their array. Free ones that share a label are one parameter."""

    values: Floats  # what each is held at; where it is free, a value to start from or NaN
    free: Flags
    labels: Any  # an array of text; "" for none
    offsets: Floats | float = 0.0  # of tied cells from their parameter; they add up to zero over each tie

    @classmethod
    def of(cls, free: Flags, held_at: Floats | float = 0.0) -> "Block":
        return cls(np.where(free, np.nan, held_at), free, np.full(free.shape, "", object))

    @classmethod
    def held(cls, values: Floats) -> "Block":
        return cls.of(np.zeros(values.shape, bool), values)

    @classmethod
    def joined(cls, blocks: Sequence["Block"], join: Callable[[list[Any]], Any]) -> "Block":
        return cls(*(join([getattr(block, part) for block in blocks]) for part in ("values", "free", "labels")))

    def of_rows(self, rows: int | slice | Flags) -> "Block":
        offsets = self.offsets[rows] if isinstance(self.offsets, np.ndarray) else self.offsets
        return Block(self.values[rows], self.free[rows], self.labels[rows], offsets)

    def holding(self, cells: Flags, value: float) -> "Block":
        return Block(np.where(cells, value, self.values), self.free & ~cells, np.where(cells, "", self.labels))

    def beside(self, other: "Block") -> "Block":
        return Block.joined([self, other], np.hstack)

    def column(self, k: int) -> "Block":
        return Block(self.values[:, k], self.free[:, k], self.labels[:, k])

    @cached_property
    def places(self) -> Integers:
        """For each free cell in order, its parameter's place in the vector: the columns of A."""
        labels = self.labels[self.free]
        if not labels.astype(bool).any():
            return np.arange(len(labels))
        seen: dict[Any, int] = {}
        return np.array([seen.setdefault(label or cell, len(seen)) for cell, label in enumerate(labels)])

    @cached_property
    def _sharers(self) -> Integers:
        return np.bincount(self.places)

    @property
    def size(self) -> int:
        return len(self._sharers)

    @property
    def has_ties(self) -> bool:
        return self.size < len(self.places)

    @cached_property
    def multiplicity(self) -> Floats:
        """For each cell, how many cells its parameter fills; 0 where it is held."""
        return self.expand(self._sharers.astype(float))

    @property
    def constrained(self) -> Flags:
        """Held, or tied to another."""
        return np.asarray(self.multiplicity != 1)

    def expand(self, vector: Floats) -> Floats:
        """A·vector, with zeros where nothing is free."""
        array = np.zeros(self.free.shape)
        array[self.free] = vector[self.places]
        return array

    def collect(self, array: Floats) -> Floats:
        """A′·array, for a gradient."""
        return np.bincount(self.places, array[self.free], self.size).astype(float)

    def reduced(self, matrix: Floats) -> Floats:
        """A′·matrix·A, for a matrix with a row and a column for every cell."""
        free = matrix[np.ix_(self.free.ravel(), self.free.ravel())]
        return summed_by_place(self.places, summed_by_place(self.places, free).T) if self.has_ties else free

    def share_out(self, gradient: Floats) -> Floats:
        """An array that `collect` turns back into this gradient."""
        return self.expand(gradient / self._sharers)

    def pack(self, array: Floats) -> Floats:
        """The free parameters' values; where tied cells disagree, their mean."""
        return self.collect(array) / self._sharers

    def unpack(self, vector: Floats) -> Floats:
        return np.where(self.free, self.expand(vector) + self.offsets, self.values)

    def imposed(self, array: Floats, as_start: bool = False) -> Floats:
        """The nearest array that obeys this block. `as_start` puts in any starting values that it holds."""
        given = np.isfinite(self.values) & as_start
        return self.unpack(self.pack(np.where(given, self.values, array)))

    def tie_constraints(self) -> Floats:
        """A row for each equality among the free cells: 1 for one cell, and −1 for the first with its label."""
        firsts = np.unique(self.places, return_index=True)[1][self.places]
        later = np.flatnonzero(firsts != np.arange(len(firsts)))
        rows = np.zeros((len(later), len(firsts)))
        rows[np.arange(len(later)), later] = 1
        rows[np.arange(len(later)), firsts[later]] = -1
        return rows


def summed_by_place(places: Integers, rows: Floats) -> Floats:
    """A′·rows, for a matrix with a row for each free cell."""
    total = np.zeros((places.max(initial=-1) + 1, *rows.shape[1:]))
    np.add.at(total, places, rows)
    return total


def mirrored(lower: Any) -> Floats:
    return np.tril(lower) + np.tril(lower, -1).mT


@dataclass(frozen=True, eq=False)
class ParameterTable:
    """Under a regression every coefficient is free, and the means and variances are those of all the people.

    The table of several groups is stacked, as `Parameters` are.
    """

    items: Block  # laid out like Parameters.item_table
    uniqueness: Block  # empty but for the linear model
    mean: Block
    covariance: Block  # only its lower triangle counts

    @classmethod
    def stacked(cls, tables: Sequence["ParameterTable"]) -> "ParameterTable":
        return cls(
            Block.joined([table.items for table in tables], np.concatenate),
            Block.joined([table.uniqueness for table in tables], np.concatenate),
            Block.joined([table.mean for table in tables], np.stack),
            Block.joined([table.covariance for table in tables], np.stack),
        )

    def of_group(self, group: int) -> "ParameterTable":
        count = len(self.items.free) // len(self.mean.free)
        rows = slice(group * count, (group + 1) * count)
        return ParameterTable(
            self.items.of_rows(rows),
            self.uniqueness.of_rows(rows),
            self.mean.of_rows(group),
            self.covariance.of_rows(group),
        )

    @property
    def size(self) -> int:
        return self.items.size + self.uniqueness.size + self.mean.size + self.covariance.size

    @property
    def factors(self) -> int:
        return self.mean.free.shape[-1]

    @cached_property
    def pattern(self) -> Flags:
        """Items × factors: where a slope may differ from zero."""
        return np.asarray((self.items.free | (self.items.values != 0))[:, : self.factors])

    @cached_property
    def held_slopes(self) -> Flags:
        """Those held at a value other than zero."""
        return self.pattern & ~self.items.free[:, : self.factors]

    @property
    def free_variances(self) -> Flags:
        return np.diag(self.covariance.free)

    @property
    def free_covariances(self) -> Flags:
        return np.tril(self.covariance.free, -1)

    @cached_property
    def linked_factors(self) -> Flags:
        """Those that a tie or a held covariance joins to another, so that it matters which way they point."""
        slope_labels = self.items.labels[:, : self.factors]
        labels = [set(column) - {""} for column in slope_labels.T]
        shared = np.array([any(own & other for other in labels if other is not own) for own in labels])
        moments = self.covariance
        pinned = np.tril((moments.multiplicity > 1) | (~moments.free & (moments.values != 0)), -1)
        return np.asarray(shared | pinned.any(axis=0) | pinned.any(axis=1))

    @cached_property
    def scalable(self) -> Flags:
        """The factors that could be stretched or reflected, with their slopes making up for it."""
        off_centre = ~self.mean.free & (self.mean.values != 0)
        return ~(self.held_slopes.any(axis=0) | self.linked_factors | off_centre)

    def shiftable(self, shifts: Floats) -> Flags:
        """The factors that could be moved, with the intercepts making up for it. `shifts` marks those that would."""
        anchors = (self.items.constrained[:, self.factors :] & (shifts != 0)).any(axis=1)
        return np.asarray(~self.pattern[anchors].any(axis=0))

    @cached_property
    def linked_items(self) -> Integers:
        """For each item, the first of those that a chain of ties joins it to."""
        first = np.arange(len(self.items.free))
        owners = np.nonzero(self.items.free)[0]
        for place in np.unique(self.items.places[self.items.multiplicity[self.items.free] > 1]):
            joined = np.isin(first, first[owners[self.items.places == place]])
            first[joined] = first[joined].min()
        return first

    def imposed(self, parameters: Parameters, as_start: bool = False) -> Parameters:
        """With the items' held values and ties in force, and the factors' means."""
        parameters = parameters.with_item_table(self.items.imposed(parameters.item_table, as_start))
        if parameters.uniqueness is not None:
            parameters = replace(parameters, uniqueness=self.uniqueness.imposed(parameters.uniqueness, as_start))
        return replace(parameters, mean=self.mean.imposed(parameters.mean, as_start))


def population_blocks(free_means: Flags, free_variances: Flags, correlated: bool) -> tuple[Block, Block]:
    """Whatever is not free is standard."""
    factors = len(free_means)
    free = np.diag(free_variances) | (np.tri(factors, k=-1, dtype=bool) & correlated)
    return Block.of(free_means), Block.of(free, np.eye(factors))


def holding_items(parameters: Parameters, free_population: bool, correlated: bool = True) -> ParameterTable:
    """The table of a model whose items are fixed at these values."""
    uniqueness = Block.held(np.empty(0) if parameters.uniqueness is None else parameters.uniqueness)
    population = Block.held(parameters.mean), Block.held(parameters.covariance)
    if free_population:
        every = np.ones(len(parameters.mean), bool)
        population = population_blocks(every, every, correlated)
    return ParameterTable(Block.held(parameters.item_table), uniqueness, *population)
