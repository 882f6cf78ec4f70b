"""A quasi-Newton climb of the actual likelihood, which can end on the boundary.

It is L-BFGS that starts each direction from the expected information. The uniquenesses are not transformed but held
at their floor while the gradient points below it, so a zero is reached in a step, not approached for ever.
"""

from collections import deque
from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from irtstudio.algorithms.linear.vector import LinearVector
from irtstudio.arrays import Flags, Floats
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem

LARGEST_MATRIX = 700  # with more parameters than this, the information's diagonal is the better buy
DAMPING = 1e-3, 0.2  # for each person, at the top and far from it; without it, steps run off along the rotations
REACH = 0.5  # the longest step in any standardised parameter
REFRESH = 4  # steps for which one information matrix serves


class Climb:
    def __init__(self, problem: Problem, parameters: Parameters, only: Flags | None = None) -> None:
        """With `only`, just those variables' loadings move."""
        self.layout = LinearVector(problem)
        self.vector = self.layout.pack(parameters)
        self.lowest = np.minimum(self.layout.lowest, self.vector)
        self.posterior = self.layout.posterior(self.vector)
        self.gradient = self.layout.gradient(self.posterior)
        self.movable = np.ones(len(self.vector), bool) if only is None else self.layout.loadings_of(only)
        self.steps, self.stuck = 0, False
        self.promised: float = np.inf  # the gain that the last direction led us to expect
        self._memory: deque[tuple[Floats, Floats]] = deque(maxlen=10)
        self._free, self._solve = ~self.movable, lambda gradient: gradient

    def _preconditioner(self, free: Flags) -> Callable[[Floats], Floats]:
        people = self.layout.sample.coverage.mean()
        damping = people * (DAMPING[0] + min(DAMPING[1], np.sqrt(abs(self.promised) / people)))
        if free.sum() > LARGEST_MATRIX:
            diagonal = self.layout.information(self.posterior, free, diagonal=True) + damping
            return lambda gradient: gradient / diagonal
        information = self.layout.information(self.posterior, free)
        information += np.diag(damping + 1e-6 * np.abs(np.diag(information)))
        try:
            factor = cho_factor(information, check_finite=False)
        except np.linalg.LinAlgError:  # rounding, with several uniquenesses at their floor
            return lambda gradient: gradient / np.abs(np.diag(information))
        return lambda gradient: cho_solve(factor, gradient, check_finite=False)

    def _direction(self, free: Flags) -> Floats:
        if (free != self._free).any() or not self._memory or self.steps % REFRESH == 0:
            self._free, self._solve = free, self._preconditioner(free)
        past = [(step[free], fall[free]) for step, fall in self._memory]
        pairs = [(step, fall, 1 / curve) for step, fall in past if (curve := step @ fall) > 1e-9 * (step @ step)]
        pull, shares = self.gradient[free], []
        for step, fall, inverse in reversed(pairs):
            shares.append(inverse * (step @ pull))
            pull -= shares[-1] * fall
        move = self._solve(pull)
        for (step, fall, inverse), share in zip(pairs, reversed(shares), strict=True):
            move += (share - inverse * (fall @ move)) * step
        direction = np.zeros(len(free))
        direction[free] = move
        return direction

    def _feasible_direction(self) -> Floats:
        resting = self.vector <= self.lowest + 1e-9
        free = self.movable & ~(resting & (self.gradient <= 0))
        while free.any():
            direction = self._direction(free)
            if not (blocked := resting & (direction < 0)).any():
                return direction
            free = free & ~blocked
        return np.zeros(len(free))

    def _search(self, direction: Floats) -> bool:
        """Tries the whole step, then the part of it that ends at the first floor, then ever shorter ones."""
        falling, before = direction < 0, self.posterior.log_likelihood
        to_floor = float(((self.lowest - self.vector)[falling] / direction[falling]).min(initial=np.inf))
        length = min(1.0, REACH / max(float(np.abs(direction).max()), 1e-300))
        while length * self.promised > 1e-15 * abs(before):
            vector = np.maximum(self.vector + length * direction, self.lowest)
            trial = self.layout.posterior(vector)
            if trial.log_likelihood > before + 0.1 * max(float(self.gradient @ (vector - self.vector)), 0.0):
                gradient = self.layout.gradient(trial)
                self._memory.append((vector - self.vector, self.gradient - gradient))
                self.vector, self.posterior, self.gradient = vector, trial, gradient
                return True
            self._memory.clear()  # it promised too much
            length = to_floor if length / 3 < to_floor < length else length / 3
        return False

    def step(self) -> float:
        """Returns the increase, which is never negative."""
        before = self.posterior.log_likelihood
        while True:
            remembered, direction = bool(self._memory), self._feasible_direction()
            self.promised = 0.5 * float(self.gradient @ direction)
            self.stuck = not self._search(direction)
            if not self.stuck or not remembered:
                break
            self._memory.clear()
        self.steps += 1
        return self.posterior.log_likelihood - before

    def settled(self, tolerance: float) -> bool:
        return self.stuck or self.promised < tolerance

    def finish(self, tolerance: float, most_steps: int = 2000) -> "Climb":
        while not self.settled(tolerance) and self.steps < most_steps:
            self.step()
        return self
