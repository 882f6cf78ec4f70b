"""Each person's posterior under the prior N(μ, Σ), where μ may be their own Γ'x.

An E step's result is held as the derivatives of each log marginal likelihood by μ: the score g and the information W.
The posterior mean is μ + Σg and its covariance is Σ − ΣWΣ. Unlike those, g and W keep their meaning, and their
precision, when Σ is singular.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.blocks import each_block
from irtstudio.kernels.conditional_modes import conditional_modes
from irtstudio.kernels.conditional_nodes import (
    COVARIANCE,
    EFFECTIVE_SIZE,
    ERROR,
    HESSIAN,
    LOG_MARGINAL,
    NORMAL_MASS,
    Design,
    conditional_pass,
)
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem

NOT_KEPT = np.empty((0, 0, 0), np.float32)
MODE_TOLERANCE = 1e-4


class Expectation(NamedTuple):
    """One row for each person."""

    log_marginals: Floats
    scores: Floats  # g
    informations: Floats  # W
    errors: Floats  # the Monte Carlo standard error of each posterior mean, where the nodes are draws
    effective_sizes: Floats

    def means(self, prior: "Prior") -> Floats:
        return prior.centres + self.scores @ prior.parameters.covariance

    def covariances(self, prior: "Prior") -> Floats:
        covariance = prior.parameters.covariance
        return covariance - covariance @ self.informations @ covariance


@dataclass(frozen=True, eq=False)
class Prior:
    parameters: Parameters
    centres: Floats  # μ for each row of the data

    @classmethod
    def of(cls, problem: Problem, parameters: Parameters) -> "Prior":
        if parameters.regression is None:
            return cls(parameters, np.tile(parameters.mean, (problem.data.rows, 1)))
        return cls(parameters, problem.predictors.predict(parameters.regression))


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

    @property
    def log_volumes(self) -> Floats:
        return np.log(np.einsum("ikk->ik", self.roots)).sum(axis=1)


def times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("ikh,ih->ik", matrices, vectors)


class ConditionalPosterior:
    """The items stay fixed. The modes are kept between E steps, so that few Newton steps are needed."""

    def __init__(self, problem: Problem, items: Parameters) -> None:
        patterns = problem.patterns
        self.problem, self.slopes, self.slots = problem, items.slopes, patterns.slots
        self.bank = problem.items.bank(Parameters.standard(items.slopes, items.intercepts), np.float32)
        self.firsts, self.lasts = patterns.starts[patterns.of_row], patterns.starts[patterns.of_row + 1]
        self.everyone = np.arange(problem.data.rows)
        self.answers_each = float((self.lasts - self.firsts).mean())
        self._modes = np.zeros((problem.data.rows, problem.factors))

    def answers(self, rows: Integers) -> tuple[object, ...]:
        """The first arguments of every kernel."""
        return self.bank, self.firsts[rows], self.lasts[rows], self.slots

    def peak(self, prior: Prior, rows: Integers, tolerance: float = MODE_TOLERANCE) -> Peak:
        root, centres, modes = prior.parameters.root, prior.centres[rows], self._modes[rows]
        roots, informations = np.zeros((2, len(rows), len(root), len(root)))
        conditional_modes(*self.answers(rows), centres, root, tolerance, modes, roots, informations)
        self._modes[rows] = modes
        return Peak(modes, roots, centres + modes @ root.T, root @ roots, informations)

    def _prior_as_peak(self, prior: Prior, rows: Integers) -> Peak:
        root, centres = prior.parameters.root, prior.centres[rows]
        roots = np.tile(np.eye(len(root)), (len(rows), 1, 1))
        return Peak(0 * centres, roots, centres, root @ roots, 0 * roots)

    def in_blocks(self, work: Callable[[Integers], Expectation], rows: Integers, cost_each: float) -> Expectation:
        blocks = each_block(lambda first, last: work(rows[first:last]), len(rows), len(rows) * cost_each)
        return Expectation(*(np.concatenate(parts) for parts in zip(*blocks, strict=True)))

    def cost_each(self, design: Design) -> float:
        return (len(design.offsets) + 50) * (2 * self.answers_each + 4 * self.problem.factors)

    def expect(
        self,
        prior: Prior,
        design: Design,
        keys: Integers | None = None,
        rows: Integers | None = None,
        at_modes: bool = True,
        plain: bool = False,
    ) -> Expectation:
        """An E step on `design`, placed at each mode or else on each prior. `keys` seed each row's draws.

        `plain` averages θ itself, as the ratios U₁/U₂ and U₃/U₂ of von Davier and Sinharay do.
        """
        streams = self.everyone if keys is None else keys
        return self.in_blocks(
            lambda block: self._expect(prior, design, streams[block], block, at_modes, plain, NOT_KEPT),
            self.everyone if rows is None else rows,
            self.cost_each(design),
        )

    def nodes(self, prior: Prior, design: Design, keys: Integers, rows: Integers, at_modes: bool = True) -> Floats:
        """For each of `rows`: a row of θ for each factor, then a row of posterior weights."""
        kept = np.empty((len(rows), self.problem.factors + 1, len(design.offsets)), np.float32)
        self._expect(prior, design, keys[rows], rows, at_modes, True, kept)
        return kept

    def _expect(
        self, prior: Prior, design: Design, keys: Integers, rows: Integers, at_modes: bool, plain: bool, kept: Floats
    ) -> Expectation:
        peak = self.peak(prior, rows) if at_modes else self._prior_as_peak(prior, rows)
        averaged = (peak.modes, peak.roots) if plain else (0 * peak.modes, peak.informations @ peak.spreads)
        offsets = np.stack([peak.modes, peak.places, averaged[0]], axis=1)
        matrices = np.stack([peak.roots, peak.spreads, averaged[1]], axis=1)
        summaries, means, products = np.empty((len(rows), 3)), np.empty(peak.modes.shape), np.zeros(matrices.shape)
        results = summaries, means, products, kept
        conditional_pass(*self.answers(rows), design, keys, offsets, matrices, not plain, *results)
        log_marginals = summaries[:, LOG_MARGINAL] + peak.log_volumes
        if plain:
            to_theta, inverse = prior.parameters.root, np.linalg.inv(prior.parameters.root)
            derivatives = means @ inverse, inverse.T @ (np.eye(len(inverse)) - products[:, COVARIANCE]) @ inverse
        else:
            to_theta, bends = peak.covariances, products[:, HESSIAN] + peak.informations + products[:, COVARIANCE]
            derivatives = peak.derivatives(prior.centres[rows], means, bends)
            log_marginals -= summaries[:, NORMAL_MASS]  # the same nodes' error on a normal posterior, whose mass is 1
        errors = np.sqrt(np.abs(((to_theta @ products[:, ERROR]) * to_theta).sum(axis=2)))
        return Expectation(log_marginals, *derivatives, errors, summaries[:, EFFECTIVE_SIZE])
