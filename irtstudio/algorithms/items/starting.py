"""Starting values from a least-squares factoring of the smoothed polychoric matrix."""

from dataclasses import replace

import numpy as np

from irtstudio.algorithms.conforming import start_from
from irtstudio.algorithms.factoring import starting_loadings
from irtstudio.arrays import Flags
from irtstudio.data.links import LINK_SCALES
from irtstudio.models.histogram import normal_histogram
from irtstudio.models.parameters import Histogram, Parameters
from irtstudio.models.polychoric import Polychorics, polychorics, smooth
from irtstudio.models.problem import Problem

FEWEST_IN_A_PAIR = 10


def item_polychorics(problem: Problem) -> tuple[Polychorics, Flags]:
    """From a sample of a large data set; and the pairs that enough people answered."""
    patterns = problem.patterns
    pairs_each = (len(patterns.slots) / len(patterns)) ** 2 / 2 + 1
    found = polychorics(patterns.sample(max(5000, int(2e7 / pairs_each))), problem.items.offsets)
    return found, found.overlaps >= min(FEWEST_IN_A_PAIR, 0.5 * found.overlaps.max())


def _from_polychorics(problem: Problem, rng: np.random.Generator | None) -> Parameters:
    found, known = item_polychorics(problem)
    correlations = smooth(found.correlations) if known[~np.eye(len(known), dtype=bool)].all() else found.correlations
    loadings, covariance = starting_loadings(problem, correlations, known, rng)
    scales = LINK_SCALES[problem.link] / np.sqrt(1 - ((loadings @ covariance) * loadings).sum(axis=1))
    slopes, intercepts = np.zeros(loadings.shape), np.zeros(problem.items.used.shape)
    for j, model in enumerate(problem.item_models):
        cuts = np.clip(found.thresholds[j], -4, 4) + 1e-3 * np.arange(model.categories - 1)
        slopes[j], intercepts[j, : model.size] = model.start(scales[j] * loadings[j], -scales[j] * cuts)
    computed = Parameters(slopes, intercepts, np.zeros(problem.factors), covariance)
    return start_from(problem, computed, use_table=rng is None, least_sd=0.3)


def starting_values(problem: Problem, rng: np.random.Generator | None = None) -> Parameters:
    parameters = problem.fixed or _from_polychorics(problem, rng)
    if problem.model.latent == "histogram" and parameters.histogram is None:
        points, weights = normal_histogram()
        histogram = Histogram(parameters.mean[0] + parameters.root[0, 0] * points, weights)
        return replace(parameters, mean=np.zeros(1), covariance=np.eye(1), histogram=histogram)
    if problem.model.latent == "normal" and problem.fixed is not None:
        return Parameters.standard(parameters.slopes, parameters.intercepts)
    return parameters
