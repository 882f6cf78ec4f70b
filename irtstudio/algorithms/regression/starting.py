"""What a latent regression needs of its model, and where it starts."""

from dataclasses import replace

import numpy as np

from irtstudio.algorithms import items
from irtstudio.arrays import Floats
from irtstudio.errors import InputError
from irtstudio.models.covariates import check_covariates
from irtstudio.models.parameters import Parameters
from irtstudio.models.population import has_plain_covariance
from irtstudio.models.problem import Problem
from irtstudio.notices import Kind

MOST_SCALES = 10
SAME = 0.02  # item parameters this close come from the same scaling


def check_model(problem: Problem) -> None:
    if problem.factors > MOST_SCALES:
        raise InputError(f"A latent regression takes up to {MOST_SCALES} scales, not {problem.factors}. Fit fewer.")
    if problem.model.latent == "histogram":
        raise InputError("A latent regression has normal residuals. Leave out the histogram, or the covariates.")
    if not has_plain_covariance(problem):
        raise InputError(
            "Under a regression the factors' covariances are all free or all zero, and none is tied. "
            "Change those rows of the parameter table, or leave out the covariates.",
            Kind.STRUCTURE,
        )
    check_covariates(problem.data, problem.model)
    if problem.fixed is None:
        items.FAMILY.check(problem.without_regression())
        return
    assert problem.data.answers is not None
    slopes = problem.fixed.slopes[(problem.data.answers[problem.data.weights > 0] >= 0).any(axis=0)]
    if not len(slopes) or np.linalg.matrix_rank(slopes) < problem.factors:
        unmeasured = [name for name, column in zip(problem.factor_names, slopes.T, strict=True) if not column.any()]
        raise InputError(
            f"The items that were answered do not measure {', '.join(unmeasured) or 'each factor separately'}, so "
            "the regression cannot be estimated. Use fixed items with fewer factors, or data with more of the items.",
            Kind.UNIDENTIFIED,
            unmeasured,
        )


def _without_effects(problem: Problem, parameters: Parameters) -> Parameters:
    regression = np.zeros((len(problem.predictors.names), problem.factors))
    regression[0] = parameters.mean
    free = problem.correlated or problem.exploratory
    covariance = parameters.covariance if free else np.diag(np.diag(parameters.covariance))
    return replace(parameters, regression=regression, covariance=covariance, histogram=None)


def from_loadings(problem: Problem, loadings: Floats, covariance: Floats) -> Parameters:
    return _without_effects(problem, items.FAMILY.from_loadings(problem.without_regression(), loadings, covariance))


def starting_values(problem: Problem, rng: np.random.Generator | None = None) -> Parameters:
    """Given `rng`, the items are scattered; or if they are fixed, Γ and Σ are."""
    if problem.fixed is None:
        return _without_effects(problem, items.FAMILY.starting_values(problem.without_regression(), rng))
    start = _without_effects(problem, problem.fixed)
    if rng is None:
        return start
    assert start.regression is not None
    scatter = rng.normal(size=start.regression.shape) @ start.root.T / np.sqrt(2 * len(start.regression))
    regression = start.regression + problem.predictors.to_own @ scatter
    covariance = start.covariance * rng.uniform(0.3, 1.5)
    return replace(start, regression=regression, mean=start.mean + scatter[0], covariance=covariance)


def same_items(one: Parameters, other: Parameters, within: float = SAME) -> bool:
    first, second = one.item_table, other.item_table
    return first.shape == second.shape and bool(np.abs(first - second).max() <= within)


def start_given_items(problem: Problem, wanted: Parameters) -> Parameters:
    """Γ and Σ are taken from the `wanted` start only if it has these very items."""
    fresh = starting_values(problem)
    assert fresh.regression is not None
    if wanted.regression is None or wanted.regression.shape != fresh.regression.shape:
        return fresh
    return wanted.with_item_table(fresh.item_table) if same_items(wanted, fresh) else fresh
