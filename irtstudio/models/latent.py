"""The estimated parts of the latent distribution, as unconstrained vectors."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from irtstudio.arrays import Floats
from irtstudio.models.parameters import Histogram, Parameters
from irtstudio.models.problem import Problem

HISTOGRAM_POINTS = np.linspace(-5, 5, 61)


class CovarianceVector:
    """The covariance is L·L'. A row of L whose variance is held at 1 is (b, 1) scaled to unit length, and the vector
    holds b; of any other row it holds the entries themselves, with the log of the diagonal one.
    """

    def __init__(self, problem: Problem) -> None:
        self.scaled = ~problem.free_variances
        free = np.tri(problem.factors, k=-1, dtype=bool) & problem.correlated | np.diag(problem.free_variances)
        self.rows, self.columns = np.nonzero(free)
        self.diagonal = self.rows == self.columns
        self.size = len(self.rows)

    def pack(self, parameters: Parameters) -> Floats:
        root = parameters.root
        vector = (root / np.where(self.scaled, np.diag(root), 1)[:, None])[self.rows, self.columns]
        vector[self.diagonal] = np.log(vector[self.diagonal])
        return vector

    def unpack(self, vector: Floats, like: Parameters) -> Parameters:
        if not self.size:
            return like
        root = np.eye(len(self.scaled))
        root[self.rows, self.columns] = np.where(self.diagonal, np.exp(vector.clip(-9, 3)), vector.clip(-1e4, 1e4))
        root /= np.where(self.scaled, np.linalg.norm(root, axis=1), 1)[:, None]
        return replace(like, covariance=root @ root.T)

    def root_derivatives(self, parameters: Parameters) -> Floats:
        """size × factors × factors: the derivative of L by each entry of the vector."""
        root = parameters.root
        derivatives = np.zeros((self.size, *root.shape))
        for derivative, k, h in zip(derivatives, self.rows, self.columns, strict=True):
            derivative[k, h] = root[k, k] if self.scaled[k] or k == h else 1
            if self.scaled[k]:
                derivative[k] -= root[k, k] * root[k, h] * root[k]
        return derivatives

    def score_and_information(self, parameters: Parameters, second: Floats, people: float) -> tuple[Floats, Floats]:
        """Those of the complete data, given Σ z·z' over the people."""
        relative = np.linalg.solve(parameters.root, self.root_derivatives(parameters))
        symmetric = (relative + relative.transpose(0, 2, 1)).reshape(self.size, second.size)
        excess = second - people * np.eye(len(second))
        return 0.5 * symmetric @ excess.ravel(), 0.5 * people * symmetric @ symmetric.T


class HistogramVector:
    """The logs of a histogram's weights, and the smoothing prior on them.

    The prior is on the log of their ratio to a normal curve: on its third derivative, and towards the tails on its
    second, or the people with perfect scores would pile up at the far end. So that the histogram cannot grow smoother
    by spreading over more points, it also holds the mean and variance near 0 and 1.
    """

    def __init__(self, problem: Problem) -> None:
        self.size = len(HISTOGRAM_POINTS) if problem.model.latent == "histogram" else 0
        spacing = HISTOGRAM_POINTS[1] - HISTOGRAM_POINTS[0]
        second, third = (np.diff(np.eye(len(HISTOGRAM_POINTS)), k, axis=0) / spacing**k for k in (2, 3))
        bends = third.T @ third + 3 * (second.T * HISTOGRAM_POINTS[1:-1] ** 2) @ second
        self.roughness = problem.model.smoothing * 0.01 * spacing * bends
        scale_is_free = problem.fixed is None and not problem.fixed_slopes.any()
        self.anchors = np.array([problem.fixed is None, scale_is_free / 2]) * problem.data.people / 10
        self.anchors *= problem.model.smoothing > 0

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


def restandardise(problem: Problem, parameters: Parameters) -> Parameters:
    """Move a histogram's points to mean 0 and variance 1, and the items with them. The likelihood is unchanged."""
    if parameters.histogram is None or problem.fixed is not None:
        return parameters
    points, weights = parameters.histogram
    mean = weights @ points
    spread = 1.0 if problem.fixed_slopes.any() else np.sqrt(weights @ (points - mean) ** 2)
    return replace(
        parameters,
        slopes=parameters.slopes * spread,
        intercepts=parameters.intercepts + problem.items.shifts * parameters.slopes * mean,
        histogram=Histogram((points - mean) / spread, weights),
    )
