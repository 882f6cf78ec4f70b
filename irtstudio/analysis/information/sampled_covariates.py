"""What sampling the covariates adds to the errors of a joint regression.

Its scale is that of all the people, so it depends on the mean and covariance of Γ'x among them. Another sample would
have other covariates, and every estimate would move to keep the factors' mean and variance where they are held.
"""

import numpy as np

from irtstudio.analysis.information.coordinates import Coordinates, Information
from irtstudio.analysis.information.inverse import constrained_covariance
from irtstudio.analysis.information.sandwich import Sandwich
from irtstudio.arrays import Floats, Integers

PEOPLE_AT_ONCE = 4096


def predictions(coordinates: Coordinates, people: Integers) -> Floats:
    """These people's Γ'x, less its mean."""
    predictors, regression = coordinates.problem.predictors, coordinates.parameters.regression
    assert regression is not None
    return predictors.standard[1:, people].T @ predictors.standardised(regression)[1:]


def influences(coordinates: Coordinates, people: Integers) -> Floats:
    """How far one more of each person would move the coordinates `set_by_covariates`."""
    problem, regression = coordinates.problem, coordinates.parameters.regression
    assert regression is not None
    predicted, (rows, columns) = predictions(coordinates, people), np.tril_indices(problem.factors)
    on_intercepts = -predicted[:, ~problem.table.mean.free]
    on_explained = predicted[:, rows] * predicted[:, columns] - problem.predictors.explained(regression)[rows, columns]
    return np.hstack([on_intercepts, on_explained]) / problem.data.weights.sum()


def covariance_with_sampled_covariates(
    coordinates: Coordinates, information: Information, constraints: Floats, wanted: slice
) -> Floats:
    """In a sandwich's middle, the coordinates `set_by_covariates` must have their `influences` for scores."""
    given, observed = coordinates.set_by_covariates, information.observed
    units = 1.0 * (given[:, None] == np.arange(coordinates.size))
    held = np.vstack([units, constraints])
    inverse = constrained_covariance(Information(observed, None), held, wanted)
    # For a unit change in each: any move that keeps the constraints, and from there back to the maximum.
    moves = np.linalg.lstsq(held, np.eye(len(held), len(given)))[0]
    responses = moves - inverse @ (observed @ moves)
    if information.score_products is not None:
        inverse[:, given] = responses
        return inverse @ information.score_products @ inverse.T
    # Under the model the scores have mean zero whatever the covariates are, so the two parts add.
    everyone, sandwich = np.arange(coordinates.problem.data.rows), Sandwich(coordinates.problem.data, len(given))
    for people in np.array_split(everyone, 1 + len(everyone) // PEOPLE_AT_ONCE):
        sandwich.add(people, influences(coordinates, people))
    return inverse + responses @ sandwich.middle() @ responses.T
