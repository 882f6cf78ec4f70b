"""An item model's free parameters as one vector: the items', then the covariance's, then the histogram's."""

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.models.latent import CovarianceVector, HistogramVector
from irtstudio.models.parameters import Parameters
from irtstudio.models.priors import Priors
from irtstudio.models.problem import Problem


class Layout:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.priors = problem, Priors(problem)
        self.covariance, self.histogram = CovarianceVector(problem), HistogramVector(problem)
        self._items = int(problem.free.sum())
        self.size = self._items + self.covariance.size + self.histogram.size

    @property
    def parameter_count(self) -> int:
        """The size, less what only fixes the orientation and scale of the factors."""
        problem = self.problem
        rotations = problem.factors * (problem.factors - 1) // 2 if problem.exploratory else 0
        standardised = 0 if problem.fixed is not None else 1 if problem.fixed_slopes.any() else 2
        return self.size - rotations * (problem.fixed is None) - (1 + standardised if self.histogram.size else 0)

    def join(self, table: Floats, covariance: Floats, histogram: Floats) -> Floats:
        return np.concatenate([table[self.problem.free], covariance, histogram])

    def split(self, vector: Floats) -> tuple[Floats, Floats, Floats]:
        """The inverse of `join`, with zeros in the table where nothing is free."""
        table, end = np.zeros(self.problem.free.shape), self._items + self.covariance.size
        table[self.problem.free] = vector[: self._items]
        return table, vector[self._items : end], vector[end:]

    def pack(self, parameters: Parameters) -> Floats:
        return self.join(parameters.item_table, self.covariance.pack(parameters), self.histogram.pack(parameters))

    def unpack(self, vector: Floats, like: Parameters) -> Parameters:
        table, covariance, histogram = self.split(vector)
        parameters = like.with_item_table(np.where(self.problem.free, table, like.item_table))
        return self.histogram.unpack(histogram, self.covariance.unpack(covariance, parameters))
