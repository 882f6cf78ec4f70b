"""EM, with the factors and any missing values as the missing data (Liu and Rubin, 1998, sections 3 and 4)."""

from dataclasses import replace

import numpy as np

from irtstudio.algorithms.base import Algorithm, Report
from irtstudio.algorithms.linear.state import INCREASE, PaperSettings, State, effort, start, tighten
from irtstudio.algorithms.population_step import update_population
from irtstudio.arrays import Floats
from irtstudio.models.linear_sample import FLOOR
from irtstudio.models.parameters import Parameters
from irtstudio.models.population import has_plain_covariance, population_vector
from irtstudio.models.problem import Problem
from irtstudio.optimize.newton import tied_solver
from irtstudio.posterior.linear import LinearPosterior


def _regressions(problem: Problem, second: Floats, cross: Floats, uniqueness: Floats) -> Floats:
    """The change in each variable's coefficients. A tied one pools its variables, each weighted by its precision."""
    block = problem.table.items
    swept = second * (block.free[:, :, None] & block.free[:, None]) + ~block.free[:, :, None] * np.eye(len(second))
    if block.has_ties:
        return tied_solver(swept / uniqueness[:, None, None], block.free, block.places)(cross / uniqueness[:, None])
    return np.linalg.solve(swept, (cross * block.free)[:, :, None])[:, :, 0]


def _with_new_covariance(problem: Problem, parameters: Parameters, expected: LinearPosterior) -> Parameters:
    table = problem.table
    if not table.covariance.size:
        return parameters
    if table.free_variances.any() or not (table.scalable.all() and has_plain_covariance(problem)):
        moments = expected.second[0, 1:], expected.second[1:, 1:]
        return update_population(population_vector(problem), parameters, *moments)
    # R has no closed form, but an unrestricted covariance has, and the loadings can take up its scale.
    unrestricted = expected.root @ expected.second[1:, 1:] @ expected.root.T / expected.sample.people
    spread = np.sqrt(np.diag(unrestricted) / np.diag(table.covariance.values))
    return replace(parameters, slopes=parameters.slopes * spread, covariance=unrestricted / np.outer(spread, spread))


def maximise(problem: Problem, expected: LinearPosterior) -> Parameters:
    """The M-step of equation 2: each variable's regression on its own factors and 1.

    It is solved for the change in the coefficients, by regressing the present residuals, to which a missing value
    adds nothing but its expected square.
    """
    now, sample = expected.parameters, expected.sample
    if problem.fixed is not None:
        return now
    lift = np.roll(np.eye(problem.factors + 1), -1, axis=0)  # from (1, z) to (θ, 1)
    lift[:-1, 1:] = expected.root
    second, cross = lift @ expected.second @ lift.T, expected.cross @ lift.T
    change = _regressions(problem, second, cross, expected.uniqueness)
    explained = (change * (2 * cross - change @ second)).sum(axis=1)
    uniqueness = expected.uniqueness + (expected.excess - explained) / sample.people
    floor = np.minimum(FLOOR * sample.variances, expected.uniqueness)
    updated = now.with_item_table(now.item_table + change)
    updated = replace(updated, uniqueness=problem.table.uniqueness.imposed(np.maximum(uniqueness, floor)))
    return _with_new_covariance(problem, updated, expected)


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
    effort,
    refine=tighten,
    route=lambda state: "EM with exact posteriors",
    diagnostics=(INCREASE,),
)
