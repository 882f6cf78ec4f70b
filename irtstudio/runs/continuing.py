"""Starting a run from an earlier fit's JSON."""

from dataclasses import replace
from typing import Any

import numpy as np

from irtstudio.algorithms.starts import named_start
from irtstudio.errors import InputError
from irtstudio.models.groups.fixed import saved_groups
from irtstudio.models.groups.model import reference_view
from irtstudio.models.histogram import HISTOGRAM_POINTS, normal_histogram
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.models.saved import SavedItems, read_saved_items


def _mismatch(what: str) -> InputError:
    return InputError(f"The fit to start from has {what}. Give it the same data and model, or leave out the start.")


def _check_same_model(problem: Problem, parameters: Parameters) -> None:
    """The pattern must be the same. Ties and other held values are put in force, so a freer fit can be a start."""
    if problem.fixed is not None:
        if (parameters.slopes != problem.fixed.slopes).any():
            raise _mismatch("another loading pattern")
        return
    if parameters.slopes[~problem.pattern].any():
        raise _mismatch("another loading pattern")
    if problem.has_regression or problem.model.parameter_table:
        return
    block = problem.table.covariance
    held = np.tri(problem.factors, dtype=bool) & ~block.free
    if not np.allclose(parameters.covariance[held], block.values[held]) or parameters.mean.any():
        raise _mismatch("another latent distribution")


def _groups_to_continue(problem: Problem, fit: dict[str, Any]) -> Parameters:
    """An item that a group lacks, in whole or in part, starts afresh there."""
    assert problem.groups is not None
    saved, pooled, each = saved_groups(fit), problem.groups.pooled, []
    if tuple(saved) != problem.groups.names:
        raise _mismatch("other groups, or another reference")
    fresh = named_start(problem, "factoring").stacked
    for g, own in enumerate(saved.values()):
        if not set(own.names) <= set(pooled.data.items) or own.link != (pooled.link if own.models else own.link):
            raise _mismatch("other items, or another link")
        if len(own.factor_names) != problem.factors or bool(own.models) == pooled.linear:
            raise _mismatch("another item model or number of factors")
        each.append(_with_saved(pooled, fresh.of_group(g), own))
    return reference_view(Parameters.stacked_from(each))


def _with_saved(pooled: Problem, fresh: Parameters, saved: SavedItems) -> Parameters:
    table, given = fresh.item_table, saved.parameters
    uniqueness = None if fresh.uniqueness is None else fresh.uniqueness.copy()
    for row, name in enumerate(saved.names):
        j = pooled.data.items.index(name)
        if given.slopes[row, ~pooled.pattern[j]].any():
            raise _mismatch("another loading pattern")
        if saved.models and saved.categories[row] != pooled.data.categories[j]:
            continue
        if saved.models and saved.models[row] != pooled.item_models[j]:
            raise _mismatch("another item model or number of factors")
        table[j, : given.item_table.shape[1]] = given.item_table[row]
        if uniqueness is not None and given.uniqueness is not None:
            uniqueness[j] = given.uniqueness[row]
    return replace(fresh.with_item_table(table), mean=given.mean, covariance=given.covariance, uniqueness=uniqueness)


def parameters_to_continue(problem: Problem, fit: dict[str, Any], exact: Parameters | None = None) -> Parameters:
    """The fit's estimates, or any higher maximum that its verdict found.

    `exact` is those parameters, if they are at hand: the JSON rounds a guessing parameter's last digit.
    """
    starts = fit.get("starts")
    if isinstance(starts, dict) and isinstance(higher := starts.get("higher_maximum"), dict):
        fit = fit | higher
    if problem.groups and fit.get("groups"):
        start = _groups_to_continue(problem, fit)
        return exact if exact and exact.stacked.item_table.shape == start.stacked.item_table.shape else start
    problem, exact = problem.groups.pooled if problem.groups else problem, exact and replace(exact, groups=None)
    saved = read_saved_items(fit)
    parameters = exact or saved.parameters
    if saved.names != problem.data.items or (saved.models and saved.categories != problem.data.categories):
        raise _mismatch("other items or categories")
    if saved.models != problem.item_models or len(saved.factor_names) != problem.factors:
        raise _mismatch("another item model or number of factors")
    _check_same_model(problem, parameters)
    if problem.has_regression:
        latent = fit.get("latent", {})
        if tuple(latent.get("regression", ())) != problem.predictors.names:
            raise _mismatch("other covariates")
        regression = np.array(list(latent["regression"].values()), float)
        return exact or replace(parameters, regression=regression, covariance=np.array(latent["covariance"], float))
    if problem.model.latent != "histogram":
        return parameters if problem.fixed else replace(parameters, histogram=None)
    if parameters.histogram is None or len(parameters.histogram.points) != len(HISTOGRAM_POINTS):
        return replace(parameters, histogram=normal_histogram())
    return parameters
