"""EM with the E step by quadrature: the paper's gold standard (BGROUP), for one or two scales.

The Gauss-Hermite points are centred and scaled for each person, so they stay accurate however narrow Σ becomes.
"""

from dataclasses import dataclass

import param

from irtstudio.algorithms.base import Algorithm, Report, random_stream
from irtstudio.algorithms.regression import cycle
from irtstudio.errors import InputError
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.accurate import MOST_QUADRATURE_FACTORS, accurate_count, rule_for_own_priors
from irtstudio.posterior.adaptive import AdaptiveNodes
from irtstudio.posterior.statistics import Support, quadrature_support


class Settings(cycle.Settings):
    points = param.Integer(
        None, bounds=(2, 150), doc="Grid points for each factor; if blank, as many as the data need."
    )


@dataclass(eq=False)
class State:
    cycle: cycle.Cycle
    nodes: AdaptiveNodes


def check(problem: Problem, settings: Settings) -> None:
    if problem.factors > MOST_QUADRATURE_FACTORS:
        raise InputError(
            f"Quadrature serves a latent regression on one or two scales, and this one has {problem.factors}. "
            "Choose auto, importance-em or laplace-em."
        )


def quadrature(problem: Problem, settings: Settings) -> AdaptiveNodes:
    count = settings.points**problem.factors if settings.points else accurate_count(problem)
    return AdaptiveNodes(problem, rule_for_own_priors(problem.factors, count), random_stream(settings.seed, "em"))


def start(problem: Problem, parameters: Parameters, settings: Settings) -> State:
    return State(cycle.Cycle(problem, parameters, settings), quadrature(problem, settings))


def step(state: State) -> Report:
    return state.cycle.advance(state.nodes.expect)


def support(state: State, row: int) -> Support:
    return quadrature_support("quadrature nodes", state.nodes, state.cycle.expected_at, row)


ALGORITHM = Algorithm(
    "em",
    "EM (quadrature)",
    "Integrates each posterior on a grid. The gold standard, for one or two scales.",
    Settings,
    start,
    step,
    check=check,
    refine=lambda state: state.cycle.tighten(),
    route=lambda state: f"{state.cycle.steps} on {state.nodes.size:,} Gauss-Hermite nodes at each mode",
    support=support,
    diagnostics=(cycle.CHANGE_PLOT, cycle.GAIN_PLOT),
)
