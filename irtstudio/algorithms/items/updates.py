"""Ways to update an item model's parameters from the statistics of any posterior."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from irtstudio.algorithms.groups.expansion import expanded_by_moments
from irtstudio.algorithms.groups.population_step import update_groups
from irtstudio.algorithms.orientation import without_rotation
from irtstudio.algorithms.population_step import update_population
from irtstudio.arrays import Floats
from irtstudio.models.groups.populations import GroupPopulations
from irtstudio.models.layout import Layout
from irtstudio.models.loadings import total_covariance
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.optimize.newton import tied_solver, uphill_inverses
from irtstudio.posterior.statistics import Statistics

LONGEST_STEP = 1.0  # in any one parameter
CAP_STEPS_HELP = "Let no parameter move by more than 1 in an iteration, which calms a noisy or distant start."


class CompleteData(Protocol):
    """What an E step leaves for the M step to maximise."""

    def values(self, parameters: Parameters) -> Floats:
        """The expected complete-data log-likelihood: for each item, or as one number for them all."""

    def statistics(self, parameters: Parameters, order: int) -> Statistics: ...


def item_derivatives(layout: Layout, parameters: Parameters, statistics: Statistics) -> tuple[Floats, Floats]:
    """The gradient and information by the items' parameters, priors included; zero where nothing is free."""
    free, penalty = layout.problem.free, layout.priors.at(parameters)
    gradient, information = (statistics.gradient + penalty.gradient) * free, statistics.information
    if len(information):
        information = (information + penalty.information) * (free[:, :, None] & free[:, None])
    return gradient, information


def newton_solver(problem: Problem, information: Floats) -> Callable[[Floats], Floats]:
    """From a gradient to Newton's step, both laid out like the item table."""
    block, inverses = problem.table.items, uphill_inverses(information)
    if block.has_ties:
        return tied_solver(np.linalg.inv(inverses), block.free, block.places)
    return lambda gradient: np.einsum("jkh,jh->jk", inverses, gradient)


def _for_linked_items(problem: Problem, values: Floats, combine: np.ufunc) -> Floats:
    """Items that share a parameter must take their steps together. `values` are not negative unless added up."""
    if not problem.table.items.has_ties:
        return values
    linked, combined = problem.table.linked_items, np.zeros(len(values))
    combine.at(combined, linked, values)
    return combined[linked]


def allowed_step(problem: Problem, parameters: Parameters, step: Floats, capped: bool = True) -> Floats:
    """Shorten each item's step until it leaves the item's intercepts in order; if `capped`, to a modest length too."""
    step = problem.table.items.expand(problem.table.items.pack(step))
    if capped:
        lengths = _for_linked_items(problem, np.abs(step).max(axis=1), np.maximum)
        step /= np.maximum(lengths / LONGEST_STEP, 1)[:, None]
    for _ in range(30):
        # Checking half as far again keeps the estimates from ending up against the edge.
        valid = problem.items.are_valid(parameters.intercepts + 1.5 * step[:, problem.factors :])
        if valid.all():
            return step
        too_long = _for_linked_items(problem, 1.0 * ~valid, np.maximum) > 0
        step[too_long] /= 2
    return np.where(too_long[:, None], 0, step)


def limited_step(layout: Layout, parameters: Parameters, step: Floats) -> Floats:
    """`pinned` and `allowed_step`, for a step in the layout's vector."""
    parts = layout.split(step)
    table = pinned(layout.problem, parameters, layout.items.expand(parts.items))
    return parts._replace(items=layout.items.pack(allowed_step(layout.problem, parameters, table))).joined()


def move(problem: Problem, parameters: Parameters, step: Floats, capped: bool = True) -> Parameters:
    return parameters.with_item_table(parameters.item_table + allowed_step(problem, parameters, step, capped))


def pinned(problem: Problem, parameters: Parameters, step: Floats) -> Floats:
    """The step without any rotation. Left free, exploratory factors turn towards the integration's errors."""
    if not problem.rotatable:
        return step
    slopes, change = parameters.slopes, step[:, : problem.factors]
    if problem.groups and not problem.groups.shares_scale:  # each group can then turn by itself
        slopes, change = parameters.by_group(slopes), parameters.by_group(change)
    return np.hstack([without_rotation(slopes, change).reshape(len(step), -1), step[:, problem.factors :]])


