"""The fastest route to the maximum: quasi-Newton steps, on the cheapest nodes that are accurate enough.

In few dimensions that is a shared grid, spaced to suit the posteriors. Otherwise each person gets quasi-random
nodes at their own mode: few at first, then four times as many until more of them gain next to nothing.
A latent regression is estimated along with the items, by the same steps, on each person's own nodes.
"""

from dataclasses import dataclass

import numpy as np

from irtstudio.algorithms.base import Algorithm, Diagnostic, Report, Settings, random_stream
from irtstudio.algorithms.items.surface import ItemSurface, Point
from irtstudio.algorithms.verdict import shortfall_bound
from irtstudio.arrays import Floats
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
    suited_rule,
)
from irtstudio.posterior.adaptive import AdaptiveNodes
from irtstudio.posterior.fixed_grid import FixedGrid
from irtstudio.posterior.grids import ball, needed_spacing
from irtstudio.posterior.modes import Modes
from irtstudio.posterior.statistics import Support, quadrature_support

MOST_NODES = 8192


@dataclass(eq=False)
class State:
    layout: Layout
    posterior: FixedGrid | AdaptiveNodes
    search: Lbfgs[Point]
    rng: np.random.Generator
    count: int  # nodes for each person, or what a grid may cost in those terms
    spacing: Floats | None  # of the grid, while there is one to keep fine enough
    slopes_at_spacing: Floats
    strictness: float = 1.0
    gained_before: float | None = None  # when the nodes were last increased

    @property
    def problem(self) -> Problem:
        return self.layout.problem

    def switch_to(self, posterior: FixedGrid | AdaptiveNodes) -> None:
        self.posterior, surface, point = posterior, ItemSurface(self.layout, posterior), self.search.point
        self.search.switch(surface, surface.evaluate(point.parameters, point.em_step, point.moved))


def _nodes(
    problem: Problem,
    parameters: Parameters,
    spacing: Floats,
    count: int,
    rng: np.random.Generator,
    modes: Modes | None = None,
) -> FixedGrid | AdaptiveNodes:
    """A grid, if it is as cheap as `count` nodes for each person."""
    if grid_is_affordable(problem, spacing, count):
        return FixedGrid(problem, ball(spacing))
    return AdaptiveNodes(problem, suited_rule(problem, parameters, count), rng, modes)


def start(problem: Problem, parameters: Parameters, settings: Settings) -> State:
    rng = random_stream(settings.seed, "auto")
    count = node_budget(problem, 3e6, 32 if problem.factors <= 10 else 64, 1024)
    if problem.has_regression:
        count = min(count, accurate_count(problem) // 2)
    spacing = None if parameters.histogram is not None else 0.95 * needed_spacing(problem, parameters)
    posterior = (
        histogram_grid(problem, parameters) if spacing is None else _nodes(problem, parameters, spacing, count, rng)
    )
    layout = Layout(problem)
    search = ItemSurface(layout, posterior).search_from(parameters)
    spacing = spacing if posterior.exact else None
    return State(layout, posterior, search, rng, count, spacing, parameters.slopes @ parameters.root)


def _renew_nodes(state: State, spacing: Floats) -> None:
    old = state.posterior
    modes = old.modes if isinstance(old, AdaptiveNodes) else None
    state.switch_to(_nodes(state.problem, state.search.point.parameters, spacing, state.count, state.rng, modes))
    state.spacing = spacing if state.posterior.exact else None


def _keep_grid_fine(state: State) -> None:
    """Steeper slopes narrow the posteriors, so the grid may have to follow."""
    parameters = state.search.point.parameters
    slopes = parameters.slopes @ parameters.root
    change = np.abs(slopes - state.slopes_at_spacing) / (1 + np.abs(state.slopes_at_spacing))
    if state.spacing is None or change.max() < 0.15:
        return
    needed, state.slopes_at_spacing = needed_spacing(state.problem, parameters), slopes
    if (needed < 0.87 * state.spacing).any():
        _renew_nodes(state, 0.85 * needed)


def _add_nodes(state: State) -> bool:
    most = node_budget(state.problem, 2e9, 256, MOST_NODES)
    if state.problem.has_regression and state.problem.factors <= MOST_QUADRATURE_FACTORS:
        most = round(accurate_count(state.problem) / state.strictness)
    if state.posterior.exact or state.count >= most:
        return False
    state.count, state.gained_before = min(4 * state.count, MOST_NODES), state.search.gained
    _renew_nodes(state, 0.95 * needed_spacing(state.problem, state.search.point.parameters))
    return True


def _is_finished(state: State) -> bool:
    search = state.search
    if state.posterior.exact or not state.layout.size:
        # Up to two factors, a few more cheap steps settle the estimates to three decimals.
        tolerance = max(1e-6 if state.problem.factors <= 2 else 1e-4, 2e-9 * state.problem.data.people)
        return search.settled(state.strictness * tolerance)
    bound = state.strictness * shortfall_bound(state.problem)
    if not search.settled(bound / (50 if state.gained_before is None else 500), steps=2):
        return False
    # What these nodes gained is what the last ones cost. Four times as many cost a sixth of that or so.
    gained = np.inf if state.gained_before is None else search.gained - state.gained_before
    return gained / 6 < bound / 2 or not _add_nodes(state)


def step(state: State) -> Report:
    state.search.step()
    _keep_grid_fine(state)
    point = state.search.point
    diagnostics = {"nodes": state.posterior.size, "gradient": float(np.abs(point.gradient).max(initial=0))}
    return Report(
        restandardise(state.problem, point.parameters),
        point.statistics.log_likelihood,
        _is_finished(state),
        diagnostics=diagnostics,
    )


def refine(state: State) -> bool:
    state.strictness /= 10
    if not _add_nodes(state) and state.spacing is not None:
        state.spacing = 0.8 * state.spacing
        state.switch_to(FixedGrid(state.problem, ball(state.spacing, reach=7.0)))
    return state.strictness > 1e-3


def route(state: State) -> str:
    posterior = state.posterior
    if isinstance(posterior, FixedGrid):
        return f"quasi-Newton steps on a grid of {posterior.size:,} nodes"
    return f"quasi-Newton steps on {posterior.size:,} {posterior.kind} nodes at each person's mode"


def support(state: State, pattern: int) -> Support:
    kind = "grid nodes" if state.posterior.exact else "adaptive nodes"
    return quadrature_support(kind, state.posterior, state.search.point.parameters, pattern)


ALGORITHM = Algorithm(
    "auto",
    "Automatic",
    "Picks the fastest route to the maximum for these data and this model.",
    Settings,
    start,
    step,
    refine=refine,
    route=route,
    support=support,
    diagnostics=(
        Diagnostic("Largest gradient", "Size", {"gradient": "gradient"}, logarithmic=True),
        Diagnostic("Nodes for each person", "Nodes", {"nodes": "nodes"}),
    ),
)
