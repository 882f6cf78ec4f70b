"""Meng and Schilling's (1996) second Monte Carlo EM: with the response processes drawn, M is a regression."""

import numpy as np

from irtstudio.algorithms.base import Algorithm, Report, random_stream
from irtstudio.algorithms.items.mcem_cycle import PLOTS, McemCycle, McemSettings, check_draws
from irtstudio.algorithms.items.updates import allowed_step, item_derivatives, newton_step
from irtstudio.arrays import Flags, Floats
from irtstudio.errors import InputError
from irtstudio.models.layout import Layout
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.draws import Draws
from irtstudio.posterior.gibbs import GibbsSampler, Sufficient, without_gibbs
from irtstudio.posterior.statistics import Statistics, empty_derivatives


def check(problem: Problem, settings: McemSettings) -> None:
    if others := without_gibbs(problem):
        model = problem.item_models[problem.data.items.index(others[0])]
        if model.NAME in ("rasch", "2pl", "graded"):
            cause = "this model has the logit link. Choose the probit link, or mcem, which fits either"
        else:
            cause = f"{others[0]!r} is a {model.NAME} item. Choose mcem, which fits every item model"
        raise InputError(f"mcem-regression is probit only, for Rasch, 2PL and graded items, and {cause}.")
    check_draws(problem, settings)


def start(problem: Problem, parameters: Parameters, settings: McemSettings) -> McemCycle:
    sampler = GibbsSampler(problem, parameters, random_stream(settings.seed, "mcem"), augmented=True)
    return McemCycle(problem, parameters, settings, sampler)


def _coefficients(parameters: Parameters) -> Floats:
    """Of x on (z, 1), where x is a response process less its present intercept."""
    return np.pad(parameters.slopes @ parameters.root, ((0, 0), (0, 1)))


def normal_equations(problem: Problem, parameters: Parameters, sums: Sufficient) -> Statistics:
    """The J regressions of section 2.2. Their objective is quadratic, so one Newton step solves them exactly."""
    size = problem.factors + 1
    gradient, information = empty_derivatives(problem, 2)
    gradient[:, :size] = sums.cross - np.einsum("jkh,jh->jk", sums.design, _coefficients(parameters))
    information[:, :size, :size] = sums.design
    return Statistics(np.nan, gradient, information, sums.overall[-1, :-1], sums.overall[:-1, :-1])


def _solve(layout: Layout, parameters: Parameters, statistics: Statistics, moving: Flags) -> Floats:
    gradient, information = item_derivatives(layout, parameters, statistics)
    step = newton_step(gradient * moving, information * (moving[:, :, None] & moving[:, None]))
    return allowed_step(layout.problem, parameters, step)


def _rescaling(layout: Layout, parameters: Parameters, sums: Sufficient) -> Floats:
    """Parameter expansion: estimate each regression's residual SD too, and divide the item by it."""
    coefficients, people = _coefficients(parameters), np.maximum(sums.design[:, -1, -1], 1e-12)
    explained = np.einsum("jk,jkh,jh->j", coefficients, sums.design, coefficients)
    variances = (sums.squares - 2 * (coefficients * sums.cross).sum(axis=1) + explained) / people
    scalable = ~layout.problem.fixed_slopes.any(axis=1) & ~layout.priors.at(parameters).information.any(axis=(1, 2))
    return parameters.item_table * (scalable * (np.clip(variances, 0.25, 4) ** -0.5 - 1))[:, None]


def step(cycle: McemCycle) -> Report:
    layout, problem, sampler = cycle.layout, cycle.layout.problem, cycle.sampler
    assert isinstance(sampler, GibbsSampler)
    # The response processes pin a graded item's thresholds where they are, so no regression can move them.
    thresholds = problem.free & (problem.items.used.sum(axis=1) > 1)[:, None]
    thresholds[:, : problem.factors] = False

    def m_step(before: Parameters, draws: Draws) -> tuple[Floats, Statistics]:
        statistics = normal_equations(problem, before, sampler.sufficient)
        change = _solve(layout, before, statistics, ~thresholds)
        if cycle.settings.expand:
            change = allowed_step(problem, before, change + _rescaling(layout, before, sampler.sufficient))
        if thresholds.any():
            regressed = before.with_item_table(before.item_table + change)
            change += _solve(layout, regressed, draws.statistics(regressed, 2), thresholds)
        return change, statistics

    return cycle.advance(m_step)


ALGORITHM = Algorithm(
    "mcem-regression",
    "Monte Carlo EM by regression (Meng and Schilling)",
    "Also draws each answer's hidden response process, which makes the M step a linear regression. Probit only.",
    McemSettings,
    start,
    step,
    check=check,
    refine=McemCycle.refine,
    route=lambda cycle: cycle.route("Regression M steps"),
    support=McemCycle.support,
    diagnostics=PLOTS,
)
