"""The answers' one-way and two-way margins, as they were observed and as an item model implies them."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from irtstudio.arrays import Flags, Floats
from irtstudio.models.item_set import item_curves
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem

FEWEST_TOGETHER = 10  # people who must have answered both items of a pair for it to count
POINTS = np.linspace(-10, 10, 801)
TERMS = 300  # of Mehler's series; the steepest items that a fit allows need nearly as many


class Implied(NamedTuple):
    probabilities: list[Floats]  # for each item
    means: Floats  # of the item scores 0, 1, 2 …
    covariance: Floats


def _hermite_weights() -> Floats:
    """Terms × points: the normal weights times each orthonormal Hermite polynomial."""
    table = np.zeros((TERMS + 1, len(POINTS)))
    table[1] = softmax(-0.5 * POINTS**2)
    for n in range(1, TERMS):
        table[n + 1] = (POINTS * table[n] - np.sqrt(n - 1) * table[n - 1]) / np.sqrt(n)
    return table[1:]


def implied_margins(problem: Problem, parameters: Parameters) -> Implied:
    """Exact for any number of factors. Two items depend on them only through two normal linear scores, and by
    Mehler's formula the covariance of functions of those is a power series in their correlation.
    """
    slopes = parameters.slopes @ parameters.root
    spreads, centres = np.linalg.norm(slopes, axis=1), parameters.slopes @ parameters.mean
    hermite, histogram = _hermite_weights(), parameters.histogram
    points, weights = histogram or (POINTS, hermite[0])
    curves = [
        item_curves(model, intercepts, centre + slope * points).probability
        for model, intercepts, centre, slope in zip(
            problem.item_models, parameters.intercepts, centres, slopes[:, 0] if histogram else spreads, strict=True
        )
    ]
    probabilities, scores = [curve @ weights for curve in curves], np.array([np.arange(len(c)) @ c for c in curves])
    means = scores @ weights
    if histogram:
        covariance = (scores * weights) @ scores.T - np.outer(means, means)
    else:
        directions = slopes / np.maximum(spreads, 1e-300)[:, None]
        correlations, covariance = directions @ directions.T, np.zeros((len(means), len(means)))
        for coefficients in hermite[:0:-1] @ scores.T:
            covariance = (covariance + np.outer(coefficients, coefficients)) * correlations
    variances = [p @ (np.arange(len(p)) - mean) ** 2 for p, mean in zip(probabilities, means, strict=True)]
    np.fill_diagonal(covariance, variances)
    return Implied(probabilities, means, covariance)


class Observed:
    """Each margin comes from everyone who answered its items."""

    def __init__(self, problem: Problem, means: Floats) -> None:
        """Products are taken about `means`."""
        patterns = problem.patterns
        self.given: Flags = patterns.answers >= 0
        self.weights, self.squares = patterns.weights, np.bincount(patterns.of_row, problem.data.squared_weights)
        sums = np.zeros((6, len(means), len(means)))
        for first in range(0, len(patterns), 4096):
            rows = slice(first, first + 4096)
            given, weights = 1.0 * self.given[rows], self.weights[rows]
            scores = (patterns.answers[rows] - means) * given
            sums[:3] += [(given.T * each[rows]) @ given for each in (self.weights, self.squares, patterns.counts)]
            sums[3:] += (scores.T * weights) @ given, (scores.T**2 * weights) @ given, (scores.T * weights) @ scores
        self.together, self.counts = sums[0], sums[2]
        self.effective = sums[0] ** 2 / np.maximum(sums[1], 1e-300)  # Kish's sample size for each pair
        first_moments, second_moments, self.products = sums[3:] / np.maximum(self.together, 1e-300)
        variances = second_moments - first_moments**2
        self.usable: Flags = (self.counts >= FEWEST_TOGETHER) & ~np.eye(len(means), dtype=bool)
        varied = self.usable & (np.minimum(variances, variances.T) > 1e-12)
        spreads = np.sqrt(np.where(varied, variances * variances.T, np.nan))
        self.correlations = (self.products - first_moments * first_moments.T) / spreads  # NaN where there is none

    @property
    def people(self) -> float:
        """Those who answered anything; under sampling weights, Kish's effective number."""
        answered = self.given.any(axis=1)
        return float(self.weights[answered].sum() ** 2 / self.squares[answered].sum())
