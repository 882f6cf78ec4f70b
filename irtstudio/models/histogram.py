"""An estimated histogram in place of the normal distribution."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import softmax

from irtstudio.arrays import Floats
from irtstudio.caching import cached_property
from irtstudio.models.parameters import Histogram, Parameters
from irtstudio.models.problem import Problem

HISTOGRAM_POINTS = np.linspace(-5, 5, 61)


@cache
def _bends() -> Floats:
    spacing = HISTOGRAM_POINTS[1] - HISTOGRAM_POINTS[0]
    second, third = (np.diff(np.eye(len(HISTOGRAM_POINTS)), k, axis=0) / spacing**k for k in (2, 3))
    return spacing * (third.T @ third + 3 * (second.T * HISTOGRAM_POINTS[1:-1] ** 2) @ second)


class HistogramVector:
    """The logs of a histogram's weights, and the smoothing prior on them.

    The prior is on the log of their ratio to a normal curve: on its third derivative, and towards the tails on its
    second, or the people with perfect scores would pile up at the far end. So that the histogram cannot grow smoother
    by spreading over more points, it also holds the mean and variance near 0 and 1.
    """

    def __init__(self, problem: Problem) -> None:
        self.size = len(HISTOGRAM_POINTS) if problem.model.latent == "histogram" else 0
        self.problem = problem

    @cached_property
    def roughness(self) -> Floats:
        return self.problem.model.smoothing * 0.01 * _bends()

    @cached_property
    def anchors(self) -> Floats:
        problem = self.problem
        anchors = np.array([problem.shiftable[0], problem.table.scalable[0] / 2]) * problem.data.people / 10
        return anchors * (problem.model.smoothing > 0)

    def pack(self, parameters: Parameters) -> Floats:
        return np.log(parameters.histogram.weights) if self.size and parameters.histogram else np.empty(0)

    def unpack(self, vector: Floats, like: Parameters) -> Parameters:
        if not self.size or like.histogram is None:
            return like
        return replace(like, histogram=Histogram(like.histogram.points, np.maximum(softmax(vector), 1e-300)))

    def objective(self, weights: Floats, counts: Floats) -> tuple[float, Floats, Floats]:
        """The log prior; and the gradient and information of it plus Σ counts · log weights."""
        logs, powers = np.log(weights) + HISTOGRAM_POINTS**2 / 2, np.array([HISTOGRAM_POINTS, HISTOGRAM_POINTS**2 - 1])
        moments, spread = powers @ weights, np.diag(weights) - np.outer(weights, weights)
        changes = powers @ spread
        prior = -0.5 * (logs @ self.roughness @ logs + self.anchors @ moments**2)
        gradient = counts - counts.sum() * weights - self.roughness @ logs - (self.anchors * moments) @ changes
        information = counts.sum() * spread + self.roughness + (changes.T * self.anchors) @ changes
        return float(prior), gradient, information + 1e-3 * np.eye(self.size)


def normal_histogram() -> Histogram:
    return Histogram(HISTOGRAM_POINTS, softmax(-0.5 * HISTOGRAM_POINTS**2))


def histogram_moments(problem: Problem, parameters: Parameters) -> dict[str | None, float]:
    """Those of its `mean` and `covariance` that a histogram estimates, because the items set the origin or scale."""
    if parameters.histogram is None or problem.fixed is not None:
        return {}
    moments: dict[str | None, float] = {}
    if not problem.shiftable[0]:
        moments["mean"] = parameters.histogram.mean
    if not problem.table.scalable[0]:
        moments["covariance"] = parameters.histogram.variance
    return moments


def restandardise(problem: Problem, parameters: Parameters) -> Parameters:
    """Move a histogram's points to mean 0 and variance 1, and the items with them. The likelihood is unchanged."""
    if parameters.histogram is None or problem.fixed is not None:
        return parameters
    points, weights = parameters.histogram
    mean = parameters.histogram.mean if problem.shiftable[0] else 0.0
    spread = np.sqrt(parameters.histogram.variance) if problem.table.scalable[0] else 1.0
    return replace(
        parameters,
        slopes=parameters.slopes * spread,
        intercepts=parameters.intercepts + problem.items.shifts * parameters.slopes * mean,
        histogram=Histogram((points - mean) / spread, weights),
    )
