"""Integration that is right whatever algorithm made the estimates: for the verdict, scores and standard errors."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from irtstudio.arrays import Floats
from irtstudio.data.links import LINK_SCALES
from irtstudio.kernels.nodes import Rule
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.adaptive import AdaptiveNodes
from irtstudio.posterior.fixed_grid import FixedGrid
from irtstudio.posterior.grids import REACH, Grid, ball, ball_size, needed_spacing
from irtstudio.posterior.modes import Modes
from irtstudio.posterior.rules import sobol_rule
from irtstudio.posterior.statistics import Moments

REPLICATES = 4
WANTED_ERROR = 0.15


def grid_is_affordable(problem: Problem, spacing: Floats, rival: int = 32) -> bool:
    """Whether a shared grid costs no more than `rival` nodes for each person, at ten times the price of a node."""
    nodes, answers, slots = ball_size(spacing), len(problem.patterns.slots), problem.items.offsets[-1]
    cheap = nodes * (answers + 20 * slots) <= max(10 * rival * answers, 3e7) and nodes * slots <= 4e6
    return problem.factors == 1 or nodes <= 1600 or cheap


def node_budget(problem: Problem, cells: float, fewest: int, most: int) -> int:
    """The power of two at which answers × nodes is about `cells`."""
    cost_of_node = len(problem.patterns.slots) + problem.factors * len(problem.patterns)
    return int(np.clip(2 ** np.floor(np.log2(cells / cost_of_node)), fewest, most))


def suited_rule(problem: Problem, parameters: Parameters, count: int) -> Rule:
    """`count` quasi-random nodes, with tails to suit these items.

    Heavy tails waste nodes, the more so in many dimensions; but a steep item cuts a posterior off on one side and
    leaves a long tail on the other.
    """
    steepest = np.linalg.norm(parameters.slopes @ parameters.root, axis=1).max() / LINK_SCALES[problem.link]
    return sobol_rule(problem.factors, count, round(np.clip(20 / max(steepest, 0.1), 3, 5 + 1.5 * problem.factors)))


def histogram_grid(problem: Problem, parameters: Parameters) -> FixedGrid:
    assert parameters.histogram is not None
    return FixedGrid(problem, Grid(parameters.histogram.points[:, None], parameters.histogram.weights))


def accurate_posterior(
    problem: Problem, parameters: Parameters, rng: np.random.Generator, nodes: int | None = None
) -> FixedGrid | AdaptiveNodes:
    """A fine grid where that is affordable, and otherwise `nodes` quasi-random nodes for each person."""
    if parameters.histogram is not None:
        return histogram_grid(problem, parameters)
    spacing, nodes = needed_spacing(problem, parameters), nodes or node_budget(problem, 3e7, 256, 8192)
    if grid_is_affordable(problem, spacing, nodes):
        return FixedGrid(problem, ball(0.8 * spacing, REACH + 1) if problem.factors <= 2 else ball(0.9 * spacing))
    return AdaptiveNodes(problem, suited_rule(problem, parameters, nodes), rng)


class Marginal(NamedTuple):
    log_likelihood: float
    standard_error: float
    moments: Moments


def _from_replicates(
    problem: Problem, parameters: Parameters, rng: np.random.Generator, modes: Modes, nodes: int
) -> Marginal:
    """Average independent shifts of the nodes; their scatter gives the standard error."""
    rule, weights = suited_rule(problem, parameters, nodes), problem.patterns.weights
    runs = [AdaptiveNodes(problem, rule, rng, modes).moments(parameters) for _ in range(REPLICATES)]
    logs, means, covariances = (np.array(part) for part in zip(*runs, strict=True))
    variances = logs.var(axis=0, ddof=1) / REPLICATES
    log_marginals = logsumexp(logs, axis=0) - np.log(REPLICATES) + variances / 2  # the log of a mean reads low
    error = np.sqrt(weights**2 @ variances + (1e-7 * weights @ log_marginals) ** 2)  # the last term is float32's
    moments = Moments(log_marginals, means.mean(axis=0), covariances.mean(axis=0))
    return Marginal(float(weights @ log_marginals), float(error), moments)


def marginal_likelihood(
    problem: Problem,
    parameters: Parameters,
    rng: np.random.Generator,
    posterior: FixedGrid | AdaptiveNodes | None = None,
) -> Marginal:
    """`posterior` is one from `accurate_posterior`, if there is one at hand."""
    posterior = posterior or accurate_posterior(problem, parameters, rng)
    if isinstance(posterior, AdaptiveNodes):
        nodes, most = node_budget(problem, 5e7, 128, 8192), node_budget(problem, 6e8, 128, 8192)
        marginal = _from_replicates(problem, parameters, rng, posterior.modes, nodes)
        if marginal.standard_error > WANTED_ERROR and nodes < most:
            return _from_replicates(problem, parameters, rng, posterior.modes, min(4 * nodes, most))
        return marginal
    moments = posterior.moments(parameters)
    log_likelihood = float(problem.patterns.weights @ moments.log_marginals)
    if parameters.histogram is not None:
        return Marginal(log_likelihood, 0.0, moments)
    # A coarser and shorter grid errs by more than this one, so the difference bounds the error.
    coarser = FixedGrid(problem, ball(needed_spacing(problem, parameters), REACH - 0.3)).expect(parameters)
    return Marginal(log_likelihood, abs(log_likelihood - coarser.log_likelihood), moments)
