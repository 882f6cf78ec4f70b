"""The estimates as one vector, in natural units: items, uniquenesses, factor covariances, histogram log weights."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.models.latent import CovarianceVector, HistogramVector
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem


class Information(NamedTuple):
    observed: Floats  # minus the Hessian of the log-likelihood, with any prior
    score_products: Floats | None  # the middle of the sandwich, if it was asked for


class Coordinates:
    def __init__(self, problem: Problem, parameters: Parameters) -> None:
        self.problem, self.parameters = problem, parameters
        self.free = problem.free.copy()
        if problem.data.moments is not None:
            self.free[:, problem.factors :] = False  # a matrix has no means
        self.places = np.where(self.free, np.cumsum(self.free).reshape(self.free.shape) - 1, -1)
        covariance = CovarianceVector(problem)
        self.pairs = covariance.rows, covariance.columns
        uniquenesses = len(self.free) * (problem.family == "linear" and problem.fixed is None)
        ends = np.cumsum([0, self.free.sum(), uniquenesses, covariance.size, HistogramVector(problem).size]).tolist()
        self.items, self.uniqueness, self.covariance, self.histogram = (slice(*span) for span in pairwise(ends))
        self.size = ends[-1]

    @property
    def owners(self) -> list[str]:
        """For a message: the item, or the part of the latent distribution, that each coordinate belongs to."""
        names, factors = self.problem.data.items, self.problem.factor_names
        found = [names[j] for j in np.nonzero(self.free)[0]] + list(names[: self.uniqueness.stop - self.items.stop])
        for k, h in zip(*self.pairs, strict=True):
            found.append(
                f"the variance of {factors[k]}" if k == h else f"the correlation of {factors[h]} and {factors[k]}"
            )
        return found + ["the histogram"] * (self.size - len(found))

    def table(self, vector: Floats) -> Floats:
        """The items' part of a vector, laid out like `Parameters.item_table`, with zeros where nothing is free."""
        table = np.zeros(self.free.shape)
        table[self.free] = vector[self.items]
        return table

    def matrix(self, vector: Floats) -> Floats:
        """The factor covariances' part of a vector, as a symmetric matrix."""
        matrix = np.zeros(self.parameters.covariance.shape)
        matrix[self.pairs] = matrix[self.pairs[::-1]] = vector[self.covariance]
        return matrix

    def moved(self, step: Floats) -> Parameters:
        """The estimates after a step; a histogram stays as it is."""
        parameters = self.parameters.with_item_table(self.parameters.item_table + self.table(step))
        if parameters.uniqueness is not None:
            parameters = replace(parameters, uniqueness=parameters.uniqueness + step[self.uniqueness])
        return replace(parameters, covariance=parameters.covariance + self.matrix(step))

    def turns(self) -> Floats:
        """One row for each plane in which exploratory factors can turn without changing the likelihood."""
        slopes, rotatable = self.parameters.slopes, self.problem.exploratory and self.problem.fixed is None
        planes = np.transpose(np.tril_indices(self.problem.factors * rotatable, -1))
        rows = np.zeros((len(planes), self.size))
        for row, (k, h) in zip(rows, planes, strict=True):
            row[self.places[:, k]], row[self.places[:, h]] = slopes[:, h], -slopes[:, k]
        return rows

    def histogram_constraints(self) -> Floats:
        """The gradients of what a histogram holds fixed: the level of its log weights, its mean and its variance."""
        if self.histogram.start == self.size or self.parameters.histogram is None:
            return np.zeros((0, self.size))
        points, weights = self.parameters.histogram
        rows = np.zeros((3, self.size))
        rows[:, self.histogram] = weights * [np.ones(len(points)), points, points**2]
        return rows[: 2 if self.problem.fixed_slopes.any() else 3]

    def latent_scores(self, z: Floats) -> Floats:
        """The latent distribution's score at nodes z: from … × factors × nodes to … × its parameters × nodes."""
        if self.histogram.start < self.size and self.parameters.histogram is not None:
            weights = self.parameters.histogram.weights
            scores = np.eye(len(weights), z.shape[-1]) - weights[:, None]
            return np.broadcast_to(scores, (*z.shape[:-2], *scores.shape))
        (rows, columns), inverse = self.pairs, np.linalg.inv(self.parameters.root)
        pulls = inverse.T.astype(z.dtype) @ z if len(rows) else z
        products = pulls[..., rows, :] * pulls[..., columns, :] - (inverse.T @ inverse)[rows, columns, None]
        return products / np.where(rows == columns, 2, 1)[:, None]
