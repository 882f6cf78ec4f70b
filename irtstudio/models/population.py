"""The free parts of the factors' normal distribution, N(Γ′x, Σ), as a vector that an optimiser can move."""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from irtstudio.arrays import Floats
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.models.table import mirrored

FLATTEST = 1e-5  # the least diagonal entry of L, as a share of its factor's SD
ITEM_MODEL_SDS = 1e-4, 20.0  # the range of a free SD on the scale of the link


class PopulationVector:
    """Entries of a triangular L with Σ = L·L′, then the coefficients B on orthonormal predictors, the mean first.

    The factors' total covariance is M·M′ for M = [L, B′] without the mean. Where it is held, `unpack` rescales M, so
    every vector is allowed. A singular Σ, where many a maximum lies, is then an ordinary point with a zero in L.
    """

    def __init__(self, problem: Problem) -> None:
        table, factors = problem.table, problem.factors
        self.problem, self.factors = problem, factors
        self.held = ~table.free_variances
        self.variances = np.where(self.held, np.diag(table.covariance.values), 1.0)
        self.free_coefficients = np.ones(
            (len(problem.predictors.names) if problem.has_regression else 1, factors), bool
        )
        self.free_coefficients[0] = table.mean.free
        # Exploratory factors stay uncorrelated among all the people, whatever the covariates explain.
        self.whitened = problem.rotatable and problem.has_regression
        below = table.free_covariances | (np.tri(factors, k=-1, dtype=bool) & self.whitened)
        self.free_root = below | np.diag(~self.held | below.any(axis=1) | problem.has_regression)
        # What a change in M·M′ must be multiplied by, to give the rescaling of M that undoes it.
        self._undo = np.diag(self.held / (2 * self.variances)) + np.tri(factors, k=-1) * self.whitened

    @property
    def covariance_size(self) -> int:
        return int(self.free_root.sum())

    @property
    def size(self) -> int:
        return self.covariance_size + int(self.free_coefficients.sum())

    def coefficients(self, parameters: Parameters) -> Floats:
        if parameters.regression is None:
            return parameters.mean[None]
        predictors = self.problem.predictors
        return predictors.root.T @ predictors.standardised(parameters.regression)

    def _with_coefficients(self, like: Parameters, coefficients: Floats) -> Parameters:
        if not self.problem.has_regression:
            return replace(like, mean=coefficients[0])
        predictors = self.problem.predictors
        standard = solve_triangular(predictors.root, coefficients, trans="T", lower=True, check_finite=False)
        return replace(like, mean=coefficients[0], regression=predictors.to_own @ standard)

    def split(self, vector: Floats) -> tuple[Floats, Floats]:
        """The covariance's part, and the coefficients with zeros where they are held."""
        coefficients = np.zeros(self.free_coefficients.shape)
        coefficients[self.free_coefficients] = vector[self.covariance_size :]
        return vector[: self.covariance_size], coefficients

    def join(self, covariance: Floats, coefficients: Floats) -> Floats:
        return np.append(covariance, coefficients[self.free_coefficients])

    def _pack_covariance(self, parameters: Parameters) -> Floats:
        return parameters.root[self.free_root]

    def pack(self, parameters: Parameters) -> Floats:
        return self.join(self._pack_covariance(parameters), self.coefficients(parameters))

    def _unpack_covariance(self, entries: Floats, effects: Floats, like: Parameters) -> tuple[Floats, Floats]:
        """Σ, and the covariates' `effects` on the same scale."""
        root = np.diag(np.sqrt(self.variances))
        root[self.free_root] = entries
        root *= np.where(np.diag(root) < 0, -1, 1)
        spreads = np.maximum(np.linalg.norm(np.hstack([root, effects.T]), axis=1), 1e-100)
        np.fill_diagonal(root, np.maximum(np.diag(root), FLATTEST * spreads))
        stacked = np.hstack([root, effects.T])
        if self.whitened:
            stacked = solve_triangular(np.linalg.cholesky(stacked @ stacked.T), stacked, lower=True)
        else:
            spreads = np.linalg.norm(stacked, axis=1)
            allowed = spreads if self.problem.linear else spreads.clip(*ITEM_MODEL_SDS)
            stacked *= (np.where(self.held, np.sqrt(self.variances), allowed) / spreads)[:, None]
        root, effects = np.hsplit(stacked, [self.factors])
        covariance = root @ root.T
        if not self.problem.has_regression:  # exactly, where rounding would leave 0.9999999999999999
            covariance[self.held, self.held] = self.variances[self.held]
        return covariance, effects.T

    def unpack(self, vector: Floats, like: Parameters) -> Parameters:
        if not self.size:
            return like
        entries, coefficients = self.split(vector)
        coefficients[0] = np.where(self.free_coefficients[0], coefficients[0], like.mean)
        covariance, coefficients[1:] = self._unpack_covariance(entries, coefficients[1:], like)
        return self._with_coefficients(replace(like, covariance=covariance), coefficients)

    def root_basis(self, parameters: Parameters) -> Floats:
        """For each of the covariance's entries, the change that it makes in L before any rescaling."""
        basis = np.zeros((self.covariance_size, self.factors, self.factors))
        basis[(np.arange(len(basis)), *np.nonzero(self.free_root))] = 1
        return basis

    def root_derivatives(self, parameters: Parameters) -> Floats:
        """The same with the rescaling, for a model without covariates."""
        basis, root = self.root_basis(parameters), parameters.root
        products = basis @ root.T
        return basis - (self._undo * (products + products.mT)) @ root

    def tangent(self, parameters: Parameters, step: Floats) -> Floats:
        """What is left of a small step after the rescaling."""
        entries, coefficients = self.split(step)
        root, effects = parameters.root, self.coefficients(parameters)[1:]
        change = np.zeros(root.shape)
        change[self.free_root] = entries
        products = change @ root.T + coefficients[1:].T @ effects
        undone = self._undo * (products + products.T)
        coefficients[1:] -= effects @ undone.T
        return self.join((change - undone @ root)[self.free_root], coefficients)

    def gradient(self, parameters: Parameters, by_root: Floats, by_coefficients: Floats) -> Floats:
        """From those by L and by the standardised coefficients; the transpose of `tangent`."""
        root, effects = parameters.root, self.coefficients(parameters)[1:]
        by_coefficients = by_coefficients.copy()
        if self.problem.has_regression:
            by_coefficients = solve_triangular(self.problem.predictors.root, by_coefficients, lower=True)
        pull = self._undo * (by_root @ root.T + by_coefficients[1:].T @ effects)
        pull = pull + pull.T
        by_coefficients[1:] -= effects @ pull
        return self.join(np.tensordot(self.root_basis(parameters), by_root - pull @ root, 2), by_coefficients)


