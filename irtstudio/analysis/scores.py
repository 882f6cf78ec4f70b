"""Each person's place on the rotated factors."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.likelihood_scores import UNDETERMINED, likelihood_scores
from irtstudio.analysis.rotation import Rotated
from irtstudio.arrays import Floats
from irtstudio.data.groups import NO_GROUP
from irtstudio.errors import InputError
from irtstudio.models.loadings import total_covariance
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.accurate import histogram_grid
from irtstudio.posterior.modes import Modes
from irtstudio.posterior.person_prior import Prior, prior_means

SCORE_METHODS = ("mean", "mode", "plausible", "ml", "wle")
ALIASES = {"eap": "mean", "map": "mode"}
EMPTY_FLAG = "no_answers"
INFINITE_FLAG = "no_finite_estimate"
GROUP_COLUMN = "scored_in_group"
MOST_PLAUSIBLE_VALUES = 100

Columns = list[tuple[str, Floats]]


def _posterior_moments(estimate: Estimate) -> tuple[Floats, Floats]:
    """A row without answers gets its prior exactly, free of any integration error."""
    problem, parameters, empty = estimate.problem, estimate.parameters, estimate.problem.data.empty_rows
    means, covariances = estimate.assessment.means, estimate.assessment.covariances
    if empty.any() and parameters.histogram is None:
        means, covariances = means.copy(), covariances.copy()
        means[empty], covariances[empty] = prior_means(problem, parameters)[empty], parameters.covariance
    return means, covariances


def _histogram_modes(problem: Problem, parameters: Parameters) -> Floats:
    """The top of a parabola through each pattern's highest point and its neighbours."""
    grid, modes, count = histogram_grid(problem, parameters), [], len(problem.patterns)
    for first in range(0, count, 4096):
        nodes, weights = grid.nodes(parameters, first, min(first + 4096, count))
        points, logs = nodes[0, 0, : grid.size], np.log(np.maximum(weights[:, : grid.size].astype(float), 1e-300))
        top = logs.argmax(axis=1).clip(1, grid.size - 2)
        left, middle, right = (logs[np.arange(len(logs)), top + side] for side in (-1, 0, 1))
        offset = (right - left) / (2 * np.maximum(2 * middle - left - right, 1e-12))
        modes.append(points[top] + offset.clip(-1, 1) * (points[1] - points[0]))
    return np.concatenate(modes)[:, None]


def _posterior_modes(estimate: Estimate) -> tuple[Floats, Floats]:
    """Each row's mode, and the inverse of the curvature there."""
    problem, parameters = estimate.problem, estimate.parameters
    if problem.linear:
        return _posterior_moments(estimate)
    rows, root = problem.patterns.of_row, parameters.root
    if parameters.histogram is not None:  # its curvature is too rough to be an error, so the posterior SD stands in
        return parameters.mean + _histogram_modes(problem, parameters)[rows] @ root.T, estimate.assessment.covariances
    modes = Modes(problem.patterns, problem.factors)
    if parameters.regression is not None:
        peak = modes.peak(Prior.of(problem, parameters), rows, 1e-10)
        return peak.places, peak.covariances
    modes.update(problem.items.packed(parameters, np.float32), 1e-10)
    roots = root @ modes.roots
    return (parameters.mean + modes.centres @ root.T)[rows], (roots @ roots.mT)[rows]


def _variances(covariances: Floats, transform: Floats) -> Floats:
    return ((covariances @ transform) * transform).sum(axis=-2)


def _plausible_columns(estimate: Estimate, rotated: Rotated, count: int, seed: int | None, group: int) -> Columns:
    from irtstudio.analysis.plausible import plausible_values

    if not isinstance(count, int | np.integer) or not 1 <= count <= MOST_PLAUSIBLE_VALUES:
        raise InputError(f"Ask for 1 to {MOST_PLAUSIBLE_VALUES} plausible values, not {count!r}.")
    seed = estimate.settings.seed if seed is None else seed
    draws = plausible_values(estimate, count, seed, f"plausible{group or ''}") @ rotated.transform
    return [(f"{name}_pv{m + 1}", draws[:, m, k]) for k, name in enumerate(rotated.names) for m in range(count)]


