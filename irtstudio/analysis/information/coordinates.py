"""The table's free cells in their natural units, in which information and errors are reported.

In order: items, uniquenesses, the factors' covariances, their means or coefficients, the covariance that covariates
explain, a histogram's log weights. Tied cells stay apart here, and `equalities` holds them together when the
information is inverted.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.models.histogram import HistogramVector
from irtstudio.models.loadings import total_covariance
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.models.table import Block


class Information(NamedTuple):
    observed: Floats  # minus the Hessian of the log-likelihood, with any prior
    score_products: Floats | None  # the middle of the sandwich, if it was asked for
    totals: Floats | None = None  # of the scores in each cluster, or else in each stratum, of a sampling design


class Coordinates:
    def __init__(self, problem: Problem, parameters: Parameters, items_only: bool = False) -> None:
        table, factors = problem.table, problem.factors
        self.problem, self.parameters, self.free = problem, parameters, problem.free
        self.places = np.where(self.free, np.cumsum(self.free).reshape(self.free.shape) - 1, -1)
        moving, self.free_coefficients = table.covariance.free, table.mean.free[:, None]  # factors × predictors
        if problem.has_regression:  # what is held is then a total, which `population_constraints` keeps
            moving = np.eye(factors, dtype=bool) | np.tri(factors, dtype=bool) & (
                problem.correlated or problem.exploratory
            )
            self.free_coefficients = np.ones((factors, len(problem.predictors.names)), bool)
        self.free_coefficients = self.free_coefficients & (not items_only)
        self.pairs = np.nonzero(moving & (not items_only))
        sizes = self.free.sum(), table.uniqueness.free.sum(), len(self.pairs[0]), self.free_coefficients.sum()
        is_joint = problem.has_regression and problem.fixed is None and not items_only
        explained = is_joint * factors * (factors + 1) // 2  # its change with the sample's covariates, Γ being held
        ends = np.cumsum([0, *sizes, explained, HistogramVector(problem).size]).tolist()
        spans = (slice(*span) for span in pairwise(ends))
        self.items, self.uniqueness, self.covariance, self.coefficients, self.explained, self.histogram = spans
        self.size = ends[-1]

    @property
    def set_by_covariates(self) -> Integers:
        """In a joint regression: the intercepts that keep the factors' means where they are held, and `explained`."""
        every = np.arange(self.size)
        if self.explained.start == self.explained.stop:
            return every[:0]
        intercepts = every[self.coefficients].reshape(self.free_coefficients.shape)[:, 0]
        return np.append(intercepts[~self.problem.table.mean.free], every[self.explained])

    @property
    def owners(self) -> list[str]:
        """For a message: the item, or the part of the latent distribution, that each coordinate belongs to."""
        names, factors = self.problem.data.items, self.problem.factor_names
        found = [names[j] for j in (*np.nonzero(self.free)[0], *np.flatnonzero(self.problem.table.uniqueness.free))]
        for k, h in zip(*self.pairs, strict=True):
            found.append(
                f"the variance of {factors[k]}" if k == h else f"the correlation of {factors[h]} and {factors[k]}"
            )
        for k, p in np.argwhere(self.free_coefficients):
            found.append(f"the effect of {self.problem.predictors.names[p]}" if p else f"the mean of {factors[k]}")
        found += ["the covariates"] * (self.explained.stop - self.explained.start)
        return found + ["the histogram"] * (self.size - len(found))

    def table(self, vector: Floats) -> Floats:
        """The items' part of a vector, laid out like `Parameters.item_table`, with zeros where nothing is free."""
        table = np.zeros((*vector.shape[:-1], *self.free.shape))
        table[..., self.free] = vector[..., self.items]
        return table

    def uniquenesses(self, vector: Floats) -> Floats:
        free = self.problem.table.uniqueness.free
        values = np.zeros((*vector.shape[:-1], len(free)))
        values[..., free] = vector[..., self.uniqueness]
        return values

    def matrix(self, vector: Floats) -> Floats:
        """The factor covariances' part of a vector, as a symmetric matrix."""
        matrix = np.zeros((*vector.shape[:-1], *self.parameters.covariance.shape))
        rows, columns = self.pairs
        matrix[..., rows, columns] = matrix[..., columns, rows] = vector[..., self.covariance]
        return matrix

    def standard_coefficients(self, vector: Floats) -> Floats:
        """The means' part of a vector, and under it a row for each standardised predictor."""
        coefficients = np.zeros(self.free_coefficients.shape)
        coefficients[self.free_coefficients] = vector[self.coefficients]
        return coefficients.T

    @property
    def covariance_units(self) -> Floats:
        """The change in Σ that each of its coordinates stands for."""
        (rows, columns), factors = self.pairs, self.problem.factors
        units = np.zeros((len(rows), factors, factors))
        units[np.arange(len(rows)), rows, columns] = units[np.arange(len(rows)), columns, rows] = 1
        return units

    def moved(self, step: Floats) -> Parameters:
        """The estimates after a step; a histogram stays as it is."""
        parameters = self.parameters.with_item_table(self.parameters.item_table + self.table(step))
        coefficients = self.standard_coefficients(step)
        if parameters.uniqueness is not None:
            parameters = replace(parameters, uniqueness=parameters.uniqueness + self.uniquenesses(step))
        if parameters.regression is not None:
            regression = parameters.regression + self.problem.predictors.to_own @ coefficients
            parameters = replace(parameters, regression=regression)
        return replace(
            parameters, mean=parameters.mean + coefficients[0], covariance=parameters.covariance + self.matrix(step)
        )

    def _placed(self, rows: Floats, span: slice) -> Floats:
        return np.pad(rows, ((0, 0), (span.start, self.size - span.stop)))

    def equalities(self) -> Floats:
        table = self.problem.table
        tied = [(table.items, self.items), (table.uniqueness, self.uniqueness), (table.covariance, self.covariance)]
        rows = [self._placed(block.tie_constraints(), span) for block, span in tied if block.has_ties]
        return np.vstack([np.zeros((0, self.size)), *rows])

    def turns(self) -> Floats:
        """One row for each plane in which exploratory factors can turn without changing the likelihood."""
        slopes = self.parameters.slopes
        planes = np.transpose(np.tril_indices(self.problem.factors * self.problem.rotatable, -1))
        rows = np.zeros((len(planes), self.size))
        for row, (k, h) in zip(rows, planes, strict=True):
            row[self.places[:, k]], row[self.places[:, h]] = slopes[:, h], -slopes[:, k]
        return rows

    def total_covariance_gradients(self) -> Floats:
        """Factors × factors × coordinates: those of the covariance among all the people, under a regression."""
        assert self.parameters.regression is not None
        predictors, factors = self.problem.predictors, self.problem.factors
        with_factors = predictors.root @ predictors.root.T @ predictors.standardised(self.parameters.regression)
        with_factors[0] = 0
        half = np.einsum("km,ph->khmp", np.eye(factors), with_factors)
        gradients = np.zeros((factors, factors, self.size))
        gradients[..., self.covariance] = self.covariance_units.transpose(1, 2, 0)
        gradients[..., self.coefficients] = (half + half.swapaxes(0, 1))[..., self.free_coefficients]
        if self.explained.stop > self.explained.start:
            (rows, columns), places = np.tril_indices(factors), np.arange(self.size)[self.explained]
            gradients[rows, columns, places] = gradients[columns, rows, places] = 1
        return gradients

    def population_constraints(self) -> Floats:
        """The gradients of what is held among all the people: by a regression's scale, or by a histogram."""
        table, factors = self.problem.table, self.problem.factors
        if self.problem.has_regression:
            held = np.diag(~table.free_variances) | np.tri(factors, dtype=bool) & self.problem.rotatable
            return self.total_covariance_gradients()[held]
        if self.histogram.start == self.size or self.parameters.histogram is None:
            return np.zeros((0, self.size))
        points, weights = self.parameters.histogram
        level_mean_and_variance = weights * [np.ones(len(points)), points, points**2]
        return self._placed(
            level_mean_and_variance[[True, self.problem.shiftable[0], table.scalable[0]]], self.histogram
        )

    def overall(self) -> tuple["Coordinates", Floats]:
        """A regression's items with the covariance among all the people, and the derivatives of those by these."""
        problem, lower = self.problem.without_regression(), np.tri(self.problem.factors, dtype=bool)
        table = replace(problem.table, mean=Block.held(self.parameters.mean), covariance=Block.of(lower))
        total = replace(self.parameters, covariance=total_covariance(self.problem, self.parameters), regression=None)
        jacobian = np.vstack([np.eye(self.items.stop, self.size), self.total_covariance_gradients()[lower]])
        return Coordinates(replace(problem, table=table), total), jacobian

    def latent_scores(self, z: Floats) -> Floats:
        """The latent distribution's score at nodes z: from … × factors × nodes to … × its parameters × nodes."""
        if self.histogram.start < self.size and self.parameters.histogram is not None:
            weights = self.parameters.histogram.weights
            scores = np.eye(len(weights), z.shape[-1]) - weights[:, None]
            return np.broadcast_to(scores, (*z.shape[:-2], *scores.shape))
        if self.items.stop == self.size:
            return z[..., :0, :]
        (rows, columns), inverse = self.pairs, np.linalg.inv(self.parameters.root)
        pulls = inverse.T.astype(z.dtype) @ z
        products = pulls[..., rows, :] * pulls[..., columns, :] - (inverse.T @ inverse)[rows, columns, None]
        by_covariance = products / np.where(rows == columns, 2, 1)[:, None]
        return np.concatenate([by_covariance, pulls[..., self.free_coefficients[:, 0], :]], axis=-2)
