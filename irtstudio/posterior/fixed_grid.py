"""Posteriors on a grid that everyone shares: Bock and Aitkin's E step."""

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.blocks import each_block, run_blocks
from irtstudio.kernels.grid import count_derivatives, expected_counts, log_probability_table
from irtstudio.kernels.lanes import padded
from irtstudio.kernels.packed_items import PackedItems
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.grids import Grid
from irtstudio.posterior.statistics import Moments, Statistics, Sums, empty_derivatives, from_whitened

NO_ROWS = np.empty((0, 0))


def cache_aligned(rows: int, columns: int) -> Floats:
    memory = np.zeros(rows * columns + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + rows * columns].reshape(rows, columns)


class FixedGrid:
    """A histogram among the parameters takes the place of the grid's own nodes and weights."""

    exact = True

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.problem, self.grid = problem, grid
        self._width = padded(self.size)

    @property
    def size(self) -> int:
        return len(self.grid.weights)

    def description(self, nodes: str = "nodes") -> str:
        return f"{self.size:,} {nodes}"

    @property
    def real_nodes(self) -> Integers:
        return np.arange(self.size)

    def packed(self, parameters: Parameters, dtype: type = np.float64) -> PackedItems:
        return self.problem.items.packed(parameters, dtype)

    def nodes_of_item(self, parameters: Parameters, item: int) -> Floats:
        """Nodes × factors: the z that this item's counts belong to."""
        return self.grid.nodes if parameters.histogram is None else parameters.histogram.points[:, None]

    def _laid_out(self, parameters: Parameters) -> tuple[Floats, Floats]:
        """The nodes as factors × nodes, and the logs of their weights, both padded to whole lanes."""
        nodes, weights = parameters.histogram or self.grid
        theta, log_prior = cache_aligned(self.grid.nodes.shape[1], self._width), np.full(self._width, -1e300)
        theta[:, : self.size], log_prior[: self.size] = nodes.T, np.log(np.maximum(weights, 1e-300))
        return theta, log_prior

    def log_probabilities(self, parameters: Parameters) -> Floats:
        """Slots × nodes."""
        packed, (theta, _) = self.packed(parameters), self._laid_out(parameters)
        table = cache_aligned(len(packed.slots), self._width)
        run_blocks(
            lambda first, last: log_probability_table(packed, theta, table, first, last), len(table), 2 * table.size
        )
        return table

    def _slots_of(self, table: Floats, first: int, last: int) -> slice:
        """Those that these patterns can have answered: with groups, only their own groups'."""
        if (groups := self.problem.patterns.groups) is None:
            return slice(0, len(table))
        each = len(table) // (groups[-1] + 1)
        return slice(int(groups[first] * each), int((groups[last - 1] + 1) * each))

    def _e_step(self, table: Floats, log_prior: Floats, first: int, last: int, kept: Floats) -> tuple[Floats, Floats]:
        """The counts are for `_slots_of` these patterns, and then for everyone."""
        patterns, own = self.problem.patterns, self._slots_of(table, first, last)
        log_marginals, counts = np.empty(last - first), cache_aligned(own.stop - own.start + 1, self._width)
        starts, slots, weights = patterns.starts[first : last + 1], patterns.slots, patterns.weights[first:last]
        if own.start:
            starts, slots = starts - starts[0], slots[starts[0] : starts[-1]] - own.start
        expected_counts(starts, slots, weights, table[own], log_prior, log_marginals, counts, kept)
        return log_marginals, counts

    @property
    def _cost(self) -> float:
        return 0.25 * self._width * (len(self.problem.patterns.slots) + 8 * len(self.problem.patterns))

    def expect(self, parameters: Parameters) -> "ExpectedCounts":
        patterns, table = self.problem.patterns, self.log_probabilities(parameters)
        _, log_prior = self._laid_out(parameters)

        def work(first: int, last: int) -> tuple[float, slice, Floats]:
            log_marginals, counts = self._e_step(table, log_prior, first, last, NO_ROWS)
            return float(patterns.weights[first:last] @ log_marginals), self._slots_of(table, first, last), counts

        log_likelihood, counts = 0.0, cache_aligned(len(table) + 1, self._width)
        for part, slots, own in each_block(work, len(patterns), self._cost):
            log_likelihood += part
            counts[slots] += own[:-1]
            counts[-1] += own[-1]
        return ExpectedCounts(self, log_likelihood, counts)

    def log_likelihood(self, parameters: Parameters) -> float:
        return self.expect(parameters).log_likelihood

    def statistics(self, parameters: Parameters, order: int) -> Statistics:
        return self.expect(parameters).statistics(parameters, order)

    def nodes(self, parameters: Parameters, first: int, last: int) -> tuple[Floats, Floats]:
        """For these patterns: z as patterns × factors × nodes, and the posterior weights. Padding has no weight."""
        (theta, log_prior), posteriors = self._laid_out(parameters), np.empty((last - first, self._width))
        self._e_step(self.log_probabilities(parameters), log_prior, first, last, posteriors)
        return np.broadcast_to(theta, (last - first, *theta.shape)), posteriors

    def moments(self, parameters: Parameters) -> Moments:
        table, (theta, log_prior) = self.log_probabilities(parameters), self._laid_out(parameters)
        factors = len(theta)
        products = (theta[:, None] * theta).reshape(factors**2, -1)

        def work(first: int, last: int) -> tuple[Floats, Floats, Floats]:
            posteriors = np.empty((last - first, self._width))
            log_marginals, _ = self._e_step(table, log_prior, first, last, posteriors)
            means, squares = posteriors @ theta.T, (posteriors @ products.T).reshape(-1, factors, factors)
            return log_marginals, means, squares - means[:, :, None] * means[:, None]

        blocks = each_block(work, len(self.problem.patterns), self._cost)
        return Moments(*(np.concatenate(parts) for parts in zip(*blocks, strict=True)))


class ExpectedCounts:
    """The E step's artificial data: how many people at each node gave each answer."""

    def __init__(self, posterior: FixedGrid, log_likelihood: float, counts: Floats) -> None:
        self.posterior, self.log_likelihood = posterior, log_likelihood
        self.counts, self.everyone = counts[:-1], counts[-1]

    def values(self, parameters: Parameters) -> Floats:
        """Each item's expected complete-data log-likelihood."""
        by_slot = np.einsum("sq,sq->s", self.counts, self.posterior.log_probabilities(parameters))
        return np.add.reduceat(by_slot, self.posterior.problem.items.offsets[:-1])

    def _sums(self, theta: Floats, gradient: Floats, information: Floats) -> Sums:
        return Sums(
            self.log_likelihood, gradient, information, theta @ self.everyone, (theta * self.everyone) @ theta.T
        )

    def statistics(self, parameters: Parameters, order: int) -> Statistics:
        problem, (theta, _) = self.posterior.problem, self.posterior._laid_out(parameters)
        gradient, information = empty_derivatives(problem, order, len(theta))
        if order:
            packed, offsets = self.posterior.packed(parameters), problem.items.offsets

            def work(first: int, last: int) -> None:
                slots = np.arange(offsets[first], offsets[last], dtype=np.int32)
                count_derivatives(packed, slots, theta, self.counts, gradient, information)

            run_blocks(work, len(gradient), 4 * self.counts.size)
        node_counts = self.everyone[: self.posterior.size]
        return from_whitened(problem, parameters, self._sums(theta, gradient, information), node_counts)
