"""The fastest route to the maximum: quasi-Newton steps, on the cheapest integral that is accurate enough.

In few dimensions that is a shared grid, spaced to suit the posteriors; a bifactor pattern has few, however many its
factors. Otherwise each posterior is first a normal curve, and quasi-random nodes then correct the curves: four times
as many each time, until more of them gain next to nothing. Where no normal curve will do, as under the 3PL, a runaway
slope or a latent regression, the steps are taken on the nodes themselves.
"""

from dataclasses import dataclass

import numpy as np

from irtstudio.algorithms.base import ON_CURVES, Algorithm, Diagnostic, Effort, Report, Settings, random_stream
from irtstudio.algorithms.items.surface import ItemSurface, Point
from irtstudio.algorithms.verdict import shortfall_bound
from irtstudio.arrays import Floats
from irtstudio.kernels.lanes import WIDTH
from irtstudio.models.histogram import restandardise
from irtstudio.models.layout import Layout
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.optimize.lbfgs import Lbfgs
from irtstudio.posterior.accurate import (
    MOST_QUADRATURE_FACTORS,
    accurate_count,
    grid_is_affordable,
    histogram_grid,
    node_budget,
    shared_grid,
    suited_rule,
)
from irtstudio.posterior.adaptive import AdaptiveNodes
from irtstudio.posterior.controlled import controlled_pass
from irtstudio.posterior.fixed_grid import FixedGrid
from irtstudio.posterior.grids import needed_spacing, slopes_have_moved
from irtstudio.posterior.propagation import Propagation, can_propagate, curves_are_close
from irtstudio.posterior.statistics import Support, quadrature_support

MOST_NODES = 8192
ROUGH_SPACING, ROUGH_REACH = 1.5, 4.5  # of the first two-tier grid, in needed spacings and in SDs

Posterior = FixedGrid | AdaptiveNodes | Propagation


@dataclass(eq=False)
class State:
    layout: Layout
    posterior: Posterior
    search: Lbfgs[Point]
    rng: np.random.Generator
    count: int  # nodes for each person, or what a grid may cost in those terms
    spacing: Floats | None  # of the grid, while there is one to keep fine enough
    spaced_for: Parameters
    strictness: float = 1.0
    gained_before: float | None = None  # when the integral was last improved

    @property
    def problem(self) -> Problem:
        return self.layout.problem

    @property
    def is_rough(self) -> bool:
        """Whether it is still on a first, cheap integral, which only leads the way."""
        return self.gained_before is None and (not self.posterior.exact or self.problem.tiers is not None)

    def switch_to(self, posterior: Posterior) -> None:
        self.posterior, surface, point = posterior, ItemSurface(self.layout, posterior), self.search.point
        self.search.switch(surface, surface.evaluate(point.parameters, point.em_step, point.moved))


def _rough_grid(problem: Problem, spacing: Floats, general: int) -> FixedGrid:
    """The general factor's nodes fill whole lanes, since a few more would cost as much as a lane of them."""
    lanes = max(np.ceil(2 * ROUGH_REACH / spacing[general] / WIDTH - 0.25), 1)
    spacing[general] = 2 * ROUGH_REACH / (lanes * WIDTH)
    return shared_grid(problem, spacing, ROUGH_REACH, shifted=True)


def _first_posterior(
    problem: Problem, parameters: Parameters, spacing: Floats, count: int, rng: np.random.Generator
) -> Posterior:
    tiers = problem.tiers
    if tiers is None and grid_is_affordable(problem, spacing, count):
        return shared_grid(problem, spacing)
    if tiers is not None and len(tiers.general) == 1:
        return _rough_grid(problem, ROUGH_SPACING * spacing, tiers.general[0])
    if can_propagate(problem):
        return Propagation(problem)
    return AdaptiveNodes(problem, suited_rule(problem, parameters, count), rng)


def _better_posterior(state: State, spacing: Floats) -> Posterior:
    """A grid, if it is as cheap as `count` nodes for each person."""
    problem, parameters, old = state.problem, state.search.point.parameters, state.posterior
    if grid_is_affordable(problem, spacing, state.count):
        return shared_grid(problem, spacing)
    if isinstance(old, Propagation) and curves_are_close(problem, parameters):
        # The noise that a correction leaves in the estimates grows about with the square of the factors.
        state.count = max(state.count, 2 ** min(problem.factors**2, 2000).bit_length())
        rule = suited_rule(problem, parameters, state.count)
        return old.corrected(*controlled_pass(old, parameters, rule, state.rng).corrections)
    modes = old.modes if isinstance(old, AdaptiveNodes) else None
    return AdaptiveNodes(problem, suited_rule(problem, parameters, state.count), state.rng, modes)


