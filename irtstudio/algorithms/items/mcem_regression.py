"""Meng and Schilling's (1996) second Monte Carlo EM: with the response processes drawn, M is a regression."""

import numpy as np

from irtstudio.algorithms.base import Algorithm, Report, random_stream
from irtstudio.algorithms.items.mcem import State, e_step, refine, support, take_step
from irtstudio.algorithms.items.mcem_schedule import PLOTS, McemSettings, check_draws, effort
from irtstudio.algorithms.items.updates import allowed_step, item_derivatives, newton_solver
from irtstudio.arrays import Flags, Floats
from irtstudio.errors import InputError
from irtstudio.models.layout import Layout
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.draws import Draws
from irtstudio.posterior.gibbs import GibbsSampler, Sufficient, without_gibbs
from irtstudio.posterior.statistics import Statistics, Sums, empty_derivatives, from_whitened


def check(problem: Problem, settings: McemSettings) -> None:
    if others := without_gibbs(problem):
        model = problem.item_models[problem.data.items.index(others[0])]
        if model.NAME in ("rasch", "2pl", "graded"):
            cause = "this model has the logit link. Choose the probit link, or mcem, which fits either"
        else:
            cause = f"{others[0]!r} is a {model.NAME} item. Choose mcem, which fits every item model"
        raise InputError(f"mcem-regression is probit only, for Rasch, 2PL and graded items, and {cause}.")
    check_draws(problem, settings)


def start(problem: Problem, parameters: Parameters, settings: McemSettings) -> State:
    sampler = GibbsSampler(problem, parameters, random_stream(settings.seed, "mcem"), augmented=True)
    return State.of(problem, parameters, settings, sampler)


def _coefficients(parameters: Parameters) -> Floats:
    """Of x on (z, 1), where x is a response process less its present intercept."""
    return np.pad(parameters.slopes @ parameters.root, ((0, 0), (0, 1)))


def normal_equations(problem: Problem, parameters: Parameters, sums: Sufficient) -> Statistics:
    """The J regressions of section 2.2. Their objective is quadratic, so one Newton step solves them exactly."""
    size = problem.factors + 1
    gradient, information = empty_derivatives(problem, 2)
    gradient[:, :size] = sums.cross - np.einsum("jkh,jh->jk", sums.design, _coefficients(parameters))
    information[:, :size, :size] = sums.design
    moments = sums.overall[-1, :-1], sums.overall[:-1, :-1]
    return from_whitened(problem, parameters, Sums(np.nan, gradient, np.tril(information), *moments))


def _solve(layout: Layout, parameters: Parameters, statistics: Statistics, moving: Flags, capped: bool) -> Floats:
    gradient, information = item_derivatives(layout, parameters, statistics)
    step = newton_solver(layout.problem, information * (moving[:, :, None] & moving[:, None]))(gradient * moving)
    return allowed_step(layout.problem, parameters, step, capped)


def _rescaling(layout: Layout, parameters: Parameters, sums: Sufficient) -> Floats:
    """Parameter expansion: estimate each regression's residual SD too, and divide the item by it."""
    coefficients, people = _coefficients(parameters), np.maximum(sums.design[:, -1, -1], 1e-12)
    explained = np.einsum("jk,jkh,jh->j", coefficients, sums.design, coefficients)
    variances = (sums.squares - 2 * (coefficients * sums.cross).sum(axis=1) + explained) / people
    pinned = (layout.items.constrained & (parameters.item_table != 0)).any(axis=1)
    scalable = ~pinned & ~layout.priors.at(parameters).information.any(axis=(1, 2))
    return parameters.item_table * (scalable * (np.clip(variances, 0.25, 4) ** -0.5 - 1))[:, None]


def m_step(state: State, draws: Draws) -> Parameters:
    """Regress each item's response processes on the factors."""
    layout, problem, before = state.layout, state.layout.problem, state.drawn_at
    assert isinstance(state.sampler, GibbsSampler)
    sums, capped = state.sampler.sufficient, state.settings.cap_steps
    # The response processes pin a graded item's thresholds where they are, so no regression can move them.
    thresholds = problem.free & (problem.items.used.sum(axis=1) > 1)[:, None]
    thresholds[:, : problem.factors] = False
    statistics = normal_equations(problem, before, sums)
    change = _solve(layout, before, statistics, ~thresholds, capped)
    if state.settings.expand:
        change = allowed_step(problem, before, change + _rescaling(layout, before, sums), capped)
    if thresholds.any():
        regressed = before.with_item_table(before.item_table + change)
        change += _solve(layout, regressed, draws.statistics(regressed, 2), thresholds, capped=True)
    return take_step(state, change, statistics)


def step(state: State) -> Report:
    draws = e_step(state)
    after = m_step(state, draws)
    return state.schedule.conclude(after)


ALGORITHM = Algorithm(
    "mcem-regression",
    "Monte Carlo EM by regression (Meng and Schilling)",
    "Also draws each answer's hidden response process, which makes the M step a linear regression. Probit only.",
    McemSettings,
    start,
    step,
    effort,
    check=check,
    refine=refine,
    route=lambda state: state.schedule.route("Regression M steps"),
    support=support,
    diagnostics=PLOTS,
)
