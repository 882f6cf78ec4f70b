"""A latent regression's observed information, with the items' if they were estimated along with it.

Γ's block is exact, from each person's information W, and the items' is Louis's. The rest are differences: of the
gradient as Σ moves, and of each person's score for the items as their prior mean moves.
"""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from irtstudio.algorithms.regression.updates import FLOOR, RegressionGradient
from irtstudio.analysis.information.coordinates import Coordinates, Information
from irtstudio.analysis.information.louis import louis_information, prior_information
from irtstudio.analysis.information.sampled_covariates import influences, predictions
from irtstudio.analysis.information.sandwich import Sandwich
from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.blocks import each_block
from irtstudio.models.covariates import Predictors, weighted_products
from irtstudio.posterior.accurate import accurate_count, rule_for_own_priors
from irtstudio.posterior.adaptive import AdaptiveNodes, Wanted
from irtstudio.posterior.person_prior import Prior

STEP = 2e-3  # in Σ or in a mean, as a share of the variance or the SD of one person's estimate
HELD_AT_ONCE = 4_000_000  # scores


def _by_coefficients(predictors: Predictors, matrices: Floats) -> Floats:
    """Σ matrix ⊗ x·x' over the people, with Γ ordered factor by factor."""
    size, factors = len(predictors.names), matrices.shape[1]
    result = np.empty((factors, size, factors, size))
    for k, h in combinations_with_replacement(range(factors), 2):
        products = weighted_products(predictors.standard, matrices[:, k, h], predictors.standard.dtype)
        result[k, :, h] = result[h, :, k] = products
    return result.reshape(factors * size, -1)


