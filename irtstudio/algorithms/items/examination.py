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
from irtstudio.posterior.accurate import (
    Marginal,
    accurate_posterior,
    controlled_marginal,
    factor_moments,
    marginal_likelihood,
    node_budget,
)
from irtstudio.posterior.adaptive import AdaptiveNodes
from irtstudio.posterior.fixed_grid import FixedGrid
from irtstudio.posterior.propagation import Propagation, curves_are_close
from irtstudio.posterior.statistics import Integral


def _gain_not_confirmed(independent: ItemSurface, start: Point, end: Point) -> float:
    other = independent.evaluate(start.parameters, start.em_step)
    return 0.5 * float((start.gradient - other.gradient) @ (end.vector - start.vector))


def gain_from_noise(surface: ItemSurface, start: Point, end: Point, rng: np.random.Generator) -> float:
    """Part of a climb on random nodes is up their own noise. By independent nodes that part is as much a descent."""
    nodes = surface.posterior
    if not isinstance(nodes, AdaptiveNodes) or not nodes.rule.shift_mask or end is start:
        return 0.0
    independent = AdaptiveNodes(nodes.problem, nodes.rule, rng, nodes.modes)
    return _gain_not_confirmed(ItemSurface(surface.layout, independent), start, end)


class ItemExamination(Examination):
    """On a fine grid, or on nodes at each person's mode."""

    most_steps = 200
    search: Lbfgs[Point]

    def __init__(
        self,
        problem: Problem,
        parameters: Parameters,
        rng: np.random.Generator,
        posterior: FixedGrid | AdaptiveNodes | None = None,
    ) -> None:
        super().__init__(problem, parameters)
        self._rng = rng
        marginal, climbed = self._integrate(posterior or accurate_posterior(problem, parameters, rng))
        self.log_likelihood, self.standard_error, self._moments = marginal
        self.surface = ItemSurface(Layout(problem), climbed)
        self.search = self.surface.search_from(parameters)
        self._start = self.search.point
        self.log_prior = self._start.log_prior

    def _integrate(self, posterior: FixedGrid | AdaptiveNodes) -> tuple[Marginal, Integral]:
        """The likelihood here, and what to climb on."""
        return marginal_likelihood(self.problem, self.parameters, self._rng, posterior), posterior

    def search_under(self, problem: Problem, start: Parameters) -> Lbfgs[Point]:
        """A climb on the same integral, under another table for the same data."""
        posterior = self.surface.posterior
        if isinstance(posterior, Propagation) and posterior.correction and problem.groups and self.problem.groups:
            # A correction is linear, so it cannot follow an item to a limit or back.
            stays = (problem.groups.chosen == self.problem.groups.chosen).all(axis=1, keepdims=True)
            correction = posterior.correction
            posterior = posterior.corrected(correction._replace(gradient=correction.gradient * stays))
        return ItemSurface(Layout(problem), posterior).search_from(start)

    def _gain_from_noise(self) -> float:
        return gain_from_noise(self.surface, self._start, self.search.point, self._rng)

    def is_at_top(self) -> bool:
        floor = self.bound * (1e-5 if self.problem.factors <= 2 else 1e-3)
        return self.search.settled(floor + self._negligible_share)

    @property
    def _negligible_share(self) -> float:
        """Of the gain so far. A fit that is plainly short, as after Stop, should not wait to learn just how short."""
        gained = self.search.gained
        return gained * (1e-2 if gained > 50 * self.bound else 1e-3)

    def correction(self) -> float:
        return self.surface.layout.priors.gain_beyond_limit(self.search.point.parameters) - self._gain_from_noise()

    def scores(self) -> tuple[Floats, Floats]:
        return factor_moments(self.problem, self.parameters, self._moments)

    def warnings(self, shortfall: float) -> tuple[Notice, ...]:
        return estimate_warnings(self.problem, self.parameters)


class ControlledExamination(ItemExamination):
    """Nodes are drawn once, for the likelihood and its gradient. The climb takes its curvature from normal curves."""

    def _integrate(self, posterior: FixedGrid | AdaptiveNodes) -> tuple[Marginal, Integral]:
        curves, has_gradient = Propagation(self.problem), Layout(self.problem).size > 0
        marginal, corrections = controlled_marginal(curves, self.parameters, self._rng, gradients=2 * has_gradient)
        climbed, self._independent = map(curves.corrected, corrections) if corrections else (curves, curves)
        return marginal, climbed

    def is_at_top(self) -> bool:
        """What is left by now is less than the nodes' own noise."""
        return self.search.settled(2e-3 * self.bound + self._negligible_share, steps=2)

    def _gain_from_noise(self) -> float:
        return _gain_not_confirmed(ItemSurface(self.surface.layout, self._independent), self._start, self.search.point)


def examine(problem: Problem, parameters: Parameters, rng: np.random.Generator) -> ItemExamination:
    posterior = accurate_posterior(problem, parameters, rng)
    controlled = isinstance(posterior, AdaptiveNodes) and curves_are_close(problem, parameters)
    return (ControlledExamination if controlled else ItemExamination)(problem, parameters, rng, posterior)


def likelihood_monitor(problem: Problem, parameters: Parameters) -> Callable[[Parameters], float]:
    """The same nodes serve every call, so differences between calls are more precise than the values."""
    nodes = node_budget(problem, 1e7, 64, 2048)
    posterior = accurate_posterior(problem, parameters, random_stream(0, "monitor"), nodes)
    return lambda later: posterior.statistics(later, 0).log_likelihood
