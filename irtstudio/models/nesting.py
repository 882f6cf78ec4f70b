"""Whether one model is a special case of another, by their parameter tables.

The smaller model's parameters are given arbitrary values, and its factors are put on the larger one's scale. It is
nested if those values then obey the larger one's table.
"""

from dataclasses import replace
from enum import Enum

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.models.items import ItemModel
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.models.table import Block, ParameterTable, mirrored


class Nesting(Enum):
    INSIDE = "inside"
    ON_BOUNDARY = "on the boundary"  # by a vanishing factor or guessing parameter, where χ² is not the distribution
    NONE = "none"


def _table(problem: Problem) -> ParameterTable:
    return problem.groups.asked if problem.groups else ParameterTable.stacked([problem.table])


def _arbitrary(table: ParameterTable) -> Parameters:
    rng, factors = np.random.default_rng(0), table.factors

    def drawn(block: Block, low: float, high: float) -> Floats:
        return block.unpack(rng.uniform(low, high, block.size))

    items, is_variance = drawn(table.items, 0.5, 1.5), np.eye(factors, dtype=bool)
    covariance = np.where(is_variance, drawn(table.covariance, 0.7, 1.4), drawn(table.covariance, 0, 0.5 / factors))
    uniqueness = drawn(table.uniqueness, 0.5, 1.5)
    return Parameters(
        items[:, :factors], items[:, factors:], drawn(table.mean, -1, 1), mirrored(covariance), uniqueness
    )


def _on_scale(own: Parameters, shifts: Floats, anchor: tuple[Floats, Floats]) -> Parameters:
    """One group's, with θ = spreads·θ* + centre."""
    spreads, centre = anchor
    return replace(
        own,
        slopes=own.slopes * spreads,
        intercepts=own.intercepts + shifts * (own.slopes @ centre)[:, None],
        mean=(own.mean - centre) / spreads,
        covariance=own.covariance / np.outer(spreads, spreads),
    )


def _anchor(own: Parameters, table: ParameterTable, otherwise: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """The spreads and centre that meet what this group's table holds; where it holds nothing, `otherwise`."""
    first, columns = table.held_slopes.argmax(axis=0), np.arange(table.factors)
    slopes = own.slopes[first, columns]
    by_marker = table.items.values[first, columns] / np.where(slopes == 0, 1, slopes)
    spreads = np.where(table.held_slopes.any(axis=0), by_marker, otherwise[0])
    spreads = np.where(
        table.free_variances, spreads, np.sqrt(np.diag(own.covariance) / np.diag(table.covariance.values))
    )
    return spreads, np.where(table.mean.free, otherwise[1], own.mean - spreads * table.mean.values)


def _obeys(block: Block, values: Floats) -> bool:
    return bool(np.allclose(block.imposed(values), values))


def _matching_factors(small: Problem, large: Problem) -> list[int]:
    """For each of the larger model's factors, the smaller one's that it can stand for."""
    from scipy.optimize import linear_sum_assignment

    ours, theirs = (own.groups.pooled.pattern if own.groups else own.pattern for own in (small, large))
    uncovered = (~theirs).T.astype(float) @ ours
    return list(linear_sum_assignment(uncovered + 1e-6 * (1 - np.eye(*uncovered.shape)))[1])


def _fits_table(small: Problem, large: Problem) -> bool:
    """For equal numbers of factors."""
    table, order, stack = _table(large), _matching_factors(small, large), _arbitrary(_table(small))
    stack = replace(
        stack,
        slopes=stack.slopes[:, order],
        mean=stack.mean[:, order],
        covariance=stack.covariance[:, order][..., order],
    )
    each = [stack.of_group(g % len(stack.mean)) for g in range(len(table.mean.free))]
    if large.rotatable and not (large.groups and not large.groups.shares_scale):
        root = each[0].root  # exploratory factors are uncorrelated in the reference group
        each = [_whitened(own, root) for own in each]
    elif large.rotatable:
        each = [_whitened(own, own.root) for own in each]
    shifts = np.ones((len(large.pattern), 1)) if large.linear else large.items.shifts
    reference = _anchor(each[0], table.of_group(0), (np.ones(large.factors), np.zeros(large.factors)))
    stack = Parameters.stacked_from(
        [_on_scale(own, shifts, _anchor(own, table.of_group(g), reference)) for g, own in enumerate(each)]
    )
    lower = np.tril(stack.covariance)
    covariance = replace(table.covariance, values=np.tril(table.covariance.values))
    uniqueness = np.empty(0) if stack.uniqueness is None else stack.uniqueness
    pairs = (
        (table.items, stack.item_table),
        (table.uniqueness, uniqueness),
        (table.mean, stack.mean),
        (covariance, lower),
    )
    return all(_obeys(*pair) for pair in pairs)


def _whitened(own: Parameters, root: Floats) -> Parameters:
    inverse = np.linalg.inv(root)
    return replace(
        own, slopes=own.slopes @ root, mean=inverse @ own.mean, covariance=inverse @ own.covariance @ inverse.T
    )


def _curve(model: ItemModel) -> tuple[object, ...]:
    """What an item's model is, apart from its held slope. Every model for two categories but the 3PL is the 2PL."""
    return model.link, model.size, model.categories > 2 and model.cell


def _has_same_people(small: Problem, large: Problem) -> bool:
    """Whether the larger model divides and describes them at least as the smaller one does."""
    if small.groups and not (large.groups and np.array_equal(small.groups.members.of_row, large.groups.members.of_row)):
        return False
    if small.has_regression:
        is_reduced = small.model.components or large.model.components
        return large.has_regression and not is_reduced and set(small.predictors.names) <= set(large.predictors.names)
    return True


def _covers_with_more_factors(small: Problem, large: Problem) -> bool:
    """Its further factors could vanish, or merge into one."""
    return (
        large.exploratory
        or small.factors == 1
        or all((large.pattern >= column[:, None]).all(axis=0).any() for column in small.pattern.T)
    )


def nesting(small: Problem, large: Problem) -> Nesting:
    """Of the first in the second. They have the same answers."""
    if small.linear != large.linear or small.factors > large.factors or not _has_same_people(small, large):
        return Nesting.NONE
    differing = [
        (ours, theirs)
        for ours, theirs in zip(small.item_models, large.item_models, strict=True)
        if _curve(ours) != _curve(theirs)
    ]
    if any(theirs.NAME != "3pl" or ours.link != theirs.link for ours, theirs in differing):
        return Nesting.NONE
    if small.factors < large.factors:
        return Nesting.ON_BOUNDARY if _covers_with_more_factors(small, large) else Nesting.NONE
    if differing:
        return Nesting.ON_BOUNDARY if (small.pattern <= large.pattern).all() else Nesting.NONE
    return Nesting.INSIDE if _fits_table(small, large) else Nesting.NONE