class RegressionInformation:
    def __init__(self, coordinates: Coordinates, rng: np.random.Generator) -> None:
        problem, parameters = coordinates.problem, coordinates.parameters
        self.coordinates, self._rng, self._prior = coordinates, rng, Prior.of(problem, parameters)
        self._nodes = AdaptiveNodes(problem, rule_for_own_priors(problem.factors, accurate_count(problem) // 2), rng)
        self.gradient = RegressionGradient(problem, parameters, self._nodes.expect(self._prior))
        self._free = coordinates.free_coefficients.ravel()
        # Lagrange's multipliers, for each person. They are zero unless the items set a held mean or variance as well.
        table, people = problem.table, self.gradient.people
        self._on_means = self.gradient.by_coefficients[0] * (~table.mean.free & ~problem.shiftable) / people
        self._on_variances = np.diag(self.gradient.by_covariance) * (~table.free_variances & ~table.scalable) / people

    def _gradient_at(self, covariance: Floats) -> Floats:
        coordinates = self.coordinates
        moved = replace(coordinates.parameters, covariance=covariance)
        statistics = self._nodes.statistics(moved, 1 if coordinates.items.stop else 0)
        by_items = statistics.gradient[coordinates.free] if coordinates.items.stop else np.empty(0)
        assert statistics.by_covariance is not None
        by_covariance = np.tensordot(coordinates.covariance_units, statistics.by_covariance, 2)
        gradient = np.concatenate([by_items, by_covariance, statistics.by_coefficients.T.ravel()[self._free]])
        return np.pad(gradient, (0, coordinates.size - len(gradient)))

    def _covariance_rows(self) -> Floats:
        """From steps that each keep Σ positive definite, however singular it is."""
        (rows, columns), covariance = self.coordinates.pairs, self.coordinates.parameters.covariance
        vectors = (self.gradient.colour[rows] + self.gradient.colour[columns]) / 2
        steps = STEP * vectors[:, :, None] * vectors[:, None]
        before = self._gradient_at(covariance)
        falls = np.array([before - self._gradient_at(covariance + step) for step in steps])
        return np.linalg.solve(steps[:, rows, columns], falls)

    def _item_scores(self, prior: Prior, people: Integers) -> Floats:
        def work(first: int, last: int) -> Floats:
            _, block = self._nodes.under_own_priors(
                prior, people[first:last], Wanted(1, each_gradient=True), plain=True
            )
            return block.gradient[:, self.coordinates.free]

        if not self.coordinates.items.stop:
            return np.zeros((len(people), 0))
        return np.concatenate(
            list(each_block(work, len(people), self._nodes.cost(1) * len(people) / len(prior.centres)))
        )

    def _people(self) -> list[Integers]:
        rows = self.coordinates.problem.data.rows
        return np.array_split(np.arange(rows), 1 + rows * self.coordinates.size // HELD_AT_ONCE)

    def _coefficients_with_items(self) -> Floats:
        problem, prior = self.coordinates.problem, self._prior
        steps = STEP * np.linalg.norm(self.gradient.estimate_root, axis=0)
        block = np.zeros((*self.coordinates.free_coefficients.shape, self.coordinates.items.stop))
        shifted = [replace(prior, centres=prior.centres + shift) for shift in np.diag(steps)]
        for people in self._people():
            before = self._item_scores(prior, people)
            weighted = problem.predictors.standard[:, people] * problem.data.weights[people]
            for k, moved in enumerate(shifted):
                block[k] += weighted @ (before - self._item_scores(moved, people)) / steps[k]
        return block[self.coordinates.free_coefficients]

    def _scores(self, people: Integers) -> Floats:
        """Each person's gradient, less their share of the pull of the population's held mean and variance."""
        coordinates, expectation = self.coordinates, self.gradient.expectation
        design, by_mean = coordinates.problem.predictors.standard, expectation.scores[people]
        scores = np.zeros((len(people), coordinates.size), design.dtype)
        scores[:, coordinates.items] = self._item_scores(self._prior, people)
        excess = by_mean[:, :, None] * by_mean[:, None] - expectation.informations[people]
        by_covariance = excess / 2 - np.diag(self._on_variances)
        scores[:, coordinates.covariance] = np.tensordot(by_covariance, coordinates.covariance_units, ((1, 2), (1, 2)))
        by_coefficients = (by_mean - self._on_means)[:, :, None] * design.T[people, None]
        if self._on_variances.any():
            pulls = 2 * self._on_variances * predictions(coordinates, people)
            by_coefficients[..., 1:] -= pulls[:, :, None] * design.T[people, None, 1:]
        scores[:, coordinates.coefficients] = by_coefficients[:, coordinates.free_coefficients]
        if len(coordinates.set_by_covariates):
            scores[:, coordinates.set_by_covariates] = influences(coordinates, people)
        return scores

    def _score_products(self) -> Floats:
        sandwich = Sandwich(self.coordinates.problem.data, self.coordinates.size)
        for people in self._people():
            sandwich.add(people, self._scores(people))
        return sandwich.middle() + prior_information(self.coordinates)

    def _scale_curvature(self) -> Floats:
        """Among the coefficients, since a held variance is quadratic in them."""
        spread = self.coordinates.problem.predictors.root.copy()
        spread[0] = 0
        return np.kron(np.diag(2 * self.gradient.people * self._on_variances), spread @ spread.T)

    def _null_directions(self) -> tuple[Floats, Floats]:
        """The combinations of the factors that have no residual variance; and Σ's inverse among the others."""
        whiten = self.gradient.whiten
        values, vectors = np.linalg.eigh(whiten @ self.coordinates.parameters.covariance @ whiten)
        null, vectors = values < 1000 * FLOOR, whiten @ vectors
        return vectors[:, null], (vectors[:, ~null] / values[~null]) @ vectors[:, ~null].T

    def boundary_constraints(self) -> Floats:
        """A singular Σ stays so."""
        null, coordinates = self._null_directions()[0], self.coordinates
        rows = np.zeros((null.shape[1] * (null.shape[1] + 1) // 2, coordinates.size))
        rows[:, coordinates.covariance] = (null.T @ coordinates.covariance_units @ null)[
            :, *np.tril_indices(null.shape[1])
        ].T
        return rows

    def _boundary_curvature(self) -> Floats:
        """The boundary curves away from the gradient, which at a maximum there points out of it."""
        (null, inverse), units, colour = (
            self._null_directions(),
            self.coordinates.covariance_units,
            self.gradient.colour,
        )
        projection = null @ null.T @ colour @ colour
        outward = projection @ self.gradient.by_covariance @ projection.T
        return -2 * np.einsum("akh,bhk->ab", outward @ units, inverse @ units)

    def information(self, sandwich: bool) -> Information:
        coordinates, problem = self.coordinates, self.coordinates.problem
        items, covariance, coefficients = coordinates.items, coordinates.covariance, coordinates.coefficients
        observed = np.zeros((coordinates.size, coordinates.size))
        matrices = problem.data.weights[:, None, None] * self.gradient.expectation.informations
        exact = _by_coefficients(problem.predictors, matrices)[np.ix_(self._free, self._free)]
        # The ridge gives a coefficient that the answers say nothing about a huge error, and leaves the rest alone.
        observed[coefficients, coefficients] = exact + 1e-9 * np.diag(exact).max(initial=0) * np.eye(len(exact))
        if self._on_variances.any():
            observed[coefficients, coefficients] += self._scale_curvature()
        if items.stop:
            of_items = Coordinates(problem, coordinates.parameters, items_only=True)
            observed[items, items] = louis_information(of_items, False, self._rng).observed
            observed[coefficients, items] = self._coefficients_with_items()
            observed[items, coefficients] = observed[coefficients, items].T
        rows = self._covariance_rows()
        observed[covariance], observed[:, covariance] = rows, rows.T
        observed[covariance, covariance] = (
            rows[:, covariance] + rows[:, covariance].T
        ) / 2 + self._boundary_curvature()
        return Information(observed, self._score_products() if sandwich else None)
