"""Starting values from a least-squares factoring of the smoothed polychoric matrix."""

from dataclasses import replace

import numpy as np

from irtstudio.algorithms.factoring import starting_loadings
from irtstudio.arrays import Flags
from irtstudio.data.links import LINK_SCALES
from irtstudio.models.latent import normal_histogram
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
    # Where slopes are held at 1, their size moves into the factor's variance.
    held = problem.fixed_slopes
    typical = np.abs((slopes * held).sum(axis=0)) / np.maximum(held.sum(axis=0), 1)
    spread = np.where(held.any(axis=0) & (problem.model.latent != "normal"), np.maximum(typical, 0.3), 1)
    slopes = np.where(held, 1, slopes / spread)
    return Parameters(slopes, intercepts, np.zeros(problem.factors), covariance * np.outer(spread, spread))


def starting_values(problem: Problem, rng: np.random.Generator | None = None) -> Parameters:
    parameters = problem.fixed or _from_polychorics(problem, rng)
    if problem.model.latent == "histogram" and parameters.histogram is None:
        points, weights = normal_histogram()
        histogram = Histogram(parameters.mean[0] + parameters.root[0, 0] * points, weights)
        return replace(parameters, mean=np.zeros(1), covariance=np.eye(1), histogram=histogram)
    if problem.model.latent == "normal":
        standard = {} if problem.fixed is None else {"mean": 0 * parameters.mean, "covariance": np.eye(problem.factors)}
        return replace(parameters, histogram=None, **standard)
    return parameters
