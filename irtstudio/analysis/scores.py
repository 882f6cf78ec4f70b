"""Each person's place on the rotated factors."""

import numpy as np
import pandas as pd

from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.rotation import Rotated
from irtstudio.arrays import Floats
from irtstudio.errors import InputError
from irtstudio.models.loadings import total_covariance
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.accurate import histogram_grid
from irtstudio.posterior.modes import Modes
from irtstudio.posterior.person_prior import Prior, prior_means

SCORE_METHODS = ("mean", "mode", "plausible")
EMPTY_FLAG = "no_answers"
MOST_PLAUSIBLE_VALUES = 100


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


def _plausible_columns(estimate: Estimate, rotated: Rotated, count: int, seed: int | None) -> list[tuple[str, Floats]]:
    from irtstudio.analysis.plausible import plausible_values

    if not isinstance(count, int | np.integer) or not 1 <= count <= MOST_PLAUSIBLE_VALUES:
        raise InputError(f"Ask for 1 to {MOST_PLAUSIBLE_VALUES} plausible values, not {count!r}.")
    draws = plausible_values(estimate, count, estimate.settings.seed if seed is None else seed) @ rotated.transform
    return [(f"{name}_pv{m + 1}", draws[:, m, k]) for k, name in enumerate(rotated.names) for m in range(count)]


def score_table(
    estimate: Estimate, rotated: Rotated, method: str = "mean", count: int = 5, seed: int | None = None
) -> pd.DataFrame:
    data = estimate.problem.data
    if method not in SCORE_METHODS:
        raise InputError(f"There are no scores called {method!r}. Choose from {', '.join(SCORE_METHODS)}.")
    if data.moments is not None:
        raise InputError("A correlation or covariance matrix holds no people to score. Load the raw data.")
    if method == "plausible":
        columns = _plausible_columns(estimate, rotated, count, seed)
    else:
        centres, covariances = _posterior_moments(estimate) if method == "mean" else _posterior_modes(estimate)
        centres, errors = centres @ rotated.transform, np.sqrt(_variances(covariances, rotated.transform).clip(0))
        columns = []
        for name, centre, error in zip(rotated.names, centres.T, errors.T, strict=True):
            columns += [(name, centre + 0.0), (f"{name}_sd", error)]
    series = [pd.Series(values, name=name) for name, values in columns] + [pd.Series(data.empty_rows, name=EMPTY_FLAG)]
    if data.ids is not None:
        name = "id" if data.ids.name is None else str(data.ids.name)
        taken = name in (column.name for column in series)
        series.insert(0, data.ids.reset_index(drop=True).rename(f"{name}_id" if taken else name))
    return pd.concat(series, axis=1)


def reliabilities(estimate: Estimate, rotated: Rotated) -> Floats:
    """The share of each factor's variance that the posterior means recover, among those who answered something."""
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
