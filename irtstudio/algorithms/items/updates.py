"""Ways to update an item model's parameters from the statistics of any posterior."""

from typing import Protocol

import numpy as np

from irtstudio.algorithms.orientation import without_rotation
from irtstudio.arrays import Floats
from irtstudio.models.layout import Layout
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.statistics import Statistics

LONGEST_STEP = 1.0  # in any one parameter


class CompleteData(Protocol):
    """What an E step leaves for the M step to maximise."""

    def values(self, parameters: Parameters) -> Floats:
        """The expected complete-data log-likelihood: for each item, or as one number for them all."""

    def statistics(self, parameters: Parameters, order: int) -> Statistics: ...


def item_derivatives(layout: Layout, parameters: Parameters, statistics: Statistics) -> tuple[Floats, Floats]:
    """The gradient and information by the items' own parameters, priors included; zero where nothing is free."""
    free, factors, penalty = layout.problem.free, layout.problem.factors, layout.priors.at(parameters)
    from_z = np.eye(free.shape[1])
    from_z[:factors, :factors] = parameters.root
    gradient, information = (statistics.gradient @ from_z.T + penalty.gradient) * free, statistics.information
    if len(information):
        information = (from_z @ information @ from_z.T + penalty.information) * (free[:, :, None] & free[:, None])
    return gradient, information


def uphill_inverses(information: Floats) -> Floats:
    """Each item's inverse information, made positive definite if need be so that a Newton step points uphill."""
    diagonal = np.abs(np.einsum("jkk->jk", information))
    ridge = np.where(diagonal == 0, 1, 1e-9 * diagonal + 1e-6)
    information = information + ridge[:, :, None] * np.eye(information.shape[1])
    try:
        np.linalg.cholesky(information)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(information)
        values = np.where(values > 0, values, np.maximum(-values, 1e-2 * np.abs(values).max(axis=1, keepdims=True)))
        return vectors / np.maximum(values, 1e-6)[:, None] @ vectors.transpose(0, 2, 1)
    return np.linalg.inv(information)


def newton_step(gradient: Floats, information: Floats) -> Floats:
    return np.einsum("jkh,jh->jk", uphill_inverses(information), gradient)


def allowed_step(problem: Problem, parameters: Parameters, step: Floats) -> Floats:
    """Shorten each item's step until it is of modest length and leaves the item valid, its intercepts in order."""
    step = step * problem.free
    step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / LONGEST_STEP, 1)
    for _ in range(30):
        # Checking half as far again keeps the estimates from ending up against the edge.
        valid = problem.items.are_valid(parameters.intercepts + 1.5 * step[:, problem.factors :])
        if valid.all():
            return step
        step[~valid] /= 2
    return np.where(valid[:, None], step, 0)


def move(problem: Problem, parameters: Parameters, step: Floats) -> Parameters:
    return parameters.with_item_table(parameters.item_table + allowed_step(problem, parameters, step))


def pinned(problem: Problem, parameters: Parameters, step: Floats) -> Floats:
    """The step without any rotation. Left free, exploratory factors turn towards the integration's errors."""
    if not problem.exploratory:
        return step
    return np.hstack([without_rotation(parameters.slopes, step[:, : problem.factors]), step[:, problem.factors :]])


def maximise_items(
    layout: Layout, parameters: Parameters, complete: CompleteData, steps: int, known: Statistics | None = None
) -> Parameters:
    """The M step: up to `steps` of Newton's method for each item, each halved until it goes uphill.

    `known` is the complete data's statistics at `parameters`, to order 2, if they are at hand.
    """

    def objective(trial: Parameters) -> Floats:
        values, priors = complete.values(trial), layout.priors.at(trial).values
        return values + (priors if len(values) == len(priors) else priors.sum())

    problem, current = layout.problem, objective(parameters)
    for _ in range(steps):
        statistics, known = known or complete.statistics(parameters, 2), None
        step = allowed_step(problem, parameters, newton_step(*item_derivatives(layout, parameters, statistics)))
        for _ in range(12):
            reached = objective(parameters.with_item_table(parameters.item_table + step))
            # One number for all the items comes from float32 draws, and has their rounding error.
            downhill = ~(reached >= current - (1e-8 if len(current) == 1 else 1e-14) * np.abs(current))
            if not downhill.any():
                break
            step *= np.where(downhill, 0.5, 1)[:, None]
        parameters = parameters.with_item_table(parameters.item_table + step * ~downhill[:, None])
        current = np.where(downhill, current, reached)
        if np.abs(step).max() < 0.02:  # Newton's error is about the square of its last step
            break
    return parameters


def update_covariance(layout: Layout, parameters: Parameters, statistics: Statistics, gain: float = 1.0) -> Parameters:
    """A scoring step for the factors' free variances and correlations, halved until it goes uphill."""
    vector, people = layout.covariance, layout.problem.data.people
    if not vector.size:
        return parameters
    squares = parameters.root @ statistics.second @ parameters.root.T

    def objective(trial: Parameters) -> float:
        inverse = np.linalg.inv(trial.root)
        return -people * np.log(np.diag(trial.root)).sum() - 0.5 * ((inverse @ squares) * inverse).sum()

    score, information = vector.score_and_information(parameters, statistics.second, people)
    step, current = gain * np.linalg.lstsq(information, score)[0], objective(parameters)
    for halvings in range(10):
        trial = vector.unpack(vector.pack(parameters) + step / 2**halvings, parameters)
        if objective(trial) >= current:
            return trial
    return parameters


def expansion(layout: Layout, parameters: Parameters, stretch: Floats, drift: Floats) -> Floats:
    """Parameter expansion (Liu, Rubin and Wu, 1998): free the factors' means and scales, and fold them into the items.

    EM is slowest in these directions, and the more so the longer the test. `stretch` and `drift` are the gradient
    by a linear map of the factors and by a shift of them.
    """
    problem = layout.problem
    if problem.exploratory:
        scaling = (stretch + stretch.T) / 2
    else:
        scaling = np.diag(np.diag(stretch) * ~problem.fixed_slopes.any(axis=0))
    shift = problem.items.shifts * (parameters.slopes @ parameters.covariance @ drift)[:, None]
    return np.hstack([parameters.slopes @ scaling / 2, shift]) * problem.free / problem.data.people


def expansion_from_moments(layout: Layout, parameters: Parameters, statistics: Statistics) -> Floats:
    """`expansion` from the posterior moments. It is zero under a prior, which rescaling the items would disturb."""
    problem, root = layout.problem, parameters.root
    if problem.model.slope_prior or problem.model.intercept_prior or layout.priors.gain_beyond_limit(parameters):
        return np.zeros(problem.free.shape)
    excess = statistics.second - problem.data.people * np.eye(problem.factors)
    return expansion(
        layout, parameters, np.linalg.solve(root.T, excess @ root.T), np.linalg.solve(root.T, statistics.first)
    )
