"""A model's free parameters as one vector, as its table lays them out. Every optimiser works on this."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.caching import cached_property
from irtstudio.models.groups.populations import GroupPopulations
from irtstudio.models.histogram import HistogramVector
from irtstudio.models.parameters import Parameters
from irtstudio.models.population import population_vector
from irtstudio.models.priors import Priors
from irtstudio.models.problem import Problem


class Parts(NamedTuple):
    items: Floats
    uniqueness: Floats
    population: Floats
    histogram: Floats

    def joined(self) -> Floats:
        return np.concatenate(self)


class Layout:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.items, self.uniqueness = problem.table.items, problem.table.uniqueness
        self.population = GroupPopulations(problem) if problem.is_stacked else population_vector(problem)
        self.histogram = HistogramVector(problem)
        sizes = self.items.size, self.uniqueness.size, self.population.size, self.histogram.size
        self._ends = np.cumsum([0, *sizes])
        self.size = int(self._ends[-1])

    @cached_property
    def priors(self) -> Priors:
        return Priors(self.problem)

    def split(self, vector: Floats) -> Parts:
        return Parts(*(vector[first:last] for first, last in pairwise(self._ends)))

    def pack(self, parameters: Parameters) -> Floats:
        return Parts(
            self.items.pack(parameters.item_table),
            np.empty(0) if parameters.uniqueness is None else self.uniqueness.pack(parameters.uniqueness),
            self.population.pack(parameters),
            self.histogram.pack(parameters),
        ).joined()

    def unpack(self, vector: Floats, like: Parameters) -> Parameters:
        parts = self.split(vector)
        parameters = like.with_item_table(self.items.unpack(parts.items))
        if self.uniqueness.size:
            parameters = replace(parameters, uniqueness=self.uniqueness.unpack(parts.uniqueness))
        return self.histogram.unpack(parts.histogram, self.population.unpack(parts.population, parameters))
