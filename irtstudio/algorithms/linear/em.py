"""EM, with the factors and any missing values as the missing data (Liu and Rubin, 1998, sections 3 and 4)."""

from dataclasses import replace

import numpy as np

from irtstudio.algorithms.base import Algorithm, Report
from irtstudio.algorithms.linear.state import INCREASE, PaperSettings, State, start, tighten
from irtstudio.models.linear_sample import FLOOR
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.linear import LinearPosterior


def maximise(problem: Problem, expected: LinearPosterior) -> Parameters:
    """The M-step of equation 2: each variable's regression on 1 and its own factors.

    It is solved for the change in the coefficients, by regressing the present residuals, to which a missing value
    adds nothing but its expected square.
    """
    now, sample = expected.parameters, expected.sample
    if problem.fixed is not None:
        return now
    lift = np.eye(problem.factors + 1)  # from (1, z) to (1, θ)
    lift[1:, 1:] = expected.root
    second, used = lift @ expected.second @ lift.T, np.column_stack([np.ones(len(now.slopes)), problem.pattern])
    cross = expected.cross @ lift.T * used
    swept = second * used[:, :, None] * used[:, None, :] + (1 - used)[:, :, None] * np.eye(len(lift))
    change = np.linalg.solve(swept, cross[:, :, None])[:, :, 0]
    uniqueness = expected.uniqueness + (expected.excess - (change * cross).sum(axis=1)) / sample.people
    slopes, covariance = now.slopes + change[:, 1:], now.covariance
    if problem.correlated:
        # R has no closed form, but an unrestricted covariance has, and the loadings can take up its scale.
        spread = np.sqrt(np.diag(second)[1:] / sample.people)
        slopes, covariance = slopes * spread, second[1:, 1:] / sample.people / np.outer(spread, spread)
    return replace(
        now,
        slopes=slopes,
        intercepts=now.intercepts + change[:, :1],
        covariance=covariance,
        uniqueness=np.maximum(uniqueness, np.minimum(FLOOR * sample.variances, expected.uniqueness)),
    )


def step(state: State) -> Report:
    parameters = maximise(state.problem, state.posterior)
    return state.move_to(LinearPosterior(state.posterior.sample, parameters))  # the next E-step


ALGORITHM = Algorithm(
    "em",
    "EM",
    "Regresses each variable on the expected factors. Simple and steady, but it crawls near a zero uniqueness.",
    PaperSettings,
    start,
    step,
    refine=tighten,
    route=lambda state: "EM with exact posteriors",
    diagnostics=(INCREASE,),
)
