"""Integration that is right whatever algorithm made the estimates: for the verdict, scores and standard errors."""

from collections.abc import Callable
from math import prod
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import logsumexp

from irtstudio.arrays import Floats
from irtstudio.kernels.nodes import Rule
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.adaptive import AdaptiveNodes
from irtstudio.posterior.controlled import controlled_pass
from irtstudio.posterior.fixed_grid import FixedGrid
from irtstudio.posterior.grids import REACH, Grid, ball, ball_size, needed_spacing
from irtstudio.posterior.modes import Modes
from irtstudio.posterior.person_prior import Expectation, prior_means, times
from irtstudio.posterior.propagation import Correction, Propagation, curves_are_close, steepest_slope
from irtstudio.posterior.rules import hermite_rule, sobol_rule, t_rule
from irtstudio.posterior.statistics import Moments
from irtstudio.posterior.two_tier import TwoTierGrid, tier_spacings

REPLICATES = 4
WANTED_ERROR = 0.15
MOST_QUADRATURE_FACTORS = 2
MOST_POINTS = 256
FLOAT32_ERROR = 1e-7

ByPerson = TypeVar("ByPerson", Moments, Expectation)


def grid_size(problem: Problem, spacing: Floats, reach: float = REACH) -> float:
    """About how many nodes `shared_grid` would have."""
    return prod(ball_size(own, reach) for own in (tier_spacings(problem, spacing) if problem.tiers else [spacing]))


def grid_is_affordable(problem: Problem, spacing: Floats, rival: int = 32) -> bool:
    """Whether a shared grid costs no more than `rival` nodes for each person, at ten times the price of a node."""
    if problem.has_regression:  # no prior is shared
        return False
    nodes, answers, slots = grid_size(problem, spacing), len(problem.patterns.slots), problem.items.offsets[-1]
    if problem.tiers is not None:  # exactness is worth more here, where the alternative has many dimensions
        cheap = nodes * problem.tiers.answers <= max(1e4 * answers, 2e9) and nodes * slots <= 3e7
        return len(problem.tiers.general) == 1 or cheap
    cheap = nodes * (answers + 20 * slots) <= max(10 * rival * answers, 3e7) and nodes * slots <= 4e6
    return problem.factors == 1 or nodes <= 1600 or cheap


def shared_grid(problem: Problem, spacing: Floats, reach: float = REACH, shifted: bool = False) -> FixedGrid:
    """Equally spaced nodes, in as few dimensions as the pattern allows."""
    if problem.tiers is None:
        return FixedGrid(problem, ball(spacing, reach, shifted))
    return TwoTierGrid(problem, *(ball(own, reach, shifted) for own in tier_spacings(problem, spacing)))


def _fine_grid(problem: Problem, spacing: Floats, further: float = 0.0, shifted: bool = False) -> FixedGrid:
    if problem.dimensions <= 2:
        return shared_grid(problem, 0.8 * spacing, REACH + 1 + further, shifted)
    return shared_grid(problem, 0.9 * spacing, REACH + further / 2, shifted)


def node_budget(problem: Problem, cells: float, fewest: int, most: int) -> int:
    """The power of two at which answers × nodes is about `cells`."""
    cost_of_node = len(problem.patterns.slots) + problem.factors * len(problem.patterns)
    return int(np.clip(2 ** np.floor(np.log2(cells / cost_of_node)), fewest, most))


def rule_for_own_priors(factors: int, count: int) -> Rule:
    """About `count` nodes: Gauss-Hermite points, which stay accurate however narrow Σ becomes, or else t draws."""
    if factors > MOST_QUADRATURE_FACTORS:
        return t_rule(factors, count)
    return hermite_rule(factors, min(round(count ** (1 / factors)), MOST_POINTS), corners=False)


def accurate_count(problem: Problem) -> int:
    """Nodes enough for each person under a regression."""
    if problem.factors == 1:
        return 64
    return node_budget(problem, 1e8, 256, 1024 if problem.factors <= MOST_QUADRATURE_FACTORS else 4096)


def suited_rule(problem: Problem, parameters: Parameters, count: int) -> Rule:
    """`count` nodes for each person. Under one prior they are quasi-random, with tails to suit these items.

    Heavy tails waste nodes, the more so in many dimensions; but a steep item cuts a posterior off on one side and
    leaves a long tail on the other.
    """
    if problem.has_regression:
        return rule_for_own_priors(problem.factors, count)
    steepest = steepest_slope(problem, parameters)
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
    if problem.has_regression:
        count = min(nodes or MOST_POINTS**2, accurate_count(problem))
        return AdaptiveNodes(problem, rule_for_own_priors(problem.factors, count), rng)
    spacing, nodes = needed_spacing(problem, parameters), nodes or node_budget(problem, 3e7, 256, 8192)
    if grid_is_affordable(problem, spacing, nodes):
        return _fine_grid(problem, spacing)
    return AdaptiveNodes(problem, suited_rule(problem, parameters, nodes), rng)


class Marginal(NamedTuple):
    log_likelihood: float
    standard_error: float
    moments: Moments


def _pooled(logs: Floats, weights: Floats) -> tuple[Floats, float]:
    """From sets × patterns: each log marginal, and the variance of their weighted sum."""
    variances = logs.var(axis=0, ddof=1) / len(logs)
    log_marginals = logsumexp(logs, axis=0) - np.log(len(logs)) + variances / 2  # the log of a mean reads low
    return log_marginals, float(weights**2 @ variances)


