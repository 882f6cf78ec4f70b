"""EM, with the factors and any missing values as the missing data (Liu and Rubin, 1998, sections 3 and 4)."""

from dataclasses import replace

import numpy as np

from irtstudio.algorithms.base import Algorithm, Report
from irtstudio.algorithms.groups.population_step import update_groups
from irtstudio.algorithms.linear.state import INCREASE, PaperSettings, State, effort, start, tighten
from irtstudio.algorithms.population_step import update_population
from irtstudio.arrays import Floats
from irtstudio.models.groups.populations import GroupPopulations
from irtstudio.models.linear_sample import FLOOR
from irtstudio.models.parameters import Parameters
from irtstudio.models.population import has_plain_covariance, population_vector
from irtstudio.models.problem import Problem
from irtstudio.optimize.newton import tied_solver
from irtstudio.posterior.linear import LinearPosterior
from irtstudio.posterior.linear_groups import AnyPosterior, GroupPosteriors, posterior_for
from irtstudio.posterior.person_prior import times


def _regressions(problem: Problem, second: Floats, cross: Floats, uniqueness: Floats) -> Floats:
    """The change in each variable's coefficients. A tied one pools its variables, each weighted by its precision."""
    block = problem.table.items
    swept = second * (block.free[:, :, None] & block.free[:, None]) + ~block.free[:, :, None] * np.eye(cross.shape[1])
    if block.has_ties:
        return tied_solver(swept / uniqueness[:, None, None], block.free, block.places)(cross / uniqueness[:, None])
    return np.linalg.solve(swept, (cross * block.free)[:, :, None])[:, :, 0]


def _about_factors(expected: LinearPosterior) -> tuple[Floats, Floats]:
    """The expected sums of squares and of products with the residuals, from (1, z) to (θ, 1)."""
    lift = np.roll(np.eye(len(expected.root) + 1), -1, axis=0)
    lift[:-1] = np.column_stack([expected.parameters.mean, expected.root])
    return lift @ expected.second @ lift.T, expected.cross @ lift.T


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


def maximise(problem: Problem, expected: AnyPosterior) -> Parameters:
    """The M-step of equation 2: each variable's regression on its own factors and 1.

    It is solved for the change in the coefficients, by regressing the present residuals, to which a missing value
    adds nothing but its expected square.
    """
    now, block = expected.parameters, problem.table.uniqueness
    if problem.fixed is not None:
        return now
    each = expected.each if isinstance(expected, GroupPosteriors) else [expected]
    variables = len(now.slopes) // len(each)
    seconds, crosses = zip(*map(_about_factors, each), strict=True)
    second, cross = np.repeat(seconds, variables, axis=0), np.concatenate(crosses)
    people = np.repeat([own.sample.people for own in each], variables)
    change = _regressions(problem, second, cross, expected.uniqueness)
    explained = (change * (2 * cross - times(second, change))).sum(axis=1)
    uniqueness = expected.uniqueness + (np.concatenate([own.excess for own in each]) - explained) / people
    uniqueness = np.maximum(uniqueness, np.minimum(FLOOR * expected.sample.variances, expected.uniqueness))
    pooled = block.unpack(block.collect(people * uniqueness) / block.collect(people))
    updated = replace(now.with_item_table(now.item_table + change), uniqueness=pooled)
    if isinstance(expected, LinearPosterior):
        return _with_new_covariance(problem, updated, expected)
    moments = np.array([own.second for own in each])
    return update_groups(GroupPopulations(problem), updated, moments[:, 0, 1:], moments[:, 1:, 1:])


def step(state: State) -> Report:
    parameters = maximise(state.problem, state.posterior)
    return state.move_to(posterior_for(state.problem, parameters))  # the next E-step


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
    fits_groups=True,
)