def start(problem: Problem, parameters: Parameters, settings: Settings) -> State:
    rng = random_stream(settings.seed, "auto")
    count = node_budget(problem, 3e6, 32 if problem.factors <= 10 else 64, 1024)
    if problem.has_regression:
        count = min(count, accurate_count(problem) // 2)
    spacing = None if parameters.histogram is not None else 0.95 * needed_spacing(problem, parameters)
    if spacing is None:
        posterior: Posterior = histogram_grid(problem, parameters)
    else:
        posterior = _first_posterior(problem, parameters, spacing, count, rng)
    layout = Layout(problem)
    search = ItemSurface(layout, posterior).search_from(parameters)
    spacing = spacing if posterior.exact else None
    return State(layout, posterior, search, rng, count, spacing, parameters)


def _renew_nodes(state: State, spacing: Floats) -> None:
    if state.gained_before is None:
        parameters = state.search.point.parameters
        state.switch_to(_first_posterior(state.problem, parameters, spacing, state.count, state.rng))
    else:
        state.switch_to(_better_posterior(state, spacing))
    state.spacing = spacing if state.posterior.exact else None


def _keep_grid_fine(state: State) -> None:
    """Steeper slopes narrow the posteriors, so the grid may have to follow."""
    parameters = state.search.point.parameters
    if state.spacing is None or not slopes_have_moved(state.spaced_for, parameters):
        return
    needed, state.spaced_for = needed_spacing(state.problem, parameters), parameters
    if (needed < 0.87 * state.spacing).any():
        _renew_nodes(state, 0.85 * needed)


def _add_nodes(state: State) -> bool:
    most = node_budget(state.problem, 2e9, 256, MOST_NODES)
    if state.problem.has_regression and state.problem.factors <= MOST_QUADRATURE_FACTORS:
        most = round(accurate_count(state.problem) / state.strictness)
    only_leads = state.is_rough and not isinstance(state.posterior, AdaptiveNodes)
    if not only_leads and (state.posterior.exact or state.count >= most):
        return False
    state.count, state.gained_before = min(4 * state.count, MOST_NODES), state.search.gained
    _renew_nodes(state, 0.95 * needed_spacing(state.problem, state.search.point.parameters))
    return True


def _is_finished(state: State) -> bool:
    search = state.search
    if not state.layout.size:
        return True
    if state.posterior.exact and not state.is_rough:
        # Up to two factors, a few more cheap steps settle the estimates to three decimals.
        tolerance = max(1e-6 if state.problem.factors <= 2 else 1e-4, 2e-9 * state.problem.data.people)
        return search.settled(state.strictness * tolerance)
    bound = state.strictness * shortfall_bound(state.problem)
    if not search.settled(bound / (50 if state.is_rough else 500), steps=2):
        return False
    # What these nodes gained is what the last ones cost. Four times as many cost a sixth of that or so.
    gained = np.inf if state.gained_before is None else search.gained - state.gained_before
    outgrown = isinstance(state.posterior, Propagation) and not curves_are_close(state.problem, search.point.parameters)
    return (gained / 6 < bound / 2 and not outgrown) or not _add_nodes(state)


def _node_count(state: State) -> int:
    if isinstance(state.posterior, Propagation):
        return state.count if state.posterior.correction else 0
    return state.posterior.size


def step(state: State) -> Report:
    state.search.step()
    _keep_grid_fine(state)
    point = state.search.point
    diagnostics = {"nodes": _node_count(state), "gradient": float(np.abs(point.gradient).max(initial=0))}
    return Report(
        restandardise(state.problem, point.parameters),
        point.statistics.log_likelihood,
        _is_finished(state),
        phase="" if diagnostics["nodes"] else ON_CURVES,
        diagnostics=diagnostics,
        log_prior=point.log_prior,
    )


def refine(state: State) -> bool:
    state.strictness /= 10
    if not _add_nodes(state) and state.spacing is not None:
        state.spacing = 0.8 * state.spacing
        state.switch_to(shared_grid(state.problem, state.spacing, reach=7.0))
    return state.strictness > 1e-3


def route(state: State) -> str:
    posterior = state.posterior
    if isinstance(posterior, FixedGrid):
        return f"quasi-Newton steps on a grid of {posterior.description()}"
    if isinstance(posterior, AdaptiveNodes):
        return f"quasi-Newton steps on {posterior.size:,} {posterior.kind} nodes at each person's mode"
    corrected = f", corrected by {state.count:,} quasi-Monte Carlo nodes each" * bool(posterior.correction)
    return f"quasi-Newton steps on a normal curve for each person by expectation propagation{corrected}"


def support(state: State, pattern: int) -> Support:
    posterior, parameters = state.posterior, state.search.point.parameters
    if isinstance(posterior, Propagation):  # it keeps no nodes, so these stand for those that correct it
        rule = suited_rule(state.problem, parameters, state.count)
        posterior = AdaptiveNodes(state.problem, rule, random_stream(0, "support"))
    return quadrature_support("grid nodes" if posterior.exact else "adaptive nodes", posterior, parameters, pattern)


def effort(problem: Problem, settings: Settings) -> Effort:
    return Effort(120 * problem.dimensions, 25)


ALGORITHM = Algorithm(
    "auto",
    "Automatic",
    "Picks the fastest route to the maximum for these data and this model.",
    Settings,
    start,
    step,
    effort,
    refine=refine,
    route=route,
    support=support,
    diagnostics=(
        Diagnostic(
            "Largest gradient",
            "Size",
            {"gradient": "gradient"},
            "It is zero at the maximum, and jumps when the integral is made more accurate.",
            "log",
        ),
        Diagnostic(
            "Nodes for each person",
            "Nodes",
            {"nodes": "nodes"},
            "What the integral costs. There are none while normal curves lead the way.",
            file_name="Nodes for each person (none while normal curves lead)",
        ),
    ),
    fits_groups=True,
)
