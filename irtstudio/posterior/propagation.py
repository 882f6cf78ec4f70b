"""Each posterior as a normal curve, by expectation propagation. It needs no nodes, so its cost grows slowly.

Its log-likelihood reads a little low, but by nearly the same amount everywhere. A `Correction` from one pass over
nodes supplies the value and the gradient at one point, and the curves carry them from there.
"""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.data.links import LINK_SCALES
from irtstudio.kernels.blocks import each_block, sum_blocks
from irtstudio.kernels.lanes import padded
from irtstudio.kernels.propagation import RULES, Curves, Terms, Totals, propagate
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.expected_information import expected_information
from irtstudio.posterior.statistics import Statistics, Sums, from_whitened

# About twice the divergence between a person's curves before and after a sweep.
TOLERANCE = 0.01
TOLERANCE_IF_KEPT = 1e-5  # a correction would keep any error for good, where later sweeps undo a step's
MOST_BLOCKS = 8  # each has much to set up, and totals of its own
STEEPEST = 3.0  # in the normal metric, a loading of 0.95: a steeper item cuts a posterior off on one side


def can_propagate(problem: Problem) -> bool:
    return not problem.has_regression and all(model.LOG_CONCAVE for model in problem.item_models)


def steepest_slope(problem: Problem, parameters: Parameters) -> float:
    return float(np.linalg.norm(parameters.whitened_slopes, axis=1).max() / LINK_SCALES[problem.link])


def curves_are_close(problem: Problem, parameters: Parameters) -> bool:
    """Whether normal curves get the likelihood's curvature right, so that a corrected gradient is enough."""
    return can_propagate(problem) and steepest_slope(problem, parameters) <= STEEPEST


def whitened_table(problem: Problem, parameters: Parameters) -> Floats:
    """The item table that the kernels see, with the factors' mean and root folded in."""
    shifts = problem.items.shifts * parameters.mean_scores
    return np.hstack([parameters.whitened_slopes, parameters.intercepts + shifts])


class Correction(NamedTuple):
    """What nodes found beyond the curves at one whitened table."""

    table: Floats
    log_likelihood: float
    gradient: Floats


def _in_lanes(rows: Floats) -> Floats:
    result = np.zeros((len(rows), padded(rows.shape[1])), np.float32)
    result[:, : rows.shape[1]] = rows
    return result


def upper_roots(covariances: Floats) -> Floats:
    return np.linalg.cholesky(covariances[:, ::-1, ::-1])[:, ::-1, ::-1]


class Sweeps:
    """The kernel at one value of the parameters, for any block of patterns."""

    def __init__(self, problem: Problem, parameters: Parameters, sites: Floats) -> None:
        self.problem, self.sites = problem, sites
        self.packed = problem.items.packed(parameters, np.float32)
        slopes, self._pairs = self.packed.slopes, np.tril_indices(problem.factors)
        finest = 0.95 * LINK_SCALES[problem.link] / np.sqrt(problem.items.shifts.max(axis=1))
        products = slopes[:, self._pairs[0]] * slopes[:, self._pairs[1]]
        self._terms = Terms(_in_lanes(slopes), _in_lanes(products), finest)

    @property
    def cost(self) -> float:
        return len(self.problem.patterns.slots) * (50 + 5 * self.problem.factors)

    def run(self, first: int, last: int, keep: bool = False) -> tuple[Curves, Floats]:
        """The curves, of which only the log marginals are filled unless `keep`; and the whitened gradient."""
        patterns, factors, terms = self.problem.patterns, self.problem.factors, self._terms
        rows, kept = slice(first, last), (last - first) * keep
        curves = Curves(np.empty(last - first), np.empty((kept, factors)), np.empty((kept, factors, factors)))
        totals = Totals(0 * terms.linear, 0 * terms.quadratic, np.zeros(self.problem.items.shifts.shape))
        answers, weights = patterns.answers_of(rows), patterns.weights[rows]
        tolerance = TOLERANCE_IF_KEPT if keep else TOLERANCE
        propagate(self.packed, terms, RULES, answers, weights, tolerance, self.sites, curves, totals)
        # By slopes a, an answer's gradient is score·mean − τ·Σ·a.
        halves = np.zeros((len(terms.linear), factors, factors))
        halves[:, *self._pairs] = totals.quadratic[:, : len(self._pairs[0])] / 2
        pull = np.einsum("jkh,jh->jk", halves + halves.mT, self.packed.slopes)
        return curves, np.hstack([totals.linear[:, :factors] - pull, totals.intercepts])


class Propagation:
    """The sites are kept from one call to the next, so that a sweep or two is usually enough."""

    exact = False

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.sites: Floats = np.zeros((2, len(problem.patterns.slots)), np.float32)
        self.correction: Correction | None = None

    def corrected(self, correction: Correction) -> "Propagation":
        other = copy(self)
        other.correction = correction
        return other

    def normal_curves(self, parameters: Parameters) -> tuple[Floats, Floats]:
        """Each pattern's mean of z, and a root of its covariance."""
        sweeps = Sweeps(self.problem, parameters, self.sites)

        def work(first: int, last: int) -> tuple[Floats, Floats]:
            curves, _ = sweeps.run(first, last, keep=True)
            return curves.means, upper_roots(curves.covariances)

        means, roots = zip(*each_block(work, len(self.problem.patterns), sweeps.cost), strict=True)
        return np.concatenate(means), np.concatenate(roots)

    def statistics(self, parameters: Parameters, order: int) -> Statistics:
        """Its second derivatives are rough, and it has no moments of z."""
        problem, sweeps = self.problem, Sweeps(self.problem, parameters, self.sites)

        def work(first: int, last: int) -> tuple[Floats, Floats]:
            curves, gradient = sweeps.run(first, last)
            return np.array([problem.patterns.weights[first:last] @ curves.log_marginals]), gradient

        (log_likelihood,), gradient = sum_blocks(work, len(problem.patterns), sweeps.cost, MOST_BLOCKS)
        if self.correction is not None:
            moved = whitened_table(problem, parameters) - self.correction.table
            log_likelihood += self.correction.log_likelihood + np.vdot(self.correction.gradient, moved)
            gradient += self.correction.gradient
        unknown = np.full((problem.factors,) * 2, np.nan)
        found = from_whitened(
            problem, parameters, Sums(float(log_likelihood), gradient, np.empty(0), unknown[0], unknown)
        )
        return replace(found, information=expected_information(problem, parameters)) if order == 2 else found
