"""Limited-memory BFGS ascent (Nocedal, 1980), with a preconditioner and lower bounds."""

from collections import deque
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

import numpy as np

from irtstudio.arrays import Flags, Floats

MEMORY = 40
MOST_TRIALS = 8  # in one line search


class Point(Protocol):
    @property
    def vector(self) -> Floats: ...

    @property
    def value(self) -> float: ...

    @property
    def gradient(self) -> Floats: ...


P = TypeVar("P", bound=Point)


class Surface(Protocol[P]):
    rounding: float  # of a value, relative to its size

    def at(self, vector: Floats, near: P) -> P:
        """The point may have another vector, if several stand for the same thing."""

    def preconditioner(self, point: P, free: Flags, promise: float) -> Callable[[Floats], Floats]:
        """A first guess at the inverse curvature among the `free` entries. `promise` is that of the last step."""

    def limited(self, point: P, step: Floats) -> Floats:
        """The step, shortened where it would go too far."""

    def gain(self, start: P, end: P) -> float:
        """Negative if the step must be refused."""


class Lbfgs(Generic[P]):
    """An entry rests on its bound while the gradient points below it, so a bound is reached and not just approached."""

    def __init__(self, surface: Surface[P], point: P, lowest: Floats | None = None, movable: Flags | None = None):
        size = len(point.vector)
        self.surface, self.point = surface, point
        self.lowest = np.full(size, -np.inf) if lowest is None else np.minimum(lowest, point.vector)
        self._resting_below = self.lowest * (1 + 1e-3 * np.sign(self.lowest))
        self.movable = np.ones(size, bool) if movable is None else movable
        self.gained = 0.0  # along the whole path
        self._pairs: deque[tuple[Floats, Floats]] = deque(maxlen=MEMORY)  # each step, and the fall in the gradient
        self._promise = np.inf
        self._progress: list[float] = []  # what each step on this surface promised or gained, whichever is more

    def switch(self, surface: Surface[P], point: P) -> None:
        """Carry on over a better approximation to the same function, keeping what is known of its curvature."""
        self.surface, self.point = surface, point
        self._progress.clear()

    def settled(self, tolerance: float, steps: int = 3) -> bool:
        """Whether the last `steps` steps all promised, and gained, less than `tolerance`."""
        recent = self._progress[-steps:]
        return not self.movable.any() or (len(recent) == steps and max(recent) <= tolerance)

    def _two_loop(self, free: Flags) -> Floats:
        guess = self.surface.preconditioner(self.point, free, self._promise)
        pairs = list(self._pairs) if free.all() else [(step * free, fall * free) for step, fall in self._pairs]
        curved = [(step, fall, curvature) for step, fall in pairs if (curvature := step @ fall) > 0]
        direction, shares = self.point.gradient * free, []
        for step, fall, curvature in reversed(curved):
            shares.append(step @ direction / curvature)
            direction -= shares[-1] * fall
        direction = guess(direction)
        if curved:
            _, fall, curvature = curved[-1]
            direction *= np.clip(curvature / (fall @ guess(fall)), 0.5, 5)
        for (step, fall, curvature), share in zip(curved, reversed(shares), strict=True):
            direction += (share - fall @ direction / curvature) * step
        return direction

    def _direction(self) -> Floats:
        resting = self.point.vector <= self._resting_below
        free = self.movable & ~(resting & (self.point.gradient <= 0))
        while free.any():
            direction = self._two_loop(free)
            blocked = resting & (direction < 0)
            if not blocked.any():
                return direction
            free = free & ~blocked
        return np.zeros(len(free))

    def _remember(self, start: P, end: P) -> None:
        step, fall = end.vector - start.vector, start.gradient - end.gradient
        promise, curvature = step @ start.gradient, step @ fall
        if curvature < 0.1 * promise:
            # Powell's damping: where the surface is not concave, record a small curvature, so that steps grow.
            share = 0.9 * promise / (promise - curvature)
            fall = share * fall + (1 - share) * start.gradient
        self._pairs.append((step, fall))

    def _share_to_first_bound(self, step: Floats) -> float:
        falling = step < 0
        return float(((self.lowest - self.point.vector)[falling] / step[falling]).min(initial=np.inf))

    def _line_search(self, step: Floats) -> float | None:
        """Move along `step`, or a part of it; returns the gain, or None if there was none."""
        start = self.point
        for _ in range(MOST_TRIALS):
            promise = float(start.gradient @ step)
            if not promise > self.surface.rounding * abs(start.value):
                return None
            trial = self.surface.at(np.maximum(start.vector + step, self.lowest), start)
            gain = self.surface.gain(start, trial)
            if gain > 1e-4 * promise:
                self._remember(start, trial)
                self.point = trial
                return gain
            share = max(0.1, 0.5 * promise / (promise - gain)) if np.isfinite(gain) else 0.1
            to_bound = self._share_to_first_bound(step)
            step = step * (to_bound if share < to_bound < 1 else share)
        return None

    def step(self) -> None:
        while True:
            direction = self._direction()
            self._promise = 0.5 * float(self.point.gradient @ direction)
            gain = self._line_search(self.surface.limited(self.point, direction))
            negligible = abs(self._promise) < 10 * self.surface.rounding * abs(self.point.value)
            if gain is not None or not self._pairs or negligible:
                break
            self._pairs.clear()  # the remembered curvature misled; try the preconditioner alone
        self._progress.append(0.0 if gain is None else max(gain, self._promise))
        self.gained += gain or 0.0
