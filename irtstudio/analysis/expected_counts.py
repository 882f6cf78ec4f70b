"""One iteration of grid EM as one item sees it: the E step's expected counts, and the M step's curves through them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from irtstudio.algorithms.estimate import Estimate
from irtstudio.algorithms.items import em
from irtstudio.analysis.item_information import LEVELS
from irtstudio.arrays import Floats
from irtstudio.models.item_set import item_curves
from irtstudio.models.parameters import Parameters
from irtstudio.posterior.fixed_grid import ExpectedCounts

MOST_POINTS = 121  # more nodes than this, or nodes in several dimensions, are pooled into bins
BIN_WIDTH = 0.25  # in standard deviations


class ItemCounts(NamedTuple):
    positions: Floats  # of the nodes, or of the bins of nodes
    counts: Floats  # r̄: categories × positions. Their sum over the categories is n̄.
    before: Floats  # categories × positions: the probabilities that the E step used
    theta: Floats
    after: Floats  # categories × theta: the curves that the M step fitted
    pooled: bool


@dataclass(frozen=True, eq=False)
class EmStep:
    expected: ExpectedCounts
    before: Parameters
    after: Parameters

    @classmethod
    def latest(cls, state: object, after: Parameters | None) -> "EmStep | None":
        """From a run's state and parameters; None unless it is grid EM with an iteration behind it."""
        if not isinstance(state, em.State) or state.counts is None or after is None:
            return None
        return cls(state.counts, state.cycle.expected_at, after)

    @classmethod
    def closing(cls, estimate: Estimate) -> "EmStep":
        """An E step at the estimates of a finished run of grid EM, on that run's kind of grid."""
        parameters = estimate.parameters
        assert isinstance(estimate.settings, em.Settings)
        posterior = em.start(estimate.problem, parameters, estimate.settings).posterior
        return cls(posterior.expect(parameters), parameters, parameters)

    def _nodes(self, parameters: Parameters, j: int) -> Floats:
        """Nodes × factors. A histogram's points are restandardised along with the items."""
        return self.before.mean + self.expected.posterior.nodes_of_item(parameters, j) @ self.before.root.T

    def of_item(self, j: int) -> ItemCounts:
        """With several factors, the axis is the item's own combination of them, standardised."""
        problem, nodes, slopes = self.expected.posterior.problem, self._nodes(self.after, j), self.after.slopes[j]
        model, counts = problem.item_models[j], self.expected.counts[slice(*problem.items.offsets[j : j + 2])]
        counts = counts[:, : len(nodes)]
        before = item_curves(model, self.before.intercepts[j], self._nodes(self.before, j) @ self.before.slopes[j])[0]
        if problem.factors == 1:
            slope, positions, spread = slopes[0], nodes[:, 0], self.before.root[0, 0]
        else:
            slope, spread = max(float(np.linalg.norm(slopes @ self.before.root)), 1e-12), 1.0
            positions = nodes @ slopes / slope
        theta = spread * LEVELS
        after = item_curves(model, self.after.intercepts[j], slope * theta).probability
        if problem.factors == 1 and len(nodes) <= MOST_POINTS:
            return ItemCounts(positions, counts, before, theta, after, False)
        bins, people = np.unique(np.rint(positions / spread / BIN_WIDTH), return_inverse=True)[1], counts.sum(axis=0)
        totals = np.bincount(bins, people)

        def pooled(rows: Floats) -> Floats:
            return np.array([np.bincount(bins, row) for row in rows], float)[:, totals > 0]

        averages = pooled(np.vstack([positions, before]) * people) / totals[totals > 0]
        return ItemCounts(averages[0], pooled(counts), averages[1:], theta, after, True)
