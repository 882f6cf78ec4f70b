"""The position of the factors, which the likelihood does not determine."""

from dataclasses import replace

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.models.loadings import standardised_loadings
from irtstudio.models.parameters import Histogram, Parameters
from irtstudio.models.problem import Problem


def turn(parameters: Parameters, rotation: Floats) -> Parameters:
    """The same fit on factors θ·rotation, for an orthogonal `rotation`."""
    histogram, regression = parameters.histogram, parameters.regression
    if histogram is not None and rotation[0, 0] < 0:
        histogram = Histogram(-histogram.points[::-1], histogram.weights[::-1])
    covariance = parameters.covariance
    return replace(
        parameters,
        slopes=parameters.slopes @ rotation + 0.0,  # adding zero turns −0.0 into 0.0
        mean=parameters.mean @ rotation + 0.0,
        covariance=covariance
        if np.array_equal(covariance, np.eye(len(rotation)))
        else rotation.T @ covariance @ rotation,
        regression=None if regression is None else regression @ rotation,
        histogram=histogram,
    )


def orient(problem: Problem, parameters: Parameters) -> Parameters:
    """Exploratory factors become the loadings' principal axes; every factor's loadings get a positive sum."""
    if problem.fixed is not None:
        return parameters
    loadings, _ = standardised_loadings(problem, parameters)
    axes = np.linalg.eigh(loadings.T @ loadings)[1][:, ::-1] if problem.exploratory else np.eye(problem.factors)
    reflect = ((loadings @ axes).sum(axis=0) < 0) & problem.table.scalable
    return turn(parameters, axes * np.where(reflect, -1, 1))


def without_rotation(slopes: Floats, change: Floats) -> Floats:
    """A change in the slopes, less the part that only turns the factors."""
    values, vectors = np.linalg.eigh(slopes.T @ slopes)
    torque = vectors.T @ (slopes.T @ change - change.T @ slopes) @ vectors
    return change - slopes @ (vectors @ (torque / (values[:, None] + values + 1e-12)) @ vectors.T)
