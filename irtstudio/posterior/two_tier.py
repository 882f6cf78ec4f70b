"""A grid over the general factors and one specific factor, which stands for each of them in turn.

Integrating out a specific factor leaves its cluster of items as one large item on the general factors. The usual E
step then runs on those, and its counts are shared out again over the specific nodes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.blocks import run_blocks
from irtstudio.kernels.grid import expected_counts
from irtstudio.kernels.lanes import padded
from irtstudio.kernels.packed_items import PackedItems
from irtstudio.kernels.two_tier import integrate_specific, spread_counts
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.models.tiers import Batch
from irtstudio.posterior.fixed_grid import NO_ROWS, ExpectedCounts, FixedGrid, cache_aligned
from irtstudio.posterior.grids import Grid
from irtstudio.posterior.statistics import Moments, Sums, symmetric

TINY = 1e-300


class General(NamedTuple):
    """An E step over the general nodes, for one batch."""

    marginals: Floats  # parts × nodes: their probability, with the specific factor integrated out
    people: Floats  # parts × nodes: the expected number
    log_marginals: Floats  # for each pattern
    posteriors: Floats  # patterns × nodes, if they were asked for


def tier_spacings(problem: Problem, spacing: Floats) -> tuple[Floats, Floats]:
    """From a spacing for each factor: the general factors', and the one that serves every specific factor."""
    assert problem.tiers is not None
    return spacing[problem.tiers.general], spacing[problem.tiers.specific].min(keepdims=True)


class TwoTierGrid(FixedGrid):
    """It gives what the full product of these grids would. `grid` has the specific factor last, and slowest."""

    def __init__(self, problem: Problem, general: Grid, specific: Grid) -> None:
        assert problem.tiers is not None
        self.tiers, self.specific = problem.tiers, specific
        spare = padded(len(general.weights)) - len(general.weights)
        self.general = Grid(np.pad(general.nodes, ((0, spare), (0, 0))), np.pad(general.weights, (0, spare)))
        self._real = len(general.weights)
        points, lanes = len(specific.weights), len(self.general.weights)
        nodes = np.hstack([np.tile(self.general.nodes, (points, 1)), np.repeat(specific.nodes, lanes, axis=0)])
        super().__init__(problem, Grid(nodes, np.outer(specific.weights, self.general.weights).ravel()))

    def description(self, nodes: str = "nodes") -> str:
        return (
            f"{self._real:,} × {len(self.specific.weights)} {nodes}, "
            f"with each of {len(self.tiers.specific)} specific factors integrated out by itself"
        )

    @property
    def real_nodes(self) -> Integers:
        return np.arange(self._real)

    def packed(self, parameters: Parameters, dtype: type = np.float64) -> PackedItems:
        full = super().packed(parameters, dtype)
        own = full.slopes[:, self.tiers.specific].sum(axis=1, keepdims=True)
        return full._replace(slopes=np.ascontiguousarray(np.hstack([full.slopes[:, self.tiers.general], own])))

    def axes(self, cluster: int) -> Floats:
        """Factors × the grid's dimensions: which factor each stands for in this cluster."""
        axes = np.zeros((self.problem.factors, self.grid.nodes.shape[1]))
        axes[self.tiers.general, np.arange(len(self.tiers.general))] = 1
        axes[self.tiers.specific[cluster : cluster + 1], -1] = 1
        return axes

    def nodes_of_item(self, parameters: Parameters, item: int) -> Floats:
        cluster = next(c for c, items in enumerate(self.tiers.clusters) if item in items)
        return self.grid.nodes @ self.axes(cluster).T

    def probabilities(self, parameters: Parameters) -> Floats:
        """Slots × specific nodes × general nodes, and then a slot of ones for each cluster."""
        logs = self.log_probabilities(parameters)
        table = cache_aligned(len(logs) + len(self.tiers.clusters), logs.shape[1])
        np.exp(logs, out=table[: len(logs)])
        table[len(logs) :] = 1
        return table.reshape(len(table), len(self.specific.weights), -1)

    def _cost_of(self, batch: Batch) -> float:
        return 0.2 * len(batch.parts.slots) * self.size

    def _integrated(self, batch: Batch, table: Floats, weights: Floats) -> Floats:
        result = cache_aligned(batch.ends[-1], table.shape[2])

        def work(first: int, last: int) -> None:
            own, parts = batch.of_clusters(first, last)
            integrate_specific(parts, table, weights, result[own])

        run_blocks(work, len(self.tiers.clusters), self._cost_of(batch))
        return result

    def over_general(self, batch: Batch, table: Floats, keep: bool = False) -> General:
        marginals = self._integrated(batch, table, self.specific.weights)
        np.maximum(marginals, TINY, out=marginals)
        (count, clusters), lanes = batch.of_pattern.shape, table.shape[2]
        people, log_marginals = cache_aligned(len(marginals) + 1, lanes), np.empty(count)
        posteriors = np.empty((count, lanes)) if keep else NO_ROWS
        expected_counts(
            clusters * np.arange(count + 1),
            batch.of_pattern.ravel(),
            self.problem.patterns.weights[batch.rows],
            np.log(marginals),
            np.where(self.general.weights > 0, np.log(self.general.weights + TINY), -1e300),
            log_marginals,
            people,
            posteriors,
        )
        return General(marginals, people[:-1], log_marginals, posteriors)

    def _add_counts(self, batch: Batch, table: Floats, found: General, counts: Floats) -> None:
        def work(first: int, last: int) -> None:  # clusters share no slots, so threads never meet
            own, parts = batch.of_clusters(first, last)
            spread_counts(parts, table, self.specific.weights, found.marginals[own], found.people[own], counts)

        run_blocks(work, len(self.tiers.clusters), 2 * self._cost_of(batch))

    def expect(self, parameters: Parameters) -> "TwoTierCounts":
        table, log_likelihood = self.probabilities(parameters), 0.0
        counts = cache_aligned(len(table), self.size)
        for batch in self.tiers.batches:
            found = self.over_general(batch, table)
            log_likelihood += float(self.problem.patterns.weights[batch.rows] @ found.log_marginals)
            self._add_counts(batch, table, found, counts)
        return TwoTierCounts(self, log_likelihood, counts)

    def log_likelihood(self, parameters: Parameters) -> float:
        table, weights = self.probabilities(parameters), self.problem.patterns.weights
        return sum(float(weights[own.rows] @ self.over_general(own, table).log_marginals) for own in self.tiers.batches)

    def _given_general(self, batch: Batch, table: Floats) -> tuple[General, Floats, Floats]:
        """With each part's mean and variance of its specific factor, at each general node."""
        found, (points, weights) = self.over_general(batch, table, keep=True), self.specific
        means, squares = (self._integrated(batch, table, weights * points[:, 0] ** n) / found.marginals for n in (1, 2))
        return found, means, squares - means**2

    def _conditional_means(self, parts: Integers, means: Floats) -> Floats:
        """Patterns × factors × general nodes."""
        z = np.empty((len(parts), self.problem.factors, means.shape[1]))
        z[:, self.tiers.general] = self.general.nodes.T
        z[:, self.tiers.specific] = means[parts[:, : len(self.tiers.specific)]]
        return z

    def _each_moments(self, parameters: Parameters) -> Iterator[Moments]:
        table, specific = self.probabilities(parameters), self.tiers.specific
        for batch in self.tiers.batches:
            found, means, variances = self._given_general(batch, table)
            z, weights = self._conditional_means(batch.of_pattern, means), found.posteriors[:, :, None]
            centres = z @ weights
            z -= centres
            covariances = (z * weights.mT) @ z.mT
            covariances[:, specific, specific] += (variances[batch.of_pattern[:, : len(specific)]] @ weights)[..., 0]
            yield Moments(found.log_marginals, centres[..., 0], covariances)

    def moments(self, parameters: Parameters) -> Moments:
        return Moments(*(np.concatenate(parts) for parts in zip(*self._each_moments(parameters), strict=True)))

    def nodes(self, parameters: Parameters, first: int, last: int) -> tuple[Floats, Floats]:
        """The general nodes, with each specific factor at its mean there. The patterns must lie in one batch."""
        batch = next(batch for batch in self.tiers.batches if last <= batch.rows.stop)
        found, means, _ = self._given_general(batch, self.probabilities(parameters))
        rows = slice(first - batch.rows.start, last - batch.rows.start)
        return self._conditional_means(batch.of_pattern[rows], means), found.posteriors[rows]