def maximise_items(
    layout: Layout, parameters: Parameters, complete: CompleteData, steps: int, known: Statistics | None = None
) -> Parameters:
    """The M step: up to `steps` of Newton's method for each item, each halved until it goes uphill.

    `known` is the complete data's statistics at `parameters`, to order 2, if they are at hand.
    """

    def objective(trial: Parameters) -> Floats:
        values, priors = complete.values(trial), layout.priors.at(trial).values
        if len(values) < len(priors):
            return values + priors.sum()
        return _for_linked_items(layout.problem, values + priors, np.add)

    problem, current = layout.problem, objective(parameters)
    for _ in range(steps):
        statistics, known = known or complete.statistics(parameters, 2), None
        gradient, information = item_derivatives(layout, parameters, statistics)
        step = allowed_step(problem, parameters, newton_solver(problem, information)(gradient))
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


def maximise_population(
    layout: Layout, parameters: Parameters, statistics: Statistics, gain: float = 1.0, expand: bool = False
) -> Parameters:
    """With groups, expansion moves their distributions along with the items, and so it is done here."""
    moments = statistics.first, statistics.second
    if not isinstance(layout.population, GroupPopulations):
        return update_population(layout.population, parameters, *moments, gain)
    updated = update_groups(layout.population, parameters, *moments, gain)
    if not expand or _is_held_by_prior(layout, parameters):
        return updated
    return expanded_by_moments(layout, updated, parameters, *moments, gain)


def _is_held_by_prior(layout: Layout, parameters: Parameters) -> bool:
    """Rescaling the items would then disturb it."""
    model = layout.problem.model
    return bool(model.slope_prior or model.intercept_prior or layout.priors.gain_beyond_limit(parameters))


def expansion(layout: Layout, parameters: Parameters, stretch: Floats, drift: Floats) -> Floats:
    """Parameter expansion (Liu, Rubin and Wu, 1998): free the factors' means and scales, and fold them into the items.

    EM is slowest in these directions, and the more so the longer the test. `stretch` and `drift` are the gradient
    by a linear map of the factors and by a shift of them.
    """
    problem = layout.problem
    each_alone = np.diag(np.diag(stretch) * problem.table.scalable)
    scaling = (stretch + stretch.T) / 2 if problem.exploratory else each_alone
    movement = problem.shiftable * (total_covariance(problem, parameters) @ (drift * problem.shiftable))
    shift = problem.items.shifts * (parameters.slopes @ movement)[:, None]
    return np.hstack([parameters.slopes @ scaling / 2, shift]) * problem.free / problem.data.people


def _allowing_for_correlations(problem: Problem, parameters: Parameters, gradient: Floats) -> Floats:
    """The information on the factors' log scales is I + Σ∘Σ⁻¹, which `expansion` takes to be 2·I.

    Highly correlated factors would then overshoot against each other, and momentum would keep them swinging.
    """
    scalable, covariance = problem.table.scalable, parameters.covariance
    information = np.eye(problem.factors) + covariance * np.linalg.inv(covariance) * np.outer(scalable, scalable)
    return 2 * np.linalg.solve(information, gradient * scalable)


def expansion_from_moments(layout: Layout, parameters: Parameters, statistics: Statistics) -> Floats:
    """`expansion` from the posterior moments. With groups, `maximise_population` sees to it."""
    problem, root = layout.problem, parameters.root
    if problem.is_stacked or _is_held_by_prior(layout, parameters):
        return np.zeros(problem.free.shape)
    excess = statistics.second - problem.data.people * np.eye(problem.factors)
    stretch = np.linalg.solve(root.T, excess @ root.T)
    if not problem.exploratory:
        stretch = np.diag(_allowing_for_correlations(problem, parameters, np.diag(stretch)))
    return expansion(layout, parameters, stretch, np.linalg.solve(root.T, statistics.first))
