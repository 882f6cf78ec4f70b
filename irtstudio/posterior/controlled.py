"""Importance sampling about the propagated curves, with those curves as control variates.

The same nodes also integrate the curve itself, whose mass and covariance are known. Whatever they get wrong there
is taken off, which does as much as five times the nodes.
"""

from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.kernels.blocks import sum_blocks
from irtstudio.kernels.nodes import Rule
from irtstudio.kernels.propagation import Curves
from irtstudio.models.parameters import Parameters
from irtstudio.posterior.adaptive import AdaptiveNodes, Wanted
from irtstudio.posterior.propagation import Correction, Propagation, Sweeps, upper_roots, whitened_table


class Controlled(NamedTuple):
    """What some independent sets of nodes found. The moments of z are their average."""

    log_marginals: Floats  # sets × patterns
    means: Floats
    covariances: Floats
    corrections: list[Correction]  # one from each set


def _one_set(
    sweeps: Sweeps, nodes: AdaptiveNodes, rows: slice, curves: Curves, roots: Floats, order: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """For these patterns: log marginals, means, covariances, and the whitened gradient if `order` asks for it."""
    patterns, factors = nodes.problem.patterns, nodes.problem.factors
    block = nodes.on_curves(sweeps.packed, rows, [(curves.means, roots)], Wanted(order))
    normal = nodes.on_standard_normal(sweeps.packed, rows)
    excess = roots @ (normal.covariances - np.eye(factors)) @ roots.mT
    gradient = block.gradient[0]
    if order:  # a site's gradient by its slopes a holds −τ·Σ·a
        precisions = np.zeros(patterns.answers[rows].shape)
        precisions[patterns.answers[rows] >= 0] = sweeps.sites[
            0, patterns.starts[rows.start] : patterns.starts[rows.stop]
        ]
        by_item = np.tensordot(precisions.T * patterns.weights[rows], excess, 1)
        gradient[:, :factors] += np.einsum("jkh,jh->jk", by_item, sweeps.packed.slopes)
    found = block.averages
    return block.log_marginals - normal.log_masses, found.means, found.covariances - excess, gradient


def controlled_pass(
    propagation: Propagation,
    parameters: Parameters,
    rule: Rule,
    rng: np.random.Generator,
    sets: int = 1,
    order: int = 1,
    moments: bool = False,
) -> Controlled:
    problem, weights = propagation.problem, propagation.problem.patterns.weights
    sweeps, kept, factors = Sweeps(problem, parameters, propagation.sites), len(weights) * moments, problem.factors
    every_set = [AdaptiveNodes(problem, rule, rng) for _ in range(sets)]
    log_marginals = np.empty((sets, len(weights)))
    means, covariances = np.empty((kept, factors)), np.empty((kept, factors, factors))

    def work(first: int, last: int) -> tuple[Floats, Floats]:
        rows, (curves, of_curves) = slice(first, last), sweeps.run(first, last, keep=True)
        roots = upper_roots(curves.covariances)
        found = [_one_set(sweeps, nodes, rows, curves, roots, order) for nodes in every_set]
        logs, own_means, own_covariances, gradients = (np.array(part) for part in zip(*found, strict=True))
        log_marginals[:, rows] = logs
        if moments:
            means[rows], covariances[rows] = own_means.mean(axis=0), own_covariances.mean(axis=0)
        beyond_curves = gradients - of_curves if order else np.zeros((sets, *of_curves.shape))
        return (logs - curves.log_marginals) @ weights[rows], beyond_curves

    gaps, gradients = sum_blocks(work, len(weights), sets * every_set[0].cost(order))
    table = whitened_table(problem, parameters)
    corrections = [Correction(table, float(gap), gradient) for gap, gradient in zip(gaps, gradients, strict=True)]
    return Controlled(log_marginals, means, covariances, corrections)


def averaged(corrections: list[Correction]) -> Correction:
    tables, gaps, gradients = zip(*corrections, strict=True)
    return Correction(tables[0], float(np.mean(gaps)), np.mean(gradients, axis=0))
