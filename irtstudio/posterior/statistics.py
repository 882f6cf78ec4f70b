"""What every E step hands to an update."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.models.parameters import Parameters
from irtstudio.models.patterns import Patterns
from irtstudio.models.problem import Problem
from irtstudio.posterior.person_prior import prior_means


class Sums(NamedTuple):
    """What kernels add up over people when everyone has one prior, in terms of the standard normal z behind it."""

    log_likelihood: float
    gradient: Floats  # by each item's slopes on z and its intercepts
    information: Floats  # its lower triangles
    first: Floats
    second: Floats


@dataclass(frozen=True, eq=False)
class Statistics:
    """Posterior averages, summed over people. The factors are θ = μ + L·z, with z standard normal.

    With groups, what concerns the factors has a first axis for them; but a grid leaves `first` and `second` pooled.
    """

    log_likelihood: float  # marginal; NaN from a sampler, which cannot tell
    gradient: Floats  # of the complete-data log-likelihood, laid out like Parameters.item_table
    information: Floats  # items × parameters × parameters; it has no rows unless it was asked for
    by_coefficients: Floats  # the marginal gradient by the factors' mean, then by each standardised predictor's effect
    by_root: Floats  # and by L
    first: Floats  # Σ z
    second: Floats  # Σ z·z'
    node_counts: Floats | None = None  # the expected number of people at each node of a grid
    by_covariance: Floats | None = None  # under a regression; unlike `by_root` it keeps its meaning when Σ is singular


def from_whitened(
    problem: Problem, parameters: Parameters, sums: Sums, node_counts: Floats | None = None
) -> Statistics:
    """The chain rule back through `ItemSet.packed`, which folded the factors' mean and root into the items."""
    factors, shifts = problem.factors, problem.items.shifts
    gradient = sums.gradient if len(sums.gradient) else np.zeros(problem.free.shape)
    by_eta, information = (gradient[:, factors:] * shifts).sum(axis=1), sums.information
    by_whitened, slopes = parameters.by_group(gradient[:, :factors]), parameters.by_group(parameters.slopes)
    means = parameters.for_each_item(parameters.mean)
    by_slopes = (by_whitened @ parameters.root.mT).reshape(-1, factors) + by_eta[:, None] * means
    if len(information):
        chain = np.tile(np.eye(problem.free.shape[1]), (len(shifts), 1, 1))
        chain[:, :factors, :factors] = parameters.for_each_item(parameters.root)
        chain[:, :factors, factors:] = means[..., None] * shifts[:, None]
        information = chain @ symmetric(information) @ chain.mT
    return Statistics(
        sums.log_likelihood,
        np.hstack([by_slopes, gradient[:, factors:]]),
        information,
        (parameters.by_group(by_eta)[..., None, :] @ slopes).reshape(-1, factors),
        slopes.mT @ by_whitened,
        sums.first,
        sums.second,
        node_counts,
    )


class Moments(NamedTuple):
    """Each pattern's marginal log-likelihood, and its posterior mean and covariance of z."""

    log_marginals: Floats
    means: Floats
    covariances: Floats


def moment_sums(patterns: Patterns, rows: slice, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """Σ z and Σ z·z′ over the people of these patterns."""
    weights = patterns.weights[rows]
    if patterns.groups is None:
        weighted = means.T * weights
        return weighted.sum(axis=1), np.tensordot(weights, covariances, 1) + weighted @ means
    squares = covariances + means[:, :, None] * means[:, None]
    return patterns.group_sums(rows, weights[:, None] * means), patterns.group_sums(
        rows, weights[:, None, None] * squares
    )


class Support(NamedTuple):
    """The points that stand for one pattern's posterior."""

    kind: str  # what to call them, such as "grid nodes"
    points: Floats  # points × factors, on the scale of θ
    weights: Floats


class Integral(Protocol):
    """A posterior that gives the same answer whenever it is asked at the same parameters."""

    problem: Problem
    exact: bool  # whether its gradient is the exact gradient of its own log-likelihood

    def statistics(self, parameters: Parameters, order: int) -> Statistics: ...


class Quadrature(Integral, Protocol):
    """An integral by nodes."""

    @property
    def real_nodes(self) -> Integers:
        """The places among `nodes` that are not padding."""

    def moments(self, parameters: Parameters) -> Moments: ...

    def nodes(self, parameters: Parameters, first: int, last: int) -> tuple[Floats, Floats]: ...


def empty_derivatives(problem: Problem, order: int, factors: int | None = None) -> tuple[Floats, Floats]:
    """Zeroed totals for a kernel, which skips whichever has no rows."""
    items, width = len(problem.free), (factors or problem.factors) + problem.items.width
    return np.zeros((items * (order >= 1), width)), np.zeros((items * (order >= 2), width, width))


def symmetric(lower: Floats) -> Floats:
    return lower + np.tril(lower, -1).swapaxes(-1, -2)


def quadrature_support(kind: str, quadrature: Quadrature, parameters: Parameters, pattern: int) -> Support:
    z, weights = quadrature.nodes(parameters, pattern, pattern + 1)
    centre = prior_means(quadrature.problem, parameters)[pattern]
    return Support(kind, centre + z[0].T[quadrature.real_nodes] @ parameters.root.T, weights[0, quadrature.real_nodes])
