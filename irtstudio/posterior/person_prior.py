"""Each person's posterior under the prior N(μ, Σ), where μ may be their own Γ'x.

An E step's result is held as the derivatives of each log marginal likelihood by μ: the score g and the information W.
The posterior mean is μ + Σg and its covariance is Σ − ΣWΣ. Unlike those, g and W keep their meaning, and their
precision, when Σ is singular.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.kernels.packed_items import PackedItems
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem


def prior_means(problem: Problem, parameters: Parameters) -> Floats:
    """μ for each row of the data."""
    if parameters.regression is None:
        return np.tile(parameters.mean, (problem.data.rows, 1))
    return problem.predictors.predict(parameters.regression)


class Expectation(NamedTuple):
    """One row for each person."""

    log_marginals: Floats
    scores: Floats  # g
    informations: Floats  # W
    errors: Floats  # the Monte Carlo standard error of each posterior mean, where the nodes are draws
    effective_sizes: Floats

    @classmethod
    def joined(cls, blocks: Iterable["Expectation"]) -> "Expectation":
        return cls(*(np.concatenate(parts) for parts in zip(*blocks, strict=True)))

    def by_covariance(self, weights: Floats) -> Floats:
        """The gradient of the weighted log-likelihood by Σ."""
        information = np.tensordot(weights, self.informations, 1)
        return ((weights[:, None] * self.scores).T @ self.scores - (information + information.T) / 2) / 2

    def means(self, prior: "Prior") -> Floats:
        return prior.centres + self.scores @ prior.parameters.covariance

    def covariances(self, prior: "Prior") -> Floats:
        covariance = prior.parameters.covariance
        return covariance - covariance @ self.informations @ covariance


@dataclass(frozen=True, eq=False)
class Prior:
    parameters: Parameters
    centres: Floats  # μ for each row of the data
    packed: PackedItems  # the items, as functions of θ

    @classmethod
    def of(cls, problem: Problem, parameters: Parameters) -> "Prior":
        packed = problem.items.packed(Parameters.standard(parameters.slopes, parameters.intercepts), np.float32)
        return cls(parameters, prior_means(problem, parameters), packed)


class Peak(NamedTuple):
    """The normal approximations to some people's posteriors."""

    modes: Floats  # of z
    roots: Floats  # of z's covariance
    places: Floats  # the modes of θ
    spreads: Floats  # roots of θ's covariance V
    informations: Floats  # H, of the answers alone

    def derivatives(self, centres: Floats, scores: Floats, bends: Floats) -> tuple[Floats, Floats]:
        """g and W, from how the log-likelihood departs from a quadratic with curvature H.

        With s its score and u = s + H·(θ − mode), `scores` is E[u] and `bends` is E[∂u/∂θ] + Var[u]. The identity is
        exact, and u is constant for a normal posterior, so these are averages with very little Monte Carlo error.
        """
        carry = np.eye(centres.shape[1]) - self.informations @ self.covariances  # (I + HΣ)⁻¹
        pull = scores + times(self.informations, self.places - centres)
        return times(carry, pull), carry @ (self.informations - bends @ carry.mT)

    @property
    def covariances(self) -> Floats:
        return self.spreads @ self.spreads.mT

    @classmethod
    def of_prior(cls, centres: Floats, root: Floats) -> "Peak":
        """As if there were no answers."""
        roots = np.tile(np.eye(len(root)), (len(centres), 1, 1))
        return cls(0 * centres, roots, centres, root @ roots, 0 * roots)


def log_determinants(roots: Floats) -> Floats:
    """Of a stack of triangular matrices."""
    return np.log(np.einsum("ikk->ik", roots)).sum(axis=1)


def times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("ikh,ih->ik", matrices, vectors)
