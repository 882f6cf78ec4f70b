"""Importance sampling about the propagated curves, with those curves as control variates.

The same nodes also integrate the curve itself, whose mass and covariance are known. Whatever they get wrong there
is taken off, which does as much as five times the nodes.
"""

from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.kernels.blocks import sum_blocks
from irtstudio.kernels.nodes import Rule
from irtstudio.models.parameters import Parameters
from irtstudio.posterior.adaptive import AdaptiveNodes, Wanted
from irtstudio.posterior.propagation import MOST_BLOCKS, Correction, Propagation, Sweeps, upper_roots, whitened_table


class Controlled(NamedTuple):
    """What some independent sets of nodes found. The moments of z are their average."""

    log_marginals: Floats  # sets × patterns
    means: Floats
    covariances: Floats
    corrections: list[Correction]


class _Block:
    """Some patterns, with their curves."""

    def __init__(self, sweeps: Sweeps, first: int, last: int) -> None:
        self.sweeps, self.rows, patterns = sweeps, slice(first, last), sweeps.problem.patterns
        self.curves, self.gradient = sweeps.run(first, last, keep=True)
        self.roots = upper_roots(self.curves.covariances)
        answered = patterns.answers[self.rows] >= 0
        self.precisions = np.zeros(answered.shape)  # each site's τ, times its pattern's weight
        self.precisions[answered] = sweeps.sites[0, patterns.starts[first] : patterns.starts[last]]
        self.precisions *= patterns.weights[self.rows, None]

    def _by_item(self, by_pattern: Floats) -> Floats:
        """For each item, the sum of these matrices times its sites' precisions."""
        groups, items = self.sweeps.problem.patterns.groups, len(self.precisions.T)
        if groups is None:
            return np.tensordot(self.precisions.T, by_pattern, 1)
        sums = np.zeros((groups[-1] + 1, items, *by_pattern.shape[1:]))
        for group in np.unique(groups[self.rows]):
            members = groups[self.rows] == group
            sums[group] = np.tensordot(self.precisions[members].T, by_pattern[members], 1)
        return sums.reshape(-1, *by_pattern.shape[1:])

    def on(self, nodes: AdaptiveNodes, order: int) -> tuple[Floats, Floats, Floats, Floats]:
        """Log marginals, means and covariances; and with `order` 1, the whitened gradient less that of the curves."""
        packed, factors = self.sweeps.packed, nodes.problem.factors
        block = nodes.on_curves(packed, self.rows, [(self.curves.means, self.roots)], Wanted(order))
        normal = nodes.on_standard_normal(packed, self.rows)
        excess = self.roots @ (normal.covariances - np.eye(factors)) @ self.roots.mT
        beyond = np.zeros(self.gradient.shape)
        if order:
            beyond += block.gradient[0] - self.gradient
            # A site's gradient by its slopes a holds −τ·Σ·a, which the nodes' excess in Σ has put wrong.
            beyond[:, :factors] += np.einsum("jkh,jh->jk", self._by_item(excess), packed.slopes)
        found = block.averages
        return block.log_marginals - normal.log_masses, found.means, found.covariances - excess, beyond


def controlled_pass(
    propagation: Propagation,
    parameters: Parameters,
    rule: Rule,
    rng: np.random.Generator,
    sets: int = 1,
    gradients: int = 1,
    moments: bool = False,
) -> Controlled:
    """Only the first `gradients` of the sets give a correction, since a gradient doubles the cost."""
    problem, weights = propagation.problem, propagation.problem.patterns.weights
    sweeps, kept, factors = Sweeps(problem, parameters, propagation.sites), len(weights) * moments, problem.factors
    every_set = [AdaptiveNodes(problem, rule, rng) for _ in range(sets)]
    log_marginals = np.empty((sets, len(weights)))
    means, covariances = np.empty((kept, factors)), np.empty((kept, factors, factors))

    def work(first: int, last: int) -> tuple[Floats, Floats]:
        block, rows = _Block(sweeps, first, last), slice(first, last)
        found = [block.on(nodes, order=int(k < gradients)) for k, nodes in enumerate(every_set)]
        logs, own_means, own_covariances, beyond = (np.array(part) for part in zip(*found, strict=True))
        log_marginals[:, rows] = logs
        if moments:
            means[rows], covariances[rows] = own_means.mean(axis=0), own_covariances.mean(axis=0)
        return (logs - block.curves.log_marginals) @ weights[rows], beyond

    gaps, beyond = sum_blocks(work, len(weights), (sets + gradients) * every_set[0].cost(0), MOST_BLOCKS)
    table = whitened_table(problem, parameters)
    corrections = [Correction(table, float(gaps[k]), beyond[k]) for k in range(gradients)]
    return Controlled(log_marginals, means, covariances, corrections)