class TwoTierCounts(ExpectedCounts):
    """No grid holds two specific factors at once. So their products, and an item's derivatives by another cluster's
    factor, are left at zero; the pattern has no use for them.
    """

    posterior: TwoTierGrid

    def __init__(self, posterior: TwoTierGrid, log_likelihood: float, counts: Floats) -> None:
        self.posterior, self.log_likelihood = posterior, log_likelihood
        offsets, clusters = posterior.problem.items.offsets, posterior.tiers.clusters
        self.counts, without_first = np.split(counts, [offsets[-1]])
        self._by_cluster = without_first + np.add.reduceat(self.counts, offsets[:-1])[[items[0] for items in clusters]]
        self.everyone = self._by_cluster[0]

    def _sums(self, theta: Floats, gradient: Floats, information: Floats) -> Sums:
        tiers, problem = self.posterior.tiers, self.posterior.problem
        items, width = problem.free.shape
        # For each item, where each of its parameters on this grid belongs among the full ones.
        places = np.tile(np.r_[tiers.general, tiers.specific[0], problem.factors : width], (items, 1))
        first, second = np.zeros(problem.factors), np.zeros((problem.factors,) * 2)
        for k, own, people in zip(tiers.specific, tiers.clusters, self._by_cluster, strict=False):
            places[own, len(tiers.general)] = k
            factors = np.append(tiers.general, k)
            first[factors], second[np.ix_(factors, factors)] = theta @ people, (theta * people) @ theta.T
        full_gradient, full_information = np.zeros((len(gradient), width)), np.zeros((len(information), width, width))
        rows = np.arange(items)[:, None]
        if len(gradient):
            full_gradient[rows, places] = gradient
        if len(information):
            full_information[rows[..., None], places[..., None], places[:, None]] = symmetric(information)
        return Sums(self.log_likelihood, full_gradient, np.tril(full_information), first, second)
