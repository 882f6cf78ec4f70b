"""Quasi-Newton ascent of the marginal log-likelihood: limited-memory BFGS, with an EM step as its first guess.

The gradient is the posterior mean of the complete-data gradient (Fisher's identity), so any quadrature supplies it.
`auto` climbs to fit a model, and the verdict climbs to see how much is left.
"""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from irtstudio.algorithms.items.updates import allowed_step, expansion, item_derivatives, pinned, uphill_inverses
from irtstudio.arrays import Floats
from irtstudio.models.layout import Layout
from irtstudio.models.parameters import Parameters
from irtstudio.posterior.adaptive import AdaptiveNodes
from irtstudio.posterior.statistics import Quadrature, Statistics

MEMORY = 40
NOTHING: Floats = np.empty(0)


@dataclass(frozen=True, eq=False)
class Point:
    vector: Floats
    parameters: Parameters
    statistics: Statistics
    log_prior: float
    gradient: Floats  # priors included

    @property
    def value(self) -> float:
        return self.statistics.log_likelihood + self.log_prior


def evaluate(layout: Layout, posterior: Quadrature, parameters: Parameters, order: int = 1) -> Point:
    if order == 2 and isinstance(posterior, AdaptiveNodes):
        statistics = posterior.statistics(parameters, 1)
        statistics = replace(statistics, information=posterior.rough_information(parameters))
    else:
        statistics = posterior.statistics(parameters, order)
    problem = layout.problem
    table, _ = item_derivatives(layout, parameters, statistics)
    log_prior = float(layout.priors.at(parameters).values.sum())
    covariance, histogram = NOTHING, NOTHING
    if layout.covariance.size:
        by_root = parameters.slopes.T @ statistics.gradient[:, : problem.factors]
        covariance = np.tensordot(layout.covariance.root_derivatives(parameters), by_root, 2)
    if layout.histogram.size:
        assert parameters.histogram is not None and statistics.node_counts is not None
        smoothness, histogram, _ = layout.histogram.objective(parameters.histogram.weights, statistics.node_counts)
        log_prior += smoothness
    gradient = layout.join(pinned(problem, parameters, table), covariance, histogram)
    return Point(layout.pack(parameters), parameters, statistics, log_prior, gradient)


class EmStep:
    """The linear map from a gradient to the step that EM with parameter expansion would take at a point."""

    def __init__(self, layout: Layout, point: Point) -> None:
        parameters, statistics, factors = point.parameters, point.statistics, layout.problem.factors
        self.layout, self.parameters = layout, parameters
        self.items = uphill_inverses(item_derivatives(layout, parameters, statistics)[1])
        self.covariance = self.histogram = NOTHING.reshape(0, 0)
        if layout.covariance.size:
            # The covariance can be seen as the factors' own, or as part of the slopes on z; each is slow where the
            # other is fast.
            _, own = layout.covariance.score_and_information(parameters, statistics.second, layout.problem.data.people)
            changes = parameters.slopes @ layout.covariance.root_derivatives(parameters)
            weighted = np.einsum("jkh,bjh->bjk", statistics.information[:, :factors, :factors], changes)
            as_slopes = np.tensordot(changes, weighted, ([1, 2], [1, 2]))
            self.covariance = uphill_inverses(np.array([own, as_slopes])).sum(axis=0)
        if layout.histogram.size:
            assert parameters.histogram is not None and statistics.node_counts is not None
            information = layout.histogram.objective(parameters.histogram.weights, statistics.node_counts)[2]
            self.histogram = np.linalg.inv(information)

    def __call__(self, gradient: Floats) -> Floats:
        problem, slopes = self.layout.problem, self.parameters.slopes
        table, covariance, histogram = self.layout.split(gradient)
        step = np.einsum("jkh,jh->jk", self.items, table)
        if not self.layout.histogram.size:
            by_eta = (table[:, problem.factors :] * problem.items.shifts).sum(axis=1)
            step += expansion(self.layout, self.parameters, slopes.T @ table[:, : problem.factors], slopes.T @ by_eta)
        return self.layout.join(step, self.covariance @ covariance, self.histogram @ histogram)


