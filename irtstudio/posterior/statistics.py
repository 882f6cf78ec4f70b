"""What every E step hands to an update."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem


@dataclass(frozen=True, eq=False)
class Statistics:
    """Posterior averages, summed over people, in terms of the standard normal z behind the factors."""

    log_likelihood: float  # marginal; NaN from a sampler, which cannot tell
    gradient: Floats  # of the complete-data log-likelihood, by each item's slopes on z and its intercepts
    information: Floats  # items × parameters × parameters; it has no rows unless it was asked for
    first: Floats  # Σ z
    second: Floats  # Σ z·z'
    node_counts: Floats | None = None  # the expected number of people at each node of a grid


class Moments(NamedTuple):
    """Each pattern's marginal log-likelihood, and its posterior mean and covariance of z."""

    log_marginals: Floats
    means: Floats
    covariances: Floats


class Support(NamedTuple):
    """The points that stand for one pattern's posterior."""

    kind: str  # what to call them, such as "grid nodes"
    points: Floats  # points × factors, on the scale of θ
    weights: Floats


class Quadrature(Protocol):
    """A posterior that gives the same answer whenever it is asked at the same parameters."""

    exact: bool  # whether its gradient is the exact gradient of its own log-likelihood

    @property
    def size(self) -> int: ...

    def statistics(self, parameters: Parameters, order: int) -> Statistics: ...

    def moments(self, parameters: Parameters) -> Moments: ...

    def nodes(self, parameters: Parameters, first: int, last: int) -> tuple[Floats, Floats]: ...


def empty_derivatives(problem: Problem, order: int) -> tuple[Floats, Floats]:
    """Zeroed totals for a kernel, which skips whichever has no rows."""
    items, width = problem.free.shape
    return np.zeros((items * (order >= 1), width)), np.zeros((items * (order >= 2), width, width))


def symmetric(lower: Floats) -> Floats:
    return lower + np.tril(lower, -1).swapaxes(-1, -2)


def quadrature_support(kind: str, quadrature: Quadrature, parameters: Parameters, pattern: int) -> Support:
    z, weights = quadrature.nodes(parameters, pattern, pattern + 1)
    return Support(kind, parameters.mean + z[0].T[: quadrature.size] @ parameters.root.T, weights[0, : quadrature.size])
