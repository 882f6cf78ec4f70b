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


def _mean_derivatives(coordinates: Coordinates) -> Floats:
    """Variables × coordinates: those of their means, ν + Λ·μ."""
    parameters, (j, k) = coordinates.parameters, np.nonzero(coordinates.free)
    derivatives = np.zeros((len(parameters.slopes), coordinates.size))
    derivatives[j, coordinates.places[j, k]] = np.append(parameters.mean, 1)[k]
    derivatives[:, coordinates.coefficients] = parameters.slopes[:, coordinates.free_coefficients[:, 0]]
    return derivatives


def _second_order(coordinates: Coordinates, by_means: Floats, gradient: Floats) -> Floats:
    """½·tr(G·∂²Σ/∂a∂b), since Σ = Λ·Φ·Λ′ + Ψ is not linear in its parameters; and the like for the means."""
    parameters, factors = coordinates.parameters, coordinates.problem.factors
    j, k = np.nonzero(coordinates.free[:, :factors])
    at, term = coordinates.places[j, k], np.zeros((coordinates.size, coordinates.size))
    term[np.ix_(at, at)] = gradient[np.ix_(j, j)] * parameters.covariance[np.ix_(k, k)]
    pulled = gradient @ parameters.slopes
    for place, (row, column) in enumerate(zip(*coordinates.pairs, strict=True), coordinates.covariance.start):
        both_ways = pulled[j, row] * (k == column) + pulled[j, column] * (k == row)
        term[place, at] = term[at, place] = both_ways / (2 if row == column else 1)
    for place, factor in enumerate(np.flatnonzero(coordinates.free_coefficients[:, 0]), coordinates.coefficients.start):
        term[place, at] = term[at, place] = by_means[j] * (k == factor)
    return term


def linear_information(coordinates: Coordinates, sandwich: bool, expected: bool = False) -> Information:
    parameters, (count, factors) = coordinates.parameters, coordinates.parameters.slopes.shape
    mean, covariance = implied_moments(parameters)
    sample, each = NormalSample(coordinates.problem, mean), np.flatnonzero(coordinates.problem.table.uniqueness.free)
    (j, k), (rows, columns) = np.nonzero(coordinates.free[:, :factors]), coordinates.pairs
    changes = Changes(
        np.hstack([np.eye(count), parameters.slopes @ parameters.covariance, parameters.slopes]),
        np.concatenate([j, each, count + factors + rows]),
        np.concatenate([count + k, each, count + factors + columns]),
    )
    found = normal_information(sample, mean, covariance, changes, sandwich, expected)
    # `found` has the variables' means first, and counts a uniqueness or a factor's variance twice over.
    places = np.append(coordinates.places[j, k], np.arange(coordinates.items.stop, coordinates.covariance.stop))
    scales = np.concatenate([np.ones(len(j)), np.full(len(each), 0.5), np.where(rows == columns, 0.5, 1)])
    to_means = _mean_derivatives(coordinates)

    def carried(matrix: Floats) -> Floats:
        """From columns for those of `found` to columns for the coordinates."""
        result = matrix[:, :count] @ to_means
        result[:, places] += matrix[:, count:] * scales
        return result

    observed = carried(carried(found.observed).T)
    if not expected:
        observed -= _second_order(coordinates, *sample.gradients(mean, covariance))
    products = None if found.score_products is None else carried(carried(found.score_products).T)
    return Information(observed, products, None if found.totals is None else carried(found.totals))


def linear_constraints(coordinates: Coordinates) -> Floats:
    """The factors do not turn, by a measure that ignores the variables' units; a vanished uniqueness stays at zero."""
    parameters, turns = coordinates.parameters, coordinates.turns()
    turns[:, coordinates.items] /= np.diag(implied_moments(parameters)[1])[np.nonzero(coordinates.free)[0]]
    at_zero = vanished(parameters)[coordinates.problem.table.uniqueness.free]
    return np.vstack([turns, coordinates.equalities(), np.eye(coordinates.size)[coordinates.uniqueness][at_zero]])