def _with_rounding(variance: float, log_likelihood: float) -> float:
    return float(np.sqrt(variance + (FLOAT32_ERROR * log_likelihood) ** 2))


class Replicates:
    """Independent shifts of a random rule, whose scatter gives a standard error. A quadrature rule needs only one."""

    def __init__(self, problem: Problem, rule: Rule, rng: np.random.Generator, modes: Modes | None = None) -> None:
        modes = modes or Modes(problem.patterns, problem.factors)
        self.sets = [AdaptiveNodes(problem, rule, rng, modes) for _ in range(REPLICATES if rule.shift_mask else 1)]
        self.weights = problem.patterns.weights

    def average(self, integrate: Callable[[AdaptiveNodes], ByPerson]) -> tuple[ByPerson, float]:
        """Of results that begin with each person's log marginal; and the variance of the weighted sum of those."""
        runs = [integrate(nodes) for nodes in self.sets]
        if len(runs) == 1:
            return runs[0], 0.0
        logs, *others = (np.array(part) for part in zip(*runs, strict=True))
        log_marginals, variance = _pooled(logs, self.weights)
        return type(runs[0])(log_marginals, *(part.mean(axis=0) for part in others)), variance

    def marginal(self, parameters: Parameters, moments: Moments, variance: float) -> Marginal:
        """From the average that these nodes gave at `parameters`."""
        nodes, log_likelihood = self.sets[0], float(self.weights @ moments.log_marginals)
        if not nodes.rule.shift_mask:  # fewer points err by more than these, so the difference bounds the error
            coarser = nodes.with_rule(rule_for_own_priors(nodes.problem.factors, round(0.6 * nodes.size)))
            variance = (float(self.weights @ coarser.moments(parameters).log_marginals) - log_likelihood) ** 2
        return Marginal(log_likelihood, _with_rounding(variance, log_likelihood), moments)


def _from_replicates(
    posterior: AdaptiveNodes, parameters: Parameters, rng: np.random.Generator, count: int
) -> Marginal:
    problem = posterior.problem
    replicates = Replicates(problem, suited_rule(problem, parameters, count), rng, posterior.modes)
    return replicates.marginal(parameters, *replicates.average(lambda nodes: nodes.moments(parameters)))


def controlled_marginal(
    propagation: Propagation, parameters: Parameters, rng: np.random.Generator, gradients: int = 0
) -> tuple[Marginal, list[Correction]]:
    """With that many independent corrections to the curves."""
    problem, weights = propagation.problem, propagation.problem.patterns.weights
    rule = suited_rule(problem, parameters, node_budget(problem, 1e7, 128, 8192))
    found = controlled_pass(propagation, parameters, rule, rng, REPLICATES, gradients, moments=True)
    log_marginals, variance = _pooled(found.log_marginals, weights)
    if variance > WANTED_ERROR**2 and node_budget(problem, 6e8, 128, 8192) > len(rule.offsets):
        more = controlled_pass(propagation, parameters, rule, rng, REPLICATES, gradients=0)
        log_marginals, variance = _pooled(np.vstack([found.log_marginals, more.log_marginals]), weights)
    log_likelihood, moments = float(weights @ log_marginals), Moments(log_marginals, found.means, found.covariances)
    return Marginal(log_likelihood, _with_rounding(variance, log_likelihood), moments), found.corrections


def marginal_likelihood(
    problem: Problem,
    parameters: Parameters,
    rng: np.random.Generator,
    posterior: FixedGrid | AdaptiveNodes | None = None,
) -> Marginal:
    """`posterior` is one from `accurate_posterior`, if there is one at hand."""
    posterior = posterior or accurate_posterior(problem, parameters, rng)
    if isinstance(posterior, AdaptiveNodes):
        if problem.has_regression:
            return _from_replicates(posterior, parameters, rng, accurate_count(problem))
        if curves_are_close(problem, parameters):
            return controlled_marginal(Propagation(problem), parameters, rng)[0]
        nodes, most = node_budget(problem, 5e7, 128, 8192), node_budget(problem, 6e8, 128, 8192)
        marginal = _from_replicates(posterior, parameters, rng, nodes)
        if marginal.standard_error > WANTED_ERROR and nodes < most:
            return _from_replicates(posterior, parameters, rng, min(4 * nodes, most))
        return marginal
    moments = posterior.moments(parameters)
    log_likelihood = float(problem.patterns.weights @ moments.log_marginals)
    if parameters.histogram is not None:
        return Marginal(log_likelihood, 0.0, moments)
    # Nodes midway between these err as much the other way, and longer ones show what lies past the ends.
    other = _fine_grid(problem, needed_spacing(problem, parameters), further=1.0, shifted=True)
    return Marginal(log_likelihood, abs(log_likelihood - other.log_likelihood(parameters)), moments)


def factor_moments(problem: Problem, parameters: Parameters, moments: Moments) -> tuple[Floats, Floats]:
    """Each row's posterior mean and covariance of θ."""
    rows, root, groups = problem.patterns.of_row, parameters.root, problem.patterns.groups
    if groups is None:
        means = prior_means(problem, parameters) + (moments.means @ root.T)[rows]
    else:
        root = root[groups]
        means = (parameters.mean[groups] + times(root, moments.means))[rows]
    return means, (root @ moments.covariances @ root.mT)[rows]