class Climb:
    def __init__(self, layout: Layout, posterior: Quadrature, parameters: Parameters) -> None:
        self.layout, self.posterior = layout, posterior
        self.point = evaluate(layout, posterior, parameters, order=2)
        self._em_step = EmStep(layout, self.point)
        self._pairs: deque[tuple[Floats, Floats]] = deque(maxlen=MEMORY)
        self._moved = 0.0  # since the EM step was last worked out
        self._gains: list[float] = []  # on the present nodes
        self.climbed = 0.0  # along the whole path

    def switch(self, posterior: Quadrature) -> None:
        """Carry on with other nodes, keeping what has been learnt about the curvature."""
        self.posterior, self.point = posterior, evaluate(self.layout, posterior, self.point.parameters)
        self._gains.clear()

    def settled(self, tolerance: float, steps: int = 3) -> bool:
        """Whether the last `steps` steps all promised, and gained, less than `tolerance`."""
        return not self.layout.size or (len(self._gains) >= steps and max(self._gains[-steps:]) < tolerance)

    def _direction(self) -> Floats:
        """The two-loop recursion (Nocedal, 1980)."""
        direction, shares = self.point.gradient.copy(), []
        for step, change in reversed(self._pairs):
            shares.append(step @ direction / (step @ change))
            direction -= shares[-1] * change
        direction = self._em_step(direction)
        if self._pairs:
            step, change = self._pairs[-1]
            direction *= np.clip(step @ change / (change @ self._em_step(change)), 0.5, 5)
        for (step, change), share in zip(self._pairs, reversed(shares), strict=True):
            direction += (share - change @ direction / (step @ change)) * step
        return direction

    def _allowed(self, direction: Floats) -> Floats:
        problem, parameters = self.layout.problem, self.point.parameters
        table, covariance, histogram = self.layout.split(direction)
        table = allowed_step(problem, parameters, pinned(problem, parameters, table))
        reach = 1 + np.abs(self.layout.split(self.point.vector)[1]).max(initial=0)
        covariance = covariance / max(1, 2 * np.abs(covariance).max(initial=0) / reach)
        return self.layout.join(table, covariance, histogram / max(1, np.abs(histogram).max(initial=0) / 3))

    def _gain(self, trial: Point, step: Floats) -> float:
        """What a step gained; negative if it must be refused."""
        difference = trial.value - self.point.value
        if self.posterior.exact:
            return difference
        # Nodes that follow the parameters make differences of the log-likelihood noisier than its gradient.
        by_gradient = 0.5 * float((self.point.gradient + trial.gradient) @ step)
        noise = 0.01 + 1e-7 * abs(trial.value) + 3 * np.sqrt(self.point.gradient @ step)
        return by_gradient if difference > by_gradient - noise else difference

    def _search(self, step: Floats) -> float | None:
        """Move along `step`, or a part of it; returns the gain, or None if there was none."""
        start = self.point
        for _ in range(6):
            promise = float(start.gradient @ step)
            if not promise > 1e-13 * abs(start.value):
                return None
            refresh = self._moved + np.abs(step).max() > 0.5
            parameters = self.layout.unpack(start.vector + step, start.parameters)
            trial = evaluate(self.layout, self.posterior, parameters, order=1 + refresh)
            change, gain = start.gradient - trial.gradient, self._gain(trial, step)
            if gain > 1e-4 * promise:
                # Powell's damping: where the surface is not concave, record a small curvature, so that steps grow.
                curvature = step @ change
                if curvature < 0.1 * promise:
                    share = 0.9 * promise / (promise - curvature)
                    change = share * change + (1 - share) * start.gradient
                self._pairs.append((step, change))
                self.point, self._moved = trial, 0.0 if refresh else self._moved + np.abs(step).max()
                if refresh:
                    self._em_step = EmStep(self.layout, trial)
                return gain
            step = step * (max(0.1, 0.5 * promise / (promise - gain)) if np.isfinite(gain) else 0.1)
        return None

    def step(self) -> None:
        while True:
            direction = self._direction()
            promise = 0.5 * float(self.point.gradient @ direction)
            gain = self._search(self._allowed(direction))
            if gain is not None or not self._pairs or abs(promise) < 1e-12 * abs(self.point.value):
                break
            self._pairs.clear()  # the remembered curvature misled; try the EM step alone
        self._gains.append(0.0 if gain is None else max(gain, promise))
        self.climbed += gain or 0.0
