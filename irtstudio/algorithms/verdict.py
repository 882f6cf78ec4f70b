"""How good some estimates are, whichever algorithm made them: integrate accurately, and climb to see what is left."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.models.counting import parameter_count
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.notices import Notice


@dataclass(frozen=True, eq=False)
class Assessment:
    log_likelihood: float
    log_likelihood_se: float
    shortfall: float  # how far the log-likelihood, with any prior, lies below the nearest maximum
    bound: float  # the largest shortfall that counts as converged
    parameter_count: int
    means: Floats  # rows of the data × factors: the posterior of θ
    covariances: Floats  # rows × factors × factors
    log_prior: float = 0.0
    warnings: tuple[Notice, ...] = ()
    grid_error: float = 0.0  # of the algorithm's own last log-likelihood, if it used a grid and did not converge

    @property
    def height(self) -> float:
        """What the run set out to maximise."""
        return self.log_likelihood + self.log_prior


def shortfall_bound(problem: Problem) -> float:
    """A shortfall of P/200 leaves P estimates about a tenth of a standard error from the maximum."""
    if problem.linear:  # its likelihood is exact, so the bound can catch EM crawling towards a zero uniqueness
        return 1e-4
    return float(np.clip(parameter_count(problem) / 200, 0.1, 1.0))


class Search(Protocol):
    gained: float

    def step(self) -> None: ...


class Examination(ABC):
    """An accurate likelihood about some estimates. Each kind of posterior supplies one."""

    most_steps: int

    log_likelihood: float
    standard_error = 0.0
    log_prior = 0.0
    search: Search  # its gain is counted from the estimates

    def __init__(self, problem: Problem, parameters: Parameters) -> None:
        self.problem, self.parameters, self.bound = problem, parameters, shortfall_bound(problem)

    @abstractmethod
    def is_at_top(self) -> bool:
        """Whether the search has so little left to gain that it cannot matter."""

    @abstractmethod
    def correction(self) -> float:
        """What the search could not reach, less what it gained only from the integration's noise."""

    @abstractmethod
    def scores(self) -> tuple[Floats, Floats]:
        """Each row's posterior mean and covariance."""

    @abstractmethod
    def warnings(self, shortfall: float) -> tuple[Notice, ...]: ...


def assess(examination: Examination) -> Assessment:
    """Near the top the shortfall is ½·g′I⁻¹g; further off, climbing allows for a surface that is not quadratic."""
    for _ in range(examination.most_steps):
        if examination.is_at_top():
            break
        examination.search.step()
    shortfall = max(float(examination.search.gained + examination.correction()), 0.0)
    return Assessment(
        examination.log_likelihood,
        examination.standard_error,
        shortfall,
        examination.bound,
        parameter_count(examination.problem),
        *examination.scores(),
        examination.log_prior,
        examination.warnings(shortfall),
    )
