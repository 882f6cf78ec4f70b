"""The factors' posterior under the linear model, which is normal, and all that follows from it.

Liu and Rubin (1998) sweep a variables × variables matrix for each pattern of missing values. Woodbury's identity gives
the same from a factors × factors one, so thousands of patterns cost a few matrix products. Throughout, the factors are
θ = mean + L·z with z standard normal, and A and B are the matrices that follow the paper's equation 3.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.caching import cached_property
from irtstudio.models.linear_sample import Sample, each_row, sample_of
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem

CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Gradient:
    slopes: Floats  # variables × factors, for every loading whether free or not
    means: Floats
    uniqueness: Floats
    root: Floats  # factors × factors, by each entry of L; `PopulationVector.gradient` takes it further


class LinearPosterior:
    """Constructing it gives the log-likelihood; the rest is worked out on first use."""

    def __init__(self, sample: Sample, parameters: Parameters) -> None:
        assert parameters.uniqueness is not None
        self.sample, self.parameters = sample, parameters
        self.uniqueness, self.root = parameters.uniqueness, parameters.root
        loadings, spread = parameters.slopes @ self.root, np.sqrt(self.uniqueness)[:, None]
        # On these axes the huge precision due to a vanishing uniqueness lies along one axis and swamps no other.
        self._axes = np.linalg.eigh((loadings / spread).T @ (loadings / spread))[1]
        self._loadings = loadings @ self._axes
        self._weighted = self._loadings / self.uniqueness[:, None]
        factors = len(self.root)
        self._pairs = (self._loadings[:, :, None] * self._weighted[:, None, :]).reshape(-1, factors**2)
        lower = np.linalg.cholesky((sample.mask @ self._pairs).reshape(-1, factors, factors) + np.eye(factors))
        self._inverse_roots = _invert_lower(lower)
        self._covariances = self._inverse_roots.mT @ self._inverse_roots
        offsets = parameters.intercepts[:, 0] + parameters.slopes @ parameters.mean - sample.centre
        deviations = self._where_observed(sample.rows - np.outer(sample.ones, offsets))
        self._means = self._solve(deviations @ self._weighted)
        self._residuals = self._where_observed(deviations - self._means @ self._loadings.T)
        self._residual_squares = np.einsum("ij,ij->j", self._residuals, self._residuals)
        self.log_likelihood = -0.5 * float(  # equation 3, with its 2π term
            sample.coverage @ np.log(2 * np.pi * self.uniqueness)
            + 2 * sample.weights @ np.log(lower.diagonal(axis1=1, axis2=2)).sum(axis=1)
            + self._residual_squares @ (1 / self.uniqueness)
            + np.vdot(self._means, self._means)
        )

    def _where_observed(self, cells: Floats) -> Floats:
        if not self.sample.complete:
            cells *= self.sample.row_mask
        return cells

    def _solve(self, rows: Floats) -> Floats:
        if len(self._covariances) == 1:
            return rows @ self._covariances[0]
        roots = self._inverse_roots[self.sample.pattern_of]
        return np.einsum("ikh,ik->ih", roots, np.einsum("ikh,ih->ik", roots, rows))

    @cached_property
    def _spread(self) -> Floats:
        """For each variable, Σ Cov(z)·λ over the people who have it."""
        patterns, factors, _ = self._covariances.shape
        summed = self.sample.mask.T @ (self._covariances.reshape(patterns, -1) * self.sample.weights[:, None])
        return np.einsum("jkh,jh->jk", summed.reshape(-1, factors, factors), self._loadings)

    @cached_property
    def cross(self) -> Floats:
        """Variables × (1 + factors): Σ E[e·(1, z)] for the residual e = y − α − λ'θ."""
        with_factors = (self._residuals.T @ self._means - self._spread) @ self._axes.T
        return np.column_stack([self.sample.ones @ self._residuals, with_factors])

    @cached_property
    def excess(self) -> Floats:
        """Σ (E[e²] − σ²) for each variable."""
        explained = (self._spread * self._loadings).sum(axis=1)
        return self._residual_squares + explained - self.sample.coverage * self.uniqueness

    @cached_property
    def second(self) -> Floats:
        """Σ E[(1, z)'(1, z)]."""
        rows = np.column_stack([self.sample.ones, self._means @ self._axes.T])
        second = rows.T @ rows
        second[0, 0] = self.sample.people
        second[1:, 1:] += self._axes @ np.einsum("g,gkh->kh", self.sample.weights, self._covariances) @ self._axes.T
        return second

    @cached_property
    def gradient(self) -> Gradient:
        scaled = self.cross / self.uniqueness[:, None]
        return Gradient(
            scaled[:, 1:] @ self.root.T + np.outer(scaled[:, 0], self.parameters.mean),
            scaled[:, 0],
            0.5 * self.excess / self.uniqueness**2,
            self.parameters.slopes.T @ scaled[:, 1:],
        )

    def _corrections(self, cells: int) -> Iterator[tuple[slice, Floats]]:
        """For some patterns at a time, W (factors × variables) in A = diag(1/σ²) − W'W."""
        count = max(1, CELLS_AT_ONCE // cells)
        for first in range(0, len(self._covariances), count):
            some = slice(first, first + count)
            yield some, (self._inverse_roots[some] @ self._weighted.T) * self.sample.mask[some, None, :]

    @cached_property
    def precision(self) -> Floats:
        """Σ A: the information about the means."""
        total = np.diag(self.sample.coverage / self.uniqueness)
        for some, correction in self._corrections(self._weighted.size):
            stacked = (correction * np.sqrt(self.sample.weights[some, None, None])).reshape(-1, len(total))
            total -= stacked.T @ stacked
        return total

    @cached_property
    def uniqueness_information(self) -> Floats:
        """½ Σ A_jj²: the diagonal of the expected information about the uniquenesses."""
        shares = 1 - self._covariances.reshape(len(self._covariances), -1) @ self._pairs.T
        return 0.5 * self.sample.weights @ (self.sample.mask * shares**2) / self.uniqueness**2

    def uniqueness_hessian(self) -> Floats:
        """½ Σ A_jk·(A_jk − 2·B_jk)."""
        sample, size = self.sample, len(self.uniqueness)
        hessian, pulls = np.zeros((size, size)), self._residuals / self.uniqueness  # B = pull·pull'
        for some, correction in self._corrections(size**2):
            inverses = -correction.mT @ correction
            inverses.reshape(len(inverses), -1)[:, :: size + 1] += sample.mask[some] / self.uniqueness
            hessian += 0.5 * np.einsum("g,gjk,gjk->jk", sample.weights[some], inverses, inverses)
            members = (sample.pattern_of >= some.start) & (sample.pattern_of < some.stop)
            stacked = (correction[sample.pattern_of[members] - some.start] * pulls[members, None, :]).reshape(-1, size)
            hessian += stacked.T @ stacked
        return hessian - np.diag(self._residual_squares / self.uniqueness**3)

    def factor_moments(self) -> tuple[Floats, Floats]:
        """The mean and covariance of θ for each row of a sample made by `each_row`."""
        to_factors = self.root @ self._axes
        covariances = to_factors @ self._covariances @ to_factors.T
        return self.parameters.mean + self._means @ to_factors.T, covariances[self.sample.pattern_of]


def _invert_lower(lower: Floats) -> Floats:
    """Forward substitution on a whole stack at once, which beats a LAPACK call for each small matrix."""
    if len(lower) < 30:
        return np.linalg.inv(lower)
    stack = np.ascontiguousarray(lower.transpose(1, 2, 0))
    inverse = np.zeros_like(stack)
    for k in range(len(stack)):
        inverse[k, k] = 1 / stack[k, k]
        inverse[k, :k] = -np.einsum("hg,hmg->mg", stack[k, :k], inverse[:k, :k]) * inverse[k, k]
    return np.ascontiguousarray(inverse.transpose(2, 0, 1))


def linear_posterior(problem: Problem, parameters: Parameters) -> LinearPosterior:
    """Its `log_likelihood` and `gradient` are exact."""
    return LinearPosterior(sample_of(problem.data), parameters)


def factor_scores(problem: Problem, parameters: Parameters) -> tuple[Floats, Floats]:
    """Each row's posterior mean and covariance. A matrix has no rows."""
    if problem.data.moments:
        return np.zeros((0, problem.factors)), np.zeros((0, problem.factors, problem.factors))
    rows = each_row(problem.data.numbers(), sample_of(problem.data).centre)
    return LinearPosterior(rows, parameters).factor_moments()
