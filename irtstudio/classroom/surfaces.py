"""Exact surfaces to draw an algorithm's work over: one person's posterior, and one item's log-likelihood."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from irtstudio.arrays import Floats
from irtstudio.models.item_set import item_curves
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.fixed_grid import FixedGrid
from irtstudio.posterior.grids import Grid, ball, needed_spacing


class Surface(NamedTuple):
    axes: tuple[Floats, ...]  # one or two
    values: Floats  # indexed by the axes, in order

    @property
    def points(self) -> Floats:
        return _mesh(self.axes)


def _mesh(axes: tuple[Floats, ...]) -> Floats:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def _log_probabilities(problem: Problem, parameters: Parameters, theta: Floats) -> Floats:
    """Slots × points."""
    grid = FixedGrid(problem, Grid(theta, np.ones(len(theta))))
    return grid.log_probabilities(Parameters.standard(parameters.slopes, parameters.intercepts))[:, : len(theta)]


def _log_prior(problem: Problem, parameters: Parameters, pattern: int, theta: Floats) -> Floats:
    if parameters.histogram is not None:
        return np.log(np.interp(theta[:, 0], *parameters.histogram, left=0, right=0) + 1e-300)
    regression = parameters.regression
    mean = parameters.mean if regression is None else problem.predictors.predict(regression)[pattern]
    return -0.5 * (np.linalg.solve(parameters.root, (theta - mean).T) ** 2).sum(axis=0)


def exact_posterior(problem: Problem, parameters: Parameters, pattern: int, axes: tuple[Floats, ...]) -> Surface:
    """The density of θ on evenly spaced axes, scaled to integrate to one over them."""
    patterns, theta = problem.patterns, _mesh(axes)
    slots = patterns.slots[patterns.starts[pattern] : patterns.starts[pattern + 1]]
    logs = _log_probabilities(problem, parameters, theta)[slots].sum(axis=0)
    cell = np.prod([axis[1] - axis[0] for axis in axes])
    density = softmax(logs + _log_prior(problem, parameters, pattern, theta)) / cell
    return Surface(axes, density.reshape([len(axis) for axis in axes]))


def weighted_moments(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each factor's mean and SD."""
    mean = np.average(points, axis=0, weights=weights)
    return mean, np.sqrt(np.average((points - mean) ** 2, axis=0, weights=weights))


def posterior_moments(problem: Problem, parameters: Parameters, pattern: int) -> tuple[Floats, Floats]:
    """The exact mean and SD: a first look finds the posterior, and a second, closer one measures it."""
    spread: Floats
    mean, spread = parameters.mean, 1.2 * np.sqrt(np.diag(parameters.covariance))
    for _ in range(2):
        axes = tuple(centre + max(sd, 0.05) * np.linspace(-6, 6, 41) for centre, sd in zip(mean, spread, strict=True))
        surface = exact_posterior(problem, parameters, pattern, axes)
        mean, spread = weighted_moments(surface.points, surface.values.ravel())
    return mean, spread


def item_surface(
    problem: Problem, best: Parameters, item: int, columns: tuple[int, int], axes: tuple[Floats, Floats]
) -> Surface:
    """How far the marginal log-likelihood falls as two entries of the item's row move, all else staying at `best`.

    It is NaN where the item's intercepts would be out of order.
    """
    nodes, prior = best.histogram or ball(needed_spacing(problem, best))
    theta = best.mean + nodes.reshape(len(prior), -1) @ best.root.T
    patterns, model, table = problem.patterns, problem.item_models[item], _log_probabilities(problem, best, theta)
    answers, offsets = patterns.answers, problem.items.offsets
    logs = np.tile(np.log(np.maximum(prior, 1e-300)), (len(patterns), 1))
    for j in np.flatnonzero(np.arange(answers.shape[1]) != item):
        logs += table[offsets[j] + np.maximum(answers[:, j], 0)] * (answers[:, j, None] >= 0)
    others = softmax(logs, axis=1)  # each pattern's posterior, given the other items

    rows = np.tile(best.item_table[item], (len(axes[0]) * len(axes[1]) + 1, 1))
    rows[:-1, columns] = _mesh(axes)
    slopes, intercepts = rows[:, : problem.factors], rows[:, problem.factors :]
    valid = model.is_valid(intercepts[:, : model.size])
    curves = np.empty((model.categories, len(rows), len(theta)))
    distinct, which = np.unique(intercepts, axis=0, return_inverse=True)
    for k in np.unique(which[valid]):
        eta = slopes[which == k] @ theta.T
        curves[:, which == k] = item_curves(model, distinct[k], eta.ravel()).probability.reshape(-1, *eta.shape)
    values = np.where(valid, 0.0, np.nan)
    for category, curve in enumerate(curves):
        chose = answers[:, item] == category
        values[valid] += patterns.weights[chose] @ np.log(np.maximum(others[chose] @ curve[valid].T, 1e-300))
    return Surface(axes, (values[-1] - values[:-1]).reshape(len(axes[0]), len(axes[1])))
