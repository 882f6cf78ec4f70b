"""One value of every parameter of a model."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.caching import cached_property


class Histogram(NamedTuple):
    points: Floats
    weights: Floats

    @property
    def mean(self) -> float:
        return float(self.weights @ self.points)

    @property
    def variance(self) -> float:
        return float(self.weights @ (self.points - self.mean) ** 2)


@dataclass(frozen=True, eq=False)
class Parameters:
    slopes: Floats  # items × factors; the unstandardised loadings of the linear model
    intercepts: Floats  # items × the largest ItemModel.size, padded with zeros; the linear model's means
    mean: Floats
    covariance: Floats  # of the factors; of their residuals when there is a regression
    uniqueness: Floats | None = None  # the linear model's residual variances
    regression: Floats | None = None  # one row for each column of Problem.predictors, the intercept first
    histogram: Histogram | None = None

    @classmethod
    def standard(cls, slopes: Floats, intercepts: Floats) -> "Parameters":
        """These items, with standard normal factors."""
        return cls(slopes, intercepts, np.zeros(slopes.shape[1]), np.eye(slopes.shape[1]))

    @cached_property
    def root(self) -> Floats:
        """L in θ = mean + L·z. The item kernels work with z, which is standard normal under every model."""
        try:
            return np.linalg.cholesky(self.covariance)
        except np.linalg.LinAlgError:
            return np.linalg.cholesky(self.covariance + 1e-10 * np.diag(np.diag(self.covariance)))

    @property
    def item_table(self) -> Floats:
        """Each item's slopes, then its intercepts: the layout of gradients and steps."""
        return np.hstack([self.slopes, self.intercepts])

    def with_item_table(self, table: Floats) -> "Parameters":
        factors = self.slopes.shape[1]
        return replace(self, slopes=table[:, :factors], intercepts=table[:, factors:])
