"""How good some estimates of an item model are, whichever algorithm made them."""

from collections.abc import Callable

import numpy as np

from irtstudio.algorithms.base import Assessment, random_stream, shortfall_bound
from irtstudio.algorithms.items.climb import Climb, Point, evaluate
from irtstudio.algorithms.items.warnings import estimate_warnings
from irtstudio.models.layout import Layout
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.accurate import accurate_posterior, marginal_likelihood, node_budget
from irtstudio.posterior.adaptive import AdaptiveNodes
from irtstudio.posterior.fixed_grid import FixedGrid

MOST_STEPS = 200


def _climb_to_top(
    layout: Layout, posterior: FixedGrid | AdaptiveNodes, parameters: Parameters, rng: np.random.Generator
) -> tuple[float, Point]:
    """The shortfall, and the point that it was measured from.

    Near the top this is ½·g'I⁻¹g for the observed gradient g and information I, which the quasi-Newton steps work
    out without forming I; further off, climbing allows for a surface that is not quadratic.
    """
    climb, bound = Climb(layout, posterior, parameters), shortfall_bound(layout.parameter_count)
    start, floor = climb.point, bound * (1e-5 if layout.problem.factors <= 2 else 1e-3)
    for _ in range(MOST_STEPS):
        if climb.settled(floor + 1e-3 * climb.climbed):
            break
        climb.step()
    shortfall = climb.climbed + layout.priors.gain_beyond_limit(climb.point.parameters)
    if isinstance(posterior, AdaptiveNodes):
        # Part of the climb was up these nodes' own noise. By independent nodes that part is as much a descent.
        other = evaluate(layout, AdaptiveNodes(layout.problem, posterior.rule, rng, posterior.modes), parameters)
        shortfall += 0.5 * float((other.gradient - start.gradient) @ (climb.point.vector - start.vector))
    return max(float(shortfall), 0.0), start


def assess(problem: Problem, parameters: Parameters, rng: np.random.Generator) -> Assessment:
    layout, posterior = Layout(problem), accurate_posterior(problem, parameters, rng)
    marginal = marginal_likelihood(problem, parameters, rng, posterior)
    shortfall, start = _climb_to_top(layout, posterior, parameters, rng)
    rows, root = problem.patterns.of_row, parameters.root
    return Assessment(
        marginal.log_likelihood,
        marginal.standard_error,
        shortfall,
        shortfall_bound(layout.parameter_count),
        layout.parameter_count,
        (parameters.mean + marginal.moments.means @ root.T)[rows],
        (root @ marginal.moments.covariances @ root.T)[rows],
        start.log_prior,
        estimate_warnings(problem, parameters),
    )


def gauge(problem: Problem, parameters: Parameters) -> Callable[[Parameters], float]:
    """The same nodes serve every call, so differences between calls are more precise than the values."""
    nodes = node_budget(problem, 1e7, 64, 2048)
    posterior = accurate_posterior(problem, parameters, random_stream(0, "gauge"), nodes)
    return lambda later: posterior.statistics(later, 0).log_likelihood
