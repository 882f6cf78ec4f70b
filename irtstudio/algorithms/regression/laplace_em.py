"""EM with the E step by Laplace's approximation and its higher-order corrections (CGROUP; Thomas, 1993)."""

from dataclasses import dataclass

import numpy as np
import param

from irtstudio.algorithms.base import Algorithm, Report
from irtstudio.algorithms.regression import cycle
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.laplace import laplace_expectation
from irtstudio.posterior.modes import Modes
from irtstudio.posterior.person_prior import Prior
from irtstudio.posterior.statistics import Support


class Settings(cycle.Settings):
    corrections = param.Boolean(
        True, doc="Correct each posterior's mode and curvature by its third and fourth derivatives."
    )


@dataclass(eq=False)
class State:
    cycle: cycle.Cycle
    settings: Settings
    modes: Modes


def start(problem: Problem, parameters: Parameters, settings: Settings) -> State:
    return State(cycle.Cycle(problem, parameters, settings), settings, Modes(problem.patterns, problem.factors))


def step(state: State) -> Report:
    return state.cycle.advance(lambda prior: laplace_expectation(state.modes, prior, state.settings.corrections))


def refine(state: State) -> bool:
    """Its bias yields to no effort, so only the paper's loose stopping rule is worth tightening."""
    return state.settings.stopping != "gain" and state.cycle.tighten()


def route(state: State) -> str:
    corrected = " with higher-order corrections" * state.settings.corrections
    return f"{state.cycle.steps} on Laplace approximations{corrected}"


def support(state: State, row: int) -> Support:
    prior = Prior.of(state.cycle.problem, state.cycle.expected_at)
    return Support("posterior mode", state.modes.peak(prior, np.array([row])).places, np.ones(1))


ALGORITHM = Algorithm(
    "laplace-em",
    "EM (Laplace)",
    "Expands each posterior about its mode. Quick with any number of scales, but biased when each has few items.",
    Settings,
    start,
    step,
    lambda problem, settings: cycle.effort(300 * problem.factors, settings),
    refine=refine,
    route=route,
    support=support,
    diagnostics=(cycle.CHANGE_PLOT, cycle.GAIN_PLOT),
    approximation="approximation",
)