def _moment_columns(estimate: Estimate, rotated: Rotated, method: str) -> Columns:
    problem, parameters = estimate.problem, estimate.parameters
    centres, covariances = _posterior_modes(estimate) if method == "mode" else _posterior_moments(estimate)
    if method in ("ml", "wle"):
        centres, covariances = likelihood_scores(problem, parameters, centres, weighted=method == "wle")
    centres, errors = centres @ rotated.transform, np.sqrt(_variances(covariances, rotated.transform).clip(0))
    is_finite = errors < UNDETERMINED * np.sqrt(_variances(total_covariance(problem, parameters), rotated.transform))
    centres, errors = np.where(is_finite, centres, np.nan), np.where(is_finite, errors, np.nan)
    columns = []
    for name, centre, error in zip(rotated.names, centres.T, errors.T, strict=True):
        columns += [(name, centre + 0.0), (f"{name}_sd", error)]
    return columns


def _in_own_groups(estimate: Estimate, columns_of: Callable[[Estimate, int], Columns]) -> Columns:
    """A row outside every group is left blank."""
    if (groups := estimate.problem.groups) is None:
        return columns_of(estimate, 0)
    each = [columns_of(estimate.of_group(g), g) for g in range(len(groups))]
    table = np.full((len(each[0]), estimate.problem.data.rows), np.nan)
    for own, rows in zip(each, groups.members.rows, strict=True):
        table[:, rows] = [values for _, values in own]
    return [(name, values) for (name, _), values in zip(each[0], table, strict=True)]


def score_table(
    estimate: Estimate, rotated: Rotated, method: str = "mean", count: int = 5, seed: int | None = None
) -> pd.DataFrame:
    data = estimate.problem.data
    asked, method = method, ALIASES.get(str(method).lower(), str(method).lower())
    if method not in SCORE_METHODS:
        raise InputError(f"There are no scores called {asked!r}. Choose from {', '.join([*SCORE_METHODS, *ALIASES])}.")
    if data.moments is not None:
        raise InputError("A correlation or covariance matrix holds no people to score. Load the raw data.")
    if method == "plausible":
        columns = _in_own_groups(estimate, lambda own, g: _plausible_columns(own, rotated, count, seed, g))
    else:
        columns = _in_own_groups(estimate, lambda own, _: _moment_columns(own, rotated, method))
    series = [pd.Series(values, name=name) for name, values in columns] + [pd.Series(data.empty_rows, name=EMPTY_FLAG)]
    is_scored = np.ones(data.rows, bool) if data.groups is None else data.groups.of_row != NO_GROUP
    series[-1] &= is_scored
    if method in ("ml", "wle"):
        has_gap = np.isnan([values for _, values in columns]).any(axis=0)
        series.append(pd.Series(has_gap & is_scored & ~data.empty_rows, name=INFINITE_FLAG))
    if groups := data.groups:
        series.append(pd.Series(np.array([*groups.names, ""], object)[groups.of_row], name=GROUP_COLUMN))
    if data.ids is not None:
        name = "id" if data.ids.name is None else str(data.ids.name)
        taken = name in (column.name for column in series)
        series.insert(0, data.ids.reset_index(drop=True).rename(f"{name}_id" if taken else name))
    return pd.concat(series, axis=1)


def reliabilities(estimate: Estimate, rotated: Rotated) -> Floats:
    """The share of each factor's variance that the posterior means recover, among those who answered something.

    With groups it is the average of theirs.
    """
    if groups := estimate.problem.groups:
        each = [reliabilities(estimate.of_group(g), rotated) for g in range(len(groups))]
        return np.average(each, axis=0, weights=groups.weights)
    problem, parameters, data = estimate.problem, estimate.parameters, estimate.problem.data
    prior = total_covariance(problem, parameters)
    if data.moments is not None:
        slopes = parameters.slopes
        assert parameters.uniqueness is not None
        implied = slopes @ prior @ slopes.T + np.diag(parameters.uniqueness)
        posterior = prior - prior @ slopes.T @ np.linalg.solve(implied, slopes @ prior)
    else:
        weights = data.weights * ~data.empty_rows
        if not weights.any():
            return np.zeros(problem.factors)
        posterior = np.tensordot(weights / weights.sum(), estimate.assessment.covariances, 1)
    return 1 - _variances(posterior, rotated.transform) / _variances(prior, rotated.transform)
