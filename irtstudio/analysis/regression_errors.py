"""The sampling covariance of Γ and Σ, from the observed information; with sampling weights, from the sandwich."""

from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from irtstudio.algorithms.base import random_stream
from irtstudio.algorithms.estimate import Estimate
from irtstudio.algorithms.regression.nodes import accurate_design, random_keys
from irtstudio.algorithms.regression.updates import Slope
from irtstudio.algorithms.regression.warnings import is_nearly_singular
from irtstudio.arrays import Floats
from irtstudio.models.covariates import Predictors, weighted_products
from irtstudio.posterior.conditional import ConditionalPosterior, Prior

STEP = 2e-3  # in Σ, as a share of the variance of one person's estimate
MOST_COEFFICIENTS = 8000


class RegressionErrors(NamedTuple):
    coefficients: Floats | None  # predictors × factors × factors: the covariance of each row of Γ
    covariance: Floats | None  # factors × factors × factors × factors: that of Σ's entries
    note: str = ""  # why either is missing


def _by_coefficients(predictors: Predictors, matrices: Floats) -> Floats:
    """Σ matrix ⊗ x·x' over the people, with Γ ordered factor by factor."""
    size, factors = len(predictors.names), matrices.shape[1]
    result = np.empty((factors, size, factors, size))
    for k, h in combinations_with_replacement(range(factors), 2):
        products = weighted_products(predictors.standard, matrices[:, k, h], predictors.standard.dtype)
        result[k, :, h] = result[h, :, k] = products
    return result.reshape(factors * size, -1)


def _directions(slope: Slope) -> Floats:
    """A basis for changes in Σ, each of which keeps it positive definite."""
    pairs = combinations_with_replacement(range(len(slope.colour)), 2)
    vectors = np.array([(slope.colour[k] + slope.colour[h]) / 2 for k, h in pairs])
    return vectors[:, :, None] * vectors[:, None]


def _gradient(slope: Slope, directions: Floats) -> Floats:
    return np.append(slope.by_coefficients.T.ravel(), np.tensordot(directions, slope.by_covariance, 2))


def _bordered(corner: Floats, rows: Floats) -> Floats:
    """A symmetric matrix from its first block and its last rows."""
    cross, last = rows[:, : len(corner)], rows[:, len(corner) :]
    return np.block([[corner, cross.T], [cross, (last + last.T) / 2]])


def _score_products(slope: Slope, directions: Floats) -> Floats:
    squares, scores = slope.problem.data.squared_weights, slope.expectation.scores
    outer = scores[:, :, None] * scores[:, None]
    own = np.tensordot(outer - slope.expectation.informations, directions, ((1, 2), (1, 2))) / 2
    rows = [
        np.append(slope.predictors.collect(scores * weights[:, None]).T.ravel(), weights @ own)
        for weights in squares * own.T
    ]
    corner = _by_coefficients(slope.predictors, squares[:, None, None] * outer)
    return _bordered(corner, np.reshape(rows, (len(directions), len(corner) + len(directions))))


def _information(estimate: Estimate) -> tuple[Slope, Floats, Floats]:
    """Γ's block is exact. Σ's rows are differences of the gradient; at the boundary Σ is held, and has none."""
    problem, parameters = estimate.problem, estimate.parameters
    posterior, centres = ConditionalPosterior(problem, parameters), Prior.of(problem, parameters).centres
    design, keys = accurate_design(problem, 0.5), random_keys(problem, random_stream(estimate.settings.seed, "errors"))

    def slope_at(covariance: Floats) -> Slope:
        moved = replace(parameters, covariance=covariance)
        return Slope(problem, moved, posterior.expect(Prior(moved, centres), design, keys))

    slope = slope_at(parameters.covariance)
    directions = _directions(slope)[: 0 if is_nearly_singular(slope) else None]
    gradient = _gradient(slope, directions)
    rows = [(gradient - _gradient(slope_at(parameters.covariance + STEP * d), directions)) / STEP for d in directions]
    corner = _by_coefficients(problem.predictors, slope.weights[:, None, None] * slope.expectation.informations)
    return slope, directions, _bordered(corner, np.reshape(rows, (len(directions), len(gradient))))


def regression_errors(estimate: Estimate) -> RegressionErrors:
    problem, size, factors = estimate.problem, len(estimate.problem.predictors.names), estimate.problem.factors
    if size * factors > MOST_COEFFICIENTS:
        limit = f"Standard errors are given for up to {MOST_COEFFICIENTS:,} coefficients. Use principal components."
        return RegressionErrors(None, None, limit)
    if not estimate.converged and estimate.assessment.shortfall > 10 * estimate.assessment.bound:
        return RegressionErrors(None, None, "There are no standard errors so far from the maximum. Continue the fit.")
    slope, directions, information = _information(estimate)
    # The ridge gives a coefficient that the answers say nothing about a huge error, and leaves the rest alone.
    information[np.diag_indices_from(information)] += 1e-9 * np.diag(information).max()
    try:
        covariance = cho_solve(cho_factor(information), np.eye(len(information)))
    except np.linalg.LinAlgError:
        why = "There are no standard errors, because the data do not determine all of Γ and Σ. Use fewer covariates."
        return RegressionErrors(None, None, why)
    if problem.data.sampling_weights is not None:
        covariance = covariance @ _score_products(slope, directions) @ covariance
    count, to_own, by_row = size * factors, problem.predictors.to_own, np.empty((size, factors, factors))
    blocks = covariance[:count, :count].reshape(factors, size, factors, size)
    for k, h in combinations_with_replacement(range(factors), 2):
        by_row[:, k, h] = by_row[:, h, k] = ((to_own @ blocks[k, :, h]) * to_own).sum(axis=1)
    if not len(directions):
        return RegressionErrors(by_row, None, "Σ is close to singular, so it has no errors, and Γ's take it as known.")
    return RegressionErrors(
        by_row, np.einsum("mab,mn,ncd->abcd", directions, covariance[count:, count:], directions, optimize=True)
    )
