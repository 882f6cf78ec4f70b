"""An item model's accurate likelihood: for the verdict, and to follow a run."""

from collections.abc import Callable

import numpy as np

from irtstudio.algorithms.base import random_stream
from irtstudio.algorithms.items.surface import ItemSurface, Point
from irtstudio.algorithms.items.warnings import estimate_warnings
from irtstudio.algorithms.verdict import Examination
from irtstudio.arrays import Floats
from irtstudio.models.layout import Layout
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.notices import Notice
from irtstudio.optimize.lbfgs import Lbfgs
from irtstudio.posterior.accurate import accurate_posterior, factor_moments, marginal_likelihood, node_budget
from irtstudio.posterior.adaptive import AdaptiveNodes


def gain_from_noise(surface: ItemSurface, start: Point, end: Point, rng: np.random.Generator) -> float:
    """Part of a climb on random nodes is up their own noise. By independent nodes that part is as much a descent."""
    nodes = surface.posterior
    if not isinstance(nodes, AdaptiveNodes) or not nodes.rule.shift_mask or end is start:
        return 0.0
    independent = ItemSurface(surface.layout, AdaptiveNodes(nodes.problem, nodes.rule, rng, nodes.modes))
    other = independent.evaluate(start.parameters, start.em_step)
    return 0.5 * float((start.gradient - other.gradient) @ (end.vector - start.vector))


class ItemExamination(Examination):
    MOST_STEPS = 200
    search: Lbfgs[Point]

    def __init__(self, problem: Problem, parameters: Parameters, rng: np.random.Generator) -> None:
        super().__init__(problem, parameters)
        self._rng, posterior = rng, accurate_posterior(problem, parameters, rng)
        self.log_likelihood, self.standard_error, self._moments = marginal_likelihood(
            problem, parameters, rng, posterior
        )
        self.surface = ItemSurface(Layout(problem), posterior)
        self.search = self.surface.search_from(parameters)
        self._start = self.search.point
        self.log_prior = self._start.log_prior

    def is_at_top(self) -> bool:
        floor = self.bound * (1e-5 if self.problem.factors <= 2 else 1e-3)
        return self.search.settled(floor + 1e-3 * self.search.gained)

    def correction(self) -> float:
        top = self.search.point
        beyond_limit = self.surface.layout.priors.gain_beyond_limit(top.parameters)
        return beyond_limit - gain_from_noise(self.surface, self._start, top, self._rng)

    def scores(self) -> tuple[Floats, Floats]:
        return factor_moments(self.problem, self.parameters, self._moments)

    def warnings(self, shortfall: float) -> tuple[Notice, ...]:
        return estimate_warnings(self.problem, self.parameters)


def likelihood_monitor(problem: Problem, parameters: Parameters) -> Callable[[Parameters], float]:
    """The same nodes serve every call, so differences between calls are more precise than the values."""
    nodes = node_budget(problem, 1e7, 64, 2048)
    posterior = accurate_posterior(problem, parameters, random_stream(0, "monitor"), nodes)
    return lambda later: posterior.statistics(later, 0).log_likelihood
