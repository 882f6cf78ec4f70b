"""The linear factor model's observed information, in closed form, from raw data with missing values or a matrix."""

import numpy as np

from irtstudio.analysis.information.coordinates import Coordinates, Information
from irtstudio.analysis.information.normal import Changes, NormalSample, normal_information
from irtstudio.arrays import Flags, Floats
from irtstudio.models.parameters import Parameters

VANISHED = 1e-4  # a uniqueness below this share of its variable's variance is at its bound of zero


def implied_moments(parameters: Parameters) -> tuple[Floats, Floats]:
    assert parameters.uniqueness is not None
    slopes = parameters.slopes
    covariance = slopes @ parameters.covariance @ slopes.T + np.diag(parameters.uniqueness)
    return parameters.intercepts[:, 0] + slopes @ parameters.mean, covariance


def vanished(parameters: Parameters) -> Flags:
    assert parameters.uniqueness is not None
    return parameters.uniqueness < VANISHED * np.diag(implied_moments(parameters)[1])


def _second_order(coordinates: Coordinates, gradient: Floats) -> Floats:
    """½·tr(G·∂²Σ/∂a∂b), since Σ = Λ·Φ·Λ′ + Ψ is not linear in its parameters."""
    parameters, factors = coordinates.parameters, coordinates.problem.factors
    j, k = np.nonzero(coordinates.free[:, :factors])
    at, term = coordinates.places[j, k], np.zeros((coordinates.size, coordinates.size))
    term[np.ix_(at, at)] = gradient[np.ix_(j, j)] * parameters.covariance[np.ix_(k, k)]
    pulled = gradient @ parameters.slopes
    for place, (row, column) in enumerate(zip(*coordinates.pairs, strict=True), coordinates.covariance.start):
        both_ways = pulled[j, row] * (k == column) + pulled[j, column] * (k == row)
        term[place, at] = term[at, place] = both_ways / (2 if row == column else 1)
    return term


def linear_information(coordinates: Coordinates, sandwich: bool) -> Information:
    parameters, (count, factors) = coordinates.parameters, coordinates.parameters.slopes.shape
    mean, covariance = implied_moments(parameters)
    sample, each = NormalSample(coordinates.problem, mean), np.flatnonzero(coordinates.problem.table.uniqueness.free)
    (j, k), (rows, columns) = np.nonzero(coordinates.free[:, :factors]), coordinates.pairs
    changes = Changes(
        np.hstack([np.eye(count), parameters.slopes @ parameters.covariance, parameters.slopes]),
        np.concatenate([j, each, count + factors + rows]),
        np.concatenate([count + k, each, count + factors + columns]),
    )
    found = normal_information(sample, mean, covariance, changes, sandwich)
    # `found` has the means first, and counts a uniqueness or a factor's variance twice over.
    places = np.concatenate(
        [coordinates.places[:, factors], coordinates.places[j, k], np.arange(coordinates.items.stop, coordinates.size)]
    )
    order, scales = np.argsort(places)[-coordinates.size :], np.ones(coordinates.size)
    scales[coordinates.uniqueness] = 0.5
    scales[coordinates.covariance] = np.where(rows == columns, 0.5, 1)
    observed, products = (
        None if matrix is None else matrix[np.ix_(order, order)] * np.outer(scales, scales) for matrix in found
    )
    assert observed is not None
    return Information(observed - _second_order(coordinates, sample.gradient(mean, covariance)), products)


def linear_constraints(coordinates: Coordinates) -> Floats:
    """The factors do not turn, by a measure that ignores the variables' units; a vanished uniqueness stays at zero."""
    parameters, turns = coordinates.parameters, coordinates.turns()
    turns[:, coordinates.items] /= np.diag(implied_moments(parameters)[1])[np.nonzero(coordinates.free)[0]]
    at_zero = vanished(parameters)[coordinates.problem.table.uniqueness.free]
    return np.vstack([turns, coordinates.equalities(), np.eye(coordinates.size)[coordinates.uniqueness][at_zero]])
