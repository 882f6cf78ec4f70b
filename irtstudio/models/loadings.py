"""Slopes as standardised loadings in the normal metric (Cai, 2010, equation 9)."""

import numpy as np

from irtstudio.arrays import Flags, Floats
from irtstudio.data.links import LINK_SCALES
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem

HEYWOOD = 0.96  # a communality


def total_covariance(problem: Problem, parameters: Parameters) -> Floats:
    """The factors' covariance among all the people, with the part that a regression explains."""
    if parameters.histogram is not None:  # its variance is 1 unless the slopes are fixed
        return parameters.covariance * parameters.histogram.variance
    if parameters.regression is None:
        return parameters.covariance
    return parameters.covariance + problem.predictors.explained(parameters.regression)


def standardise(slopes: Floats, covariance: Floats, residual: Floats | float) -> tuple[Floats, Floats]:
    """Loadings of unit-variance responses on unit-variance factors, and those factors' correlations. Takes stacks."""
    spread = np.sqrt(np.linalg.diagonal(covariance))[..., None, :]
    variance = ((slopes @ covariance) * slopes).sum(axis=-1) + residual
    return slopes * spread / np.sqrt(variance)[..., None], covariance / (spread * spread.mT)


def standardised_loadings(problem: Problem, parameters: Parameters) -> tuple[Floats, Floats]:
    residual = LINK_SCALES[problem.link] ** 2 if parameters.uniqueness is None else parameters.uniqueness
    return standardise(parameters.slopes, total_covariance(problem, parameters), residual)


def heywood_items(problem: Problem, parameters: Parameters) -> Flags:
    """Those that the factors explain almost wholly, by slopes that were estimated."""
    loadings, correlations = standardised_loadings(problem, parameters)
    steep = ((loadings @ correlations) * loadings).sum(axis=1) > HEYWOOD
    return np.asarray(steep & problem.free[:, : problem.factors].any(axis=1))
