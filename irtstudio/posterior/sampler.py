"""What the samplers of Monte Carlo EM share: sixteen chains for each person, with burn-in and thinning."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.lanes import WIDTH, padded
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.draws import Draws, allot_draws
from irtstudio.posterior.modes import Modes

WATCHED = 256  # the people whose chains give the autocorrelation


class Sampler(ABC):
    """The chains carry on from one call to the next. A *unit* is one person's sixteen chains."""

    NAME: ClassVar[str]

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self.rng = problem, rng
        self.owners, weights = allot_draws(problem.patterns, WIDTH)
        self.shares = weights.sum(axis=1, dtype=float)  # how many people each unit stands for
        self.autocorrelation = 0.0  # between successive kept draws, of the factor for which it is highest

    @abstractmethod
    def _aim(self, parameters: Parameters) -> None:
        """Make these parameters' posteriors the target."""

    @abstractmethod
    def _run(self, thinning: int, kept: Floats, weights: Floats | None) -> None:
        """Fill `kept` with every `thinning`-th draw. There are no weights during the burn-in."""

    def _keys(self) -> Integers:
        return self.rng.integers(2**62, size=len(self.owners))

    @property
    def answer_count(self) -> float:
        """Over all the units, with an allowance for the work that each factor makes."""
        patterns = self.problem.patterns
        return len(self.owners) * (len(patterns.slots) / len(patterns) + 2 * self.problem.factors)

    def draw(self, parameters: Parameters, count: int, burn_in: int, thinning: int) -> Draws:
        """`count` draws for each person: every `thinning`-th step of each chain, after `burn_in` steps."""
        shape = len(self.owners), self.problem.factors
        self._aim(parameters)
        first, z = np.empty((*shape, WIDTH), np.float32), np.empty((*shape, padded(count)), np.float32)
        weights = np.outer(self.shares / count, np.arange(padded(count)) < count).astype(np.float32)
        self._run(burn_in, first, None)
        self._run(thinning, z, weights)
        watched = slice(None, None, -(-len(z) // WATCHED))
        self.autocorrelation = _correlation(first[watched], z[watched, :, :WIDTH])
        return Draws(self.problem, self.owners, z, weights)

    def diagnostics(self, count: int) -> dict[str, float]:
        """Of the last `count` draws. Their effective size takes the autocorrelation to decay geometrically."""
        length = padded(count) // WIDTH
        lags = np.arange(1, length)
        inflation = 1 + 2 * ((1 - lags / length) * max(self.autocorrelation, 0) ** lags).sum()
        return {"draws": count, "effective": float(count / inflation), "autocorrelation": self.autocorrelation}


def _correlation(before: Floats, after: Floats) -> float:
    before, after = (z - z.mean(axis=2, keepdims=True) for z in (before, after))
    return float((2 * (before * after).sum(axis=(0, 2)) / (before**2 + after**2).sum(axis=(0, 2))).max())


def placed(modes: Modes, owners: Integers, standard: Floats) -> Floats:
    """Standard normal draws (units × factors × draws) as draws from each posterior's normal approximation."""
    return (modes.centres[owners, :, None] + modes.roots[owners] @ standard).astype(np.float32)
