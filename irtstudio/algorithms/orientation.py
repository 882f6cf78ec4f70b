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
        groups=parameters.groups and turn(parameters.groups, rotation),
    )


def turn_towards(problem: Problem, parameters: Parameters, reference: Parameters) -> Floats:
    """The rotation or reflection, of those that leave the fit as it is, that brings it closest to the reference."""
    if problem.fixed is not None:
        return np.eye(problem.factors)
    products = parameters.slopes.T @ reference.slopes
    if problem.exploratory:
        left, _, right = np.linalg.svd(products)
        return left @ right
    return np.diag(np.where(np.diag(products) < 0, -1.0, 1.0))


def slope_prior_mean(problem: Problem) -> float:
    return problem.model.slope_prior[0] if problem.model.slope_prior and problem.item_models else 0.0


def facing_the_prior(problem: Problem, parameters: Parameters) -> Parameters:
    """A prior on the slopes that is not centred at 0 prefers one sign for each factor. The same object if it has it."""
    if problem.fixed is not None or not (mean := slope_prior_mean(problem)):
        return parameters
    sums = (parameters.slopes * problem.free[:, : problem.factors]).sum(axis=0)
    reflect = (mean * sums < 0) & problem.table.scalable
    return turn(parameters, np.diag(np.where(reflect, -1.0, 1.0))) if reflect.any() else parameters


def standard_position(problem: Problem, parameters: Parameters) -> Floats:
    """The rotation to the loadings' principal axes, if the factors are exploratory; and to loadings of positive sum."""
    loadings, _ = standardised_loadings(problem, parameters)
    axes = np.linalg.eigh(loadings.T @ loadings)[1][:, ::-1] if problem.exploratory else np.eye(problem.factors)
    reflect = ((loadings @ axes).sum(axis=0) < 0) & problem.table.scalable
    return axes * np.where(reflect, -1, 1)


def orient(problem: Problem, parameters: Parameters) -> Parameters:
    if problem.fixed is not None or slope_prior_mean(problem):
        return facing_the_prior(problem, parameters)
    return turn(parameters, standard_position(problem, parameters))


def without_rotation(slopes: Floats, change: Floats) -> Floats:
    """A change in the slopes, less the part that only turns the factors. Takes stacks."""
    values, vectors = np.linalg.eigh(slopes.mT @ slopes)
    torque = vectors.mT @ (slopes.mT @ change - change.mT @ slopes) @ vectors
    return change - slopes @ (vectors @ (torque / (values[..., None] + values[..., None, :] + 1e-12)) @ vectors.mT)