class EntryVector(PopulationVector):
    """Σ's own entries, for a table that ties some, or holds them in a way that a triangular root cannot."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.block, self._undo = problem.table.covariance, 0 * self._undo

    @property
    def covariance_size(self) -> int:
        return self.block.size

    def _pack_covariance(self, parameters: Parameters) -> Floats:
        return self.block.pack(parameters.covariance)

    def _unpack_covariance(self, entries: Floats, effects: Floats, like: Parameters) -> tuple[Floats, Floats]:
        """A step that leaves Σ indefinite is cut short."""
        covariance = mirrored(self.block.unpack(entries))
        for _ in range(60):
            if np.linalg.eigvalsh(covariance)[0] > FLATTEST**2:
                break
            covariance = (covariance + like.covariance) / 2
        return covariance, effects

    def root_basis(self, parameters: Parameters) -> Floats:
        """dL = L·Φ(L⁻¹·dΣ·L⁻ᵀ), where Φ takes the lower triangle and halves its diagonal."""
        changes = np.array([mirrored(self.block.expand(unit)) for unit in np.eye(self.block.size)])
        inverse = np.linalg.inv(parameters.root)
        relative = inverse @ changes.reshape(-1, self.factors, self.factors) @ inverse.T
        return parameters.root @ (relative * (np.tri(self.factors) - np.eye(self.factors) / 2))

    def tangent(self, parameters: Parameters, step: Floats) -> Floats:
        return step


def has_plain_covariance(problem: Problem) -> bool:
    """Whether nothing in Σ is tied, and the factors' covariances are either all free or all zero."""
    block, below = problem.table.covariance, np.tri(problem.factors, k=-1, dtype=bool)
    return not block.has_ties and bool(block.free[below].all() or (~block.free & (block.values == 0))[below].all())


def population_vector(problem: Problem) -> PopulationVector:
    return PopulationVector(problem) if has_plain_covariance(problem) else EntryVector(problem)
