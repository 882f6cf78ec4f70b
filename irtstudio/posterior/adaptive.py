"""Posteriors on nodes centred at each person's mode and scaled by its curvature."""

from collections.abc import Callable
from copy import copy

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.kernels.bank import Bank
from irtstudio.kernels.blocks import each_block, sum_blocks
from irtstudio.kernels.nodes import Rule, adaptive_pass
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.modes import Modes
from irtstudio.posterior.rules import rule_size, sobol_rule
from irtstudio.posterior.statistics import Moments, Statistics, empty_derivatives, symmetric

WORTH_FITTING = 128  # with this many random nodes, a better normal curve repays its cost
NOT_KEPT = np.empty((0, 0, 0), np.float32)
Block = tuple[Floats, Floats, Floats, Floats, Floats]  # log marginals, E[z], E[z·z'], gradient, information


class AdaptiveNodes:
    """The nodes follow the parameters, but each person's random shift of the rule stays as it was first drawn."""

    exact = False

    def __init__(self, problem: Problem, rule: Rule, rng: np.random.Generator, modes: Modes | None = None) -> None:
        self.problem, self.rule = problem, rule
        self.modes = modes or Modes(problem.patterns, problem.factors)
        self.keys = rng.integers(2**62, size=len(problem.patterns))
        # Random nodes correct for their own placement; a few Gauss-Hermite nodes need it to be precise.
        self._tolerance = 0.05 if rule.shift_mask else 1e-5

    @property
    def size(self) -> int:
        return rule_size(self.rule)

    def _worker(self, parameters: Parameters, order: int, adapt: bool = True) -> Callable[..., Block]:
        bank: Bank = self.problem.items.bank(parameters, np.float32)
        patterns, factors = self.problem.patterns, self.problem.factors
        if adapt:
            self.modes.update(bank, self._tolerance)

        def work(first: int, last: int, kept: Floats = NOT_KEPT) -> Block:
            rows, count, starts = slice(first, last), last - first, patterns.starts[first : last + 1]
            moments = np.empty(count), np.empty((count, factors)), np.empty((count, factors, factors))
            derivatives = empty_derivatives(self.problem, order)
            curves: tuple[Floats, Floats] = self.modes.centres[rows], self.modes.roots[rows]
            if self.rule.shift_mask and self.size >= WORTH_FITTING:
                curves = self.modes.normal_curves(bank, first, last)
            placement = self.rule, self.keys[rows], *curves
            adaptive_pass(
                bank, starts, patterns.slots, patterns.weights[rows], *placement, *moments, *derivatives, kept
            )
            empty = starts[1:] == starts[:-1]  # with no answers the posterior is the prior, exactly
            moments[0][empty], moments[1][empty], moments[2][empty] = 0, 0, np.eye(factors)
            return *moments, *derivatives

        return work

    def _cost(self, order: int) -> float:
        patterns = self.problem.patterns
        return len(self.rule.offsets) * (len(patterns.slots) * (1 + order**2) + len(patterns) * self.problem.factors)

    def statistics(self, parameters: Parameters, order: int, adapt: bool = True) -> Statistics:
        """With `adapt` off the nodes stay where they were last placed."""
        worker, weights = self._worker(parameters, order, adapt), self.problem.patterns.weights

        def work(first: int, last: int) -> tuple[Floats, ...]:
            log_marginals, means, squares, gradient, information = worker(first, last)
            share = weights[first:last]
            second = np.tensordot(share, squares, 1)
            return np.array([share @ log_marginals]), gradient, information, share @ means, second

        log_likelihood, gradient, information, first, second = sum_blocks(work, len(weights), self._cost(order))
        return Statistics(float(log_likelihood[0]), gradient, symmetric(information), first, second)

    def rough_information(self, parameters: Parameters) -> Floats:
        """Second derivatives cost the most and only guide the steps, so a few nodes do for them."""
        few = copy(self)
        if self.rule.shift_mask:
            few.rule = sobol_rule(self.problem.factors, min(self.size, 32 if len(self.keys) > 200 else 128))
        return few.statistics(parameters, 2, adapt=False).information

    def moments(self, parameters: Parameters) -> Moments:
        blocks = each_block(self._worker(parameters, 0), len(self.keys), self._cost(0))
        log_marginals, means, squares, *_ = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        return Moments(log_marginals, means, squares - means[:, :, None] * means[:, None])

    def nodes(self, parameters: Parameters, first: int, last: int) -> tuple[Floats, Floats]:
        """For these patterns: z as patterns × factors × nodes, and the posterior weights. Padding has no weight."""
        kept = np.empty((last - first, self.problem.factors + 1, len(self.rule.offsets)), np.float32)
        self.modes.update(self.problem.items.bank(parameters, np.float32), self._tolerance, slice(first, last))
        self._worker(parameters, 0, adapt=False)(first, last, kept)
        return kept[:, :-1], kept[:, -1]
