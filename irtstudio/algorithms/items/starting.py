"""Starting values from a least-squares factoring of the smoothed polychoric matrix."""

from dataclasses import replace

import numpy as np

from irtstudio.algorithms.conforming import start_from
from irtstudio.algorithms.factoring import starting_loadings, within_bounds
from irtstudio.arrays import Flags, Floats
from irtstudio.data.links import LINK_SCALES
from irtstudio.models.histogram import normal_histogram
from irtstudio.models.parameters import Histogram, Parameters
from irtstudio.models.polychoric import smooth
from irtstudio.models.problem import Problem


def item_correlations(problem: Problem) -> tuple[Floats, Flags]:
    return problem.polychorics.correlations, problem.polychorics.known


def from_loadings(problem: Problem, loadings: Floats, covariance: Floats, use_table: bool = False) -> Parameters:
    loadings = within_bounds(loadings, covariance)
    scales = LINK_SCALES[problem.link] / np.sqrt(1 - ((loadings @ covariance) * loadings).sum(axis=1))
    slopes, intercepts = np.zeros(loadings.shape), np.zeros(problem.items.used.shape)
    for j, model in enumerate(problem.item_models):
        cuts = np.clip(problem.polychorics.thresholds[j], -4, 4) + 1e-3 * np.arange(model.categories - 1)
        slopes[j], intercepts[j, : model.size] = model.start(scales[j] * loadings[j], -scales[j] * cuts)
    computed = Parameters(slopes, intercepts, np.zeros(problem.factors), covariance)
    return _with_latent_shape(problem, start_from(problem, computed, use_table, least_sd=0.3))


def _with_latent_shape(problem: Problem, parameters: Parameters) -> Parameters:
    if problem.model.latent == "histogram" and parameters.histogram is None:
        points, weights = normal_histogram()
        histogram = Histogram(parameters.mean[0] + parameters.root[0, 0] * points, weights)
        return replace(parameters, mean=np.zeros(1), covariance=np.eye(1), histogram=histogram)
    if problem.model.latent == "normal" and problem.fixed is not None:
        return Parameters.standard(parameters.slopes, parameters.intercepts)
    return parameters


def starting_values(problem: Problem, rng: np.random.Generator | None = None) -> Parameters:
    if problem.fixed is not None:
        return _with_latent_shape(problem, problem.fixed)
    correlations, known = item_correlations(problem)
    if known[~np.eye(len(known), dtype=bool)].all():
        correlations = smooth(correlations)
    return from_loadings(problem, *starting_loadings(problem, correlations, known, rng), use_table=rng is None)
