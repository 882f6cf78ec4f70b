"""One value of every parameter of a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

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
    """A *stack* has every group's items one after another, and a first axis for the groups on the factors' moments."""

    slopes: Floats  # items × factors; the unstandardised loadings of the linear model
    intercepts: Floats  # items × the largest ItemModel.size, padded with zeros; the linear model's means
    mean: Floats
    covariance: Floats  # of the factors; of their residuals when there is a regression
    uniqueness: Floats | None = None  # the linear model's residual variances
    regression: Floats | None = None  # one row for each column of Problem.predictors, the intercept first
    histogram: Histogram | None = None
    groups: "Parameters | None" = None  # the stack, of which these are the reference group's

    @classmethod
    def standard(cls, slopes: Floats, intercepts: Floats) -> "Parameters":
        """These items, with standard normal factors."""
        return cls(slopes, intercepts, np.zeros(slopes.shape[1]), np.eye(slopes.shape[1]))

    @classmethod
    def stacked_from(cls, each: Sequence["Parameters"]) -> "Parameters":
        uniquenesses = [own.uniqueness for own in each if own.uniqueness is not None]
        return cls(
            np.concatenate([own.slopes for own in each]),
            np.concatenate([own.intercepts for own in each]),
            np.stack([own.mean for own in each]),
            np.stack([own.covariance for own in each]),
            np.concatenate(uniquenesses) if uniquenesses else None,
        )

    @property
    def stacked(self) -> "Parameters":
        """Those of all the groups, if there are several."""
        return self.groups or self

    def by_group(self, by_item: Any) -> Any:
        """An array with a row for each item, with a first axis for the groups if these are a stack."""
        return by_item.reshape(*self.mean.shape[:-1], -1, *by_item.shape[1:])

    def for_each_item(self, by_group: Floats) -> Floats:
        """A mean or a matrix of the factors, in a form that broadcasts over the items."""
        return by_group if self.mean.ndim == 1 else np.repeat(by_group, len(self.slopes) // len(self.mean), axis=0)

    def of_group(self, group: int) -> "Parameters":
        return Parameters(
            self.by_group(self.slopes)[group],
            self.by_group(self.intercepts)[group],
            self.mean[group],
            self.covariance[group],
            None if self.uniqueness is None else self.by_group(self.uniqueness)[group],
        )

    @property
    def whitened_slopes(self) -> Floats:
        """On z, in θ = mean + L·z."""
        return (self.by_group(self.slopes) @ self.root).reshape(self.slopes.shape)

    @property
    def mean_scores(self) -> Floats:
        """A column with each item's η at the factors' mean."""
        return (self.by_group(self.slopes) @ self.mean[..., None]).reshape(-1, 1)

    @cached_property
    def root(self) -> Floats:
        """L in θ = mean + L·z. The item kernels work with z, which is standard normal under every model."""
        try:
            return np.linalg.cholesky(self.covariance)
        except np.linalg.LinAlgError:
            return np.linalg.cholesky(self.covariance + 1e-10 * self.covariance * np.eye(self.slopes.shape[1]))

    @property
    def item_table(self) -> Floats:
        """Each item's slopes, then its intercepts: the layout of gradients and steps."""
        return np.hstack([self.slopes, self.intercepts])

    def with_item_table(self, table: Floats) -> "Parameters":
        factors = self.slopes.shape[1]
        return replace(self, slopes=table[:, :factors], intercepts=table[:, factors:])
