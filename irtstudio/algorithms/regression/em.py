"""EM with the E step by quadrature: the paper's gold standard (BGROUP), for one or two scales.

The Gauss-Hermite points are centred and scaled for each person, so they stay accurate however narrow Σ becomes.
"""

from dataclasses import dataclass

import param

from irtstudio.algorithms.base import Algorithm, Report
from irtstudio.algorithms.regression import cycle
from irtstudio.algorithms.regression.nodes import MOST_QUADRATURE_SCALES, quadrature_points, support_of
from irtstudio.errors import InputError
from irtstudio.kernels.conditional_nodes import Design
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.designs import hermite_design, real_nodes
from irtstudio.posterior.statistics import Support


class Settings(cycle.Settings):
    points = param.Integer(
        None, bounds=(2, 150), doc="Grid points for each factor; if blank, as many as the data need."
    )


@dataclass(eq=False)
class State:
    cycle: cycle.Cycle
    design: Design


def check(problem: Problem, settings: Settings) -> None:
    if problem.factors > MOST_QUADRATURE_SCALES:
        raise InputError(
            f"Quadrature serves a latent regression on one or two scales, and this one has {problem.factors}. "
            "Choose auto, importance-em or laplace-em."
        )


def design_for(problem: Problem, settings: Settings) -> Design:
    return hermite_design(problem.factors, settings.points or quadrature_points(problem))


def start(problem: Problem, parameters: Parameters, settings: Settings) -> State:
    return State(cycle.Cycle(problem, parameters, settings), design_for(problem, settings))


def step(state: State) -> Report:
    return state.cycle.advance(lambda prior: state.cycle.posterior.expect(prior, state.design))


def support(state: State, row: int) -> Support:
    return support_of("quadrature nodes", state.cycle, state.design, state.cycle.posterior.everyone, row)


ALGORITHM = Algorithm(
    "em",
    "EM (quadrature)",
    "Integrates each posterior on a grid. The gold standard, for one or two scales.",
    Settings,
    start,
    step,
    check=check,
    refine=lambda state: state.cycle.tighten(),
    route=lambda state: f"{state.cycle.steps} on {len(real_nodes(state.design)):,} Gauss-Hermite nodes at each mode",
    support=support,
    diagnostics=(cycle.CHANGE_PLOT, cycle.GAIN_PLOT),
)
