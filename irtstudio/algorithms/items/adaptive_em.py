"""EM on Gauss-Hermite nodes that are centred at each person's mode and scaled by its curvature.

With one point this is Laplace's approximation: the posterior is taken to be the normal curve at the mode.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import param
from scipy.special import ndtri

from irtstudio.algorithms.base import Algorithm, Effort, Report, random_stream
from irtstudio.algorithms.items.em_cycle import GAIN_PLOT, EmCycle, EmSettings, em_effort
from irtstudio.algorithms.items.updates import CompleteData, maximise_items, maximise_population, pinned
from irtstudio.arrays import Floats
from irtstudio.errors import InputError
from irtstudio.kernels.lanes import padded
from irtstudio.models.layout import Layout
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.adaptive import AdaptiveNodes
from irtstudio.posterior.draws import Draws
from irtstudio.posterior.rules import hermite_rule, sobol_integers
from irtstudio.posterior.statistics import Statistics, Support, quadrature_support

MOST_NODES = 20_000
DEFAULT_POINTS = {1: 16, 2: 9, 3: 6, 4: 4, 5: 3, 6: 3}


class Settings(EmSettings):
    points = param.Integer(
        None, bounds=(1, 100), doc="Grid points for each factor; if blank, as many as the data need."
    )


@dataclass(eq=False)
class State:
    posterior: AdaptiveNodes
    cycle: EmCycle
    settings: Settings
    points: int


@dataclass(frozen=True)
class HeldNodes:
    """The nodes as the E step left them. Whatever raises the complete-data objective raises their log-likelihood."""

    posterior: AdaptiveNodes
    placed_at: Parameters
    expected: Statistics  # there

    def values(self, parameters: Parameters) -> Floats:
        statistics = self.expected if parameters is self.placed_at else self.statistics(parameters, 0)
        return np.array([statistics.log_likelihood])

    def statistics(self, parameters: Parameters, order: int) -> Statistics:
        return self.posterior.statistics(parameters, order, adapt=False)


def _points(problem: Problem, settings: Settings) -> int:
    return settings.points or DEFAULT_POINTS.get(problem.factors, 2 if problem.factors <= 10 else 1)


def check(problem: Problem, settings: Settings) -> None:
    nodes = _points(problem, settings) ** problem.factors
    if nodes > MOST_NODES:
        raise InputError(
            f"{settings.points} points in each of {problem.factors} dimensions make {nodes:,} nodes for every person; "
            f"the most is {MOST_NODES:,}. Use at most {int(MOST_NODES ** (1 / problem.factors))}, or choose auto."
        )


def _state(problem: Problem, parameters: Parameters, settings: Settings, points: int) -> State:
    posterior = AdaptiveNodes(problem, hermite_rule(problem.factors, points), random_stream(settings.seed, "adaptive"))
    # The fewer the points, the further EM's fixed point lies from the top of their own log-likelihood.
    cycle = EmCycle(Layout(problem), parameters, settings, slack=max(1e-7, 1e-3 / 4**points))
    return State(posterior, cycle, settings, points)


def start(problem: Problem, parameters: Parameters, settings: Settings) -> State:
    return _state(problem, parameters, settings, _points(problem, settings))


def _normal_curves(posterior: AdaptiveNodes) -> Draws:
    """Points with exactly each normal curve's mean and covariance. The mode alone would let the slopes run away."""
    problem, modes = posterior.problem, posterior.modes
    count = padded(3 * problem.factors) // 2
    half = ndtri((sobol_integers(problem.factors, 4 * count, 20)[:, -count:] + 0.5) / 2**20)
    half = np.linalg.solve(np.linalg.cholesky(half @ half.T / count), half)
    z = (modes.centres[:, :, None] + modes.roots @ np.hstack([half, -half])).astype(np.float32)
    weights = np.repeat(problem.patterns.weights[:, None] / (2 * count), 2 * count, axis=1).astype(np.float32)
    return Draws(problem, np.arange(len(z)), z, weights)


def step(state: State) -> Report:
    layout, posterior = state.cycle.layout, state.posterior

    def e_step(parameters: Parameters) -> tuple[float, Callable[[], Parameters]]:
        statistics = posterior.statistics(parameters, 2 if state.points > 1 else 0)

        def m_step() -> Parameters:
            held = HeldNodes(posterior, parameters, statistics)
            complete: CompleteData = held if state.points > 1 else _normal_curves(posterior)
            known = statistics if state.points > 1 else complete.statistics(parameters, 2)
            change = maximise_items(layout, parameters, complete, 1, known).item_table - parameters.item_table
            updated = parameters.with_item_table(parameters.item_table + pinned(layout.problem, parameters, change))
            return maximise_population(layout, updated, known, expand=state.settings.accelerate)

        return statistics.log_likelihood, m_step

    return state.cycle.advance(e_step)


def refine(state: State) -> bool:
    problem, more = state.posterior.problem, state.points + max(1, state.points // 2)
    if state.settings.points or more > 60 or more**problem.factors > MOST_NODES / 10:
        return state.cycle.tighten()
    finer = _state(problem, state.cycle.parameters, state.settings, more)
    state.posterior, state.cycle, state.points = finer.posterior, finer.cycle, more
    return True


def route(state: State) -> str:
    speed = "accelerated " if state.settings.accelerate else ""
    return f"{speed}EM steps on {state.points} adaptive Gauss-Hermite point{'s' * (state.points > 1)} for each factor"


def support(state: State, pattern: int) -> Support:
    return quadrature_support("adaptive nodes", state.posterior, state.cycle.expected_at, pattern)


def effort(problem: Problem, settings: Settings) -> Effort:
    return em_effort(400 + 8 * _points(problem, settings) ** problem.factors, problem.factors, settings)


ALGORITHM = Algorithm(
    "adaptive-em",
    "Adaptive EM",
    "Moves a small Gauss-Hermite grid to each person's posterior, so that a few points for each factor do.",
    Settings,
    start,
    step,
    effort,
    check=check,
    refine=refine,
    route=route,
    support=support,
    diagnostics=(GAIN_PLOT,),
    approximation="grid",
    fits_groups=True,
)
