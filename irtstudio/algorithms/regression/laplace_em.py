"""EM with the E step by Laplace's approximation and its higher-order corrections (CGROUP; Thomas, 1993)."""

import numpy as np
import param

from irtstudio.algorithms.base import Algorithm, Report
from irtstudio.algorithms.regression import cycle
from irtstudio.posterior.laplace import laplace_expectation
from irtstudio.posterior.statistics import Support


class Settings(cycle.Settings):
    corrections = param.Boolean(
        True, doc="Correct each posterior's mode and curvature by its third and fourth derivatives."
    )


def step(state: cycle.Cycle) -> Report:
    return state.advance(lambda prior: laplace_expectation(state.posterior, prior, state.settings.corrections))


def route(state: cycle.Cycle) -> str:
    return f"{state.steps} on Laplace approximations{' with higher-order corrections' * state.settings.corrections}"


def support(state: cycle.Cycle, row: int) -> Support:
    return Support("posterior mode", state.posterior.peak(state.prior, np.array([row])).places, np.ones(1))


ALGORITHM = Algorithm(
    "laplace-em",
    "EM (Laplace)",
    "Expands each posterior about its mode. Quick with any number of scales, but biased when each has few items.",
    Settings,
    cycle.Cycle,
    step,
    refine=lambda state: state.settings.stopping != "gain" and state.tighten(),  # its bias yields to no effort
    route=route,
    support=support,
    diagnostics=(cycle.CHANGE_PLOT, cycle.GAIN_PLOT),
)
