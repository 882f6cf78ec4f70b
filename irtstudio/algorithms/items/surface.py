"""An item model's marginal log-likelihood on some nodes, as L-BFGS sees it.

The gradient is the posterior mean of the complete-data gradient (Fisher's identity), so any quadrature supplies it.
The first guess at the curvature is that of EM with parameter expansion.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from irtstudio.algorithms.items.em_step import EmStep, em_step_at
from irtstudio.algorithms.items.updates import item_derivatives, limited_step, pinned
from irtstudio.arrays import Flags, Floats
from irtstudio.models.layout import Layout, Parts
from irtstudio.models.parameters import Parameters
from irtstudio.optimize.lbfgs import Lbfgs
from irtstudio.posterior.adaptive import AdaptiveNodes
from irtstudio.posterior.statistics import Integral, Statistics

STALE = 0.5  # how far the parameters may move before the second derivatives are worked out again
NOTHING: Floats = np.empty(0)


@dataclass(frozen=True, eq=False)
class Point:
    vector: Floats
    parameters: Parameters
    statistics: Statistics
    log_prior: float
    by_item_table: Floats  # with ties apart; this and the gradient include the priors
    gradient: Floats
    em_step: EmStep
    moved: float  # since `em_step` was worked out

    @property
    def log_likelihood(self) -> float:
        return self.statistics.log_likelihood

    @property
    def value(self) -> float:
        return self.statistics.log_likelihood + self.log_prior


class ItemSurface:
    rounding = 1e-13

    def __init__(self, layout: Layout, posterior: Integral) -> None:
        self.layout, self.posterior = layout, posterior

    def _with_information(self, parameters: Parameters) -> Statistics:
        posterior = self.posterior
        if isinstance(posterior, AdaptiveNodes) and posterior.rule.shift_mask:
            return replace(posterior.statistics(parameters, 1), information=posterior.rough_information(parameters))
        return posterior.statistics(parameters, 2)

    def evaluate(self, parameters: Parameters, em_step: EmStep | None = None, moved: float = 0.0) -> Point:
        """Without an earlier `em_step`, one is made here."""
        layout = self.layout
        statistics = self.posterior.statistics(parameters, 1) if em_step else self._with_information(parameters)
        by_table = item_derivatives(layout, parameters, statistics)[0]
        by_items = pinned(layout.problem, parameters, by_table)
        log_prior = float(layout.priors.at(parameters).values.sum())
        by_population = by_histogram = NOTHING
        if layout.population.size:
            by_population = layout.population.gradient(parameters, statistics.by_root, statistics.by_coefficients)
        if layout.histogram.size:
            assert parameters.histogram is not None and statistics.node_counts is not None
            smoothness, by_histogram, _ = layout.histogram.objective(
                parameters.histogram.weights, statistics.node_counts
            )
            log_prior += smoothness
        gradient = Parts(layout.items.collect(by_items), NOTHING, by_population, by_histogram).joined()
        em_step = em_step or em_step_at(layout, parameters, statistics)
        return Point(layout.pack(parameters), parameters, statistics, log_prior, by_table, gradient, em_step, moved)

    def at(self, vector: Floats, near: Point) -> Point:
        parameters = self.layout.unpack(vector, near.parameters)
        moved = near.moved + float(np.abs(vector - near.vector).max())
        return self.evaluate(parameters) if moved > STALE else self.evaluate(parameters, near.em_step, moved)

    def preconditioner(self, point: Point, free: Flags, promise: float) -> Callable[[Floats], Floats]:
        return lambda gradient: point.em_step(gradient, point.parameters)

    def limited(self, point: Point, step: Floats) -> Floats:
        parts = self.layout.split(limited_step(self.layout, point.parameters, step))
        reach = max(1.0, np.abs(self.layout.split(point.vector).population).max(initial=0)) / 2
        population = parts.population / max(1, np.abs(parts.population).max(initial=0) / reach)
        histogram = parts.histogram / max(1, np.abs(parts.histogram).max(initial=0) / 3)
        return parts._replace(population=population, histogram=histogram).joined()

    def gain(self, start: Point, end: Point) -> float:
        difference, step = end.value - start.value, end.vector - start.vector
        if self.posterior.exact:
            return difference
        # Nodes that follow the parameters make differences of the log-likelihood noisier than its gradient.
        by_gradient = 0.5 * float((start.gradient + end.gradient) @ step)
        noise = 0.01 + 1e-7 * abs(end.value) + 3 * np.sqrt(max(float(start.gradient @ step), 0))
        return by_gradient if difference > by_gradient - noise else difference

    def search_from(self, parameters: Parameters) -> Lbfgs[Point]:
        return Lbfgs(self, self.evaluate(parameters))
