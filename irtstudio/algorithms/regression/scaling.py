"""Stage one: the items are scaled without the covariates. Stage two starts from there and never moves them."""

from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from irtstudio.algorithms import items
from irtstudio.algorithms.base import Settings, random_stream
from irtstudio.algorithms.items import auto
from irtstudio.errors import InputError
from irtstudio.kernels.blocks import checkpoint
from irtstudio.models.covariates import check_covariates
from irtstudio.models.model import Model
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.options import option_values

MOST_SCALES = 10
SAME = 0.02  # item parameters this close come from the same scaling


@dataclass(frozen=True, eq=False)
class Scaling:
    parameters: Parameters
    parameter_count: int
    shortfall: float  # 0 if it converged
    warnings: tuple[str, ...]


# The seed is fixed, so every run on the same data and model holds the same items, and E steps can be compared.
_scalings: WeakKeyDictionary[Problem, Scaling] = WeakKeyDictionary()


def item_problem(problem: Problem) -> Problem:
    """The same data and items, without the regression."""
    values: dict[str, Any] = option_values(problem.model) | {"covariates": [], "categorical": [], "components": None}
    if values["latent"] == "estimated":
        values["latent"] = "auto"
    return replace(problem, model=Model(**values), family="items")


def check_model(problem: Problem) -> None:
    if problem.factors > MOST_SCALES:
        raise InputError(f"A latent regression takes up to {MOST_SCALES} scales, not {problem.factors}. Fit fewer.")
    if problem.model.latent == "histogram":
        raise InputError("A latent regression has normal residuals. Leave out the histogram, or the covariates.")
    check_covariates(problem.data, problem.model)
    if problem.fixed is None:
        items.FAMILY.check(item_problem(problem))
        return
    assert problem.data.answers is not None
    slopes = problem.fixed.slopes[(problem.data.answers[problem.data.weights > 0] >= 0).any(axis=0)]
    if not len(slopes) or np.linalg.matrix_rank(slopes) < problem.factors:
        unmeasured = [name for name, column in zip(problem.factor_names, slopes.T, strict=True) if not column.any()]
        raise InputError(
            f"The items that were answered do not measure {', '.join(unmeasured) or 'each factor separately'}, so "
            "the regression cannot be estimated. Use fixed items with fewer factors, or data with more of the items."
        )


def _scale(problem: Problem) -> Scaling:
    settings = Settings()
    state, iterations = auto.start(problem, items.FAMILY.starting_values(problem, None), settings), 0
    while True:
        checkpoint.get()()
        report, iterations = auto.step(state), iterations + 1
        exhausted = iterations >= settings.max_iterations
        if report.settled or exhausted:
            parameters = items.FAMILY.orient(problem, report.parameters)
            verdict = items.FAMILY.assess(problem, parameters, random_stream(settings.seed, "verdict"))
            short = verdict.shortfall > verdict.bound
            if not short or exhausted or not auto.refine(state):
                break
    failure = (
        f"Scaling the items, before the regression, ended about {verdict.shortfall:,.1f} below its maximum. "
        "Fit the items alone to see why, then hold them at that fit."
    )
    warnings = (*verdict.warnings, *[failure] * short)
    return Scaling(parameters, verdict.parameter_count, verdict.shortfall * short, warnings)


def finished_scaling(problem: Problem) -> Scaling | None:
    return _scalings.get(problem)


def _without_effects(problem: Problem, parameters: Parameters) -> Parameters:
    regression = np.zeros((len(problem.predictors.names), problem.factors))
    regression[0] = parameters.mean
    return replace(parameters, regression=regression, histogram=None)


def starting_values(problem: Problem, rng: np.random.Generator | None = None) -> Parameters:
    """The items are rough ones until `with_held_items` has scaled them, which can be paused and stopped."""
    scaling = finished_scaling(problem)
    held = scaling.parameters if scaling else problem.fixed
    start = _without_effects(problem, held or items.FAMILY.starting_values(item_problem(problem), None))
    if rng is None:
        return start
    assert start.regression is not None
    scatter = rng.normal(size=start.regression.shape) @ start.root.T / np.sqrt(2 * len(start.regression))
    regression = start.regression + problem.predictors.to_own @ scatter
    covariance = start.covariance * rng.uniform(0.3, 1.5)
    return replace(start, regression=regression, mean=start.mean + scatter[0], covariance=covariance)


def same_items(one: Parameters, other: Parameters) -> bool:
    first, second = one.item_table, other.item_table
    return first.shape == second.shape and bool(np.abs(first - second).max() <= SAME)


def with_held_items(problem: Problem, start: Parameters) -> Parameters:
    """Stage two's starting point. Γ and Σ are taken from `start` only if it has these very items."""
    if problem.fixed is None and problem not in _scalings:
        _scalings[problem] = _scale(item_problem(problem))
    fresh = starting_values(problem)
    assert fresh.regression is not None
    if start.regression is None or start.regression.shape != fresh.regression.shape or not same_items(start, fresh):
        return fresh
    return start.with_item_table(fresh.item_table)
