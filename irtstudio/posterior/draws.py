"""Posteriors as weighted draws, whichever sampler made them."""

from dataclasses import dataclass

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.blocks import run_blocks, sum_blocks
from irtstudio.kernels.draws import draw_derivatives, draw_log_likelihoods
from irtstudio.kernels.lanes import WIDTH
from irtstudio.models.parameters import Parameters
from irtstudio.models.patterns import Patterns
from irtstudio.models.problem import Problem
from irtstudio.posterior.statistics import Statistics, Sums, Support, empty_derivatives, from_whitened

MOST_PEOPLE = 20_000  # beyond this many, people who share a pattern also share draws


def allot_draws(patterns: Patterns, each: int) -> tuple[Integers, Floats]:
    """Units of sixteen draws, `each` draws for every person: whose each unit is, and the weight of every draw.

    A pattern gets draws in proportion to its count, or its Monte Carlo error would be multiplied by that count.
    """
    share = min(1.0, MOST_PEOPLE / patterns.counts.sum())
    draws = each * np.maximum(np.ceil(share * patterns.counts), 1).astype(np.int64)
    units = -(-draws // WIDTH)
    owners = np.repeat(np.arange(len(patterns)), units)
    place = WIDTH * (np.arange(len(owners)) - np.repeat(np.cumsum(units) - units, units))[:, None] + np.arange(WIDTH)
    return owners, ((place < draws[owners, None]) * (patterns.weights / draws)[owners, None]).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Draws:
    problem: Problem
    owners: Integers  # the pattern that each unit of draws belongs to
    z: Floats  # units × factors × a multiple of sixteen, in float32
    weights: Floats  # units × draws, in float32; a pattern's add up to its weight

    def _cost(self, order: int) -> float:
        patterns = self.problem.patterns
        return len(self.owners) * len(patterns.slots) / len(patterns) * (self.z.shape[2] + 10) * (1 + order**2)

    def log_likelihoods(self, parameters: Parameters) -> Floats:
        """Units × draws: the log probability of the pattern at each draw."""
        packed, patterns = self.problem.items.packed(parameters, np.float32), self.problem.patterns
        result = np.empty(self.weights.shape)

        def work(first: int, last: int) -> None:
            rows = slice(first, last)
            draw_log_likelihoods(packed, patterns.starts, patterns.slots, self.owners[rows], self.z[rows], result[rows])

        run_blocks(work, len(result), self._cost(0))
        return result

    def values(self, parameters: Parameters) -> Floats:
        """The expected complete-data log-likelihood, as one number for all the items."""
        return np.array([(self.weights * self.log_likelihoods(parameters)).sum()])

    def statistics(self, parameters: Parameters, order: int) -> Statistics:
        packed, patterns = self.problem.items.packed(parameters, np.float32), self.problem.patterns

        def work(first: int, last: int) -> tuple[Floats, ...]:
            owners, z, weights = self.owners[first:last], self.z[first:last], self.weights[first:last]
            gradient, information = empty_derivatives(self.problem, order)
            if order:
                draw_derivatives(packed, patterns.starts, patterns.slots, owners, z, weights, gradient, information)
            if patterns.groups is not None:
                weighted = z * weights[:, None]
                by_unit = weighted.sum(axis=2), weighted @ z.mT
                return gradient, information, *(patterns.group_sums(owners, own) for own in by_unit)
            flat = z.transpose(1, 0, 2).reshape(z.shape[1], -1).astype(float)
            weighted = flat * weights.ravel()
            return gradient, information, weighted.sum(axis=1), weighted @ flat.T

        gradient, information, first, second = sum_blocks(work, len(self.owners), self._cost(order))
        return from_whitened(self.problem, parameters, Sums(np.nan, gradient, information, first, second))

    def support(self, kind: str, parameters: Parameters, pattern: int) -> Support:
        own = self.owners == pattern
        z, weights = self.z[own].transpose(0, 2, 1).reshape(-1, self.z.shape[1]), self.weights[own].ravel()
        used = weights > 0
        return Support(kind, parameters.mean + z[used] @ parameters.root.T, weights[used] / weights.sum())
