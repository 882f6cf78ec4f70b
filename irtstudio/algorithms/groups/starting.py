"""Starting values for every group, from those of one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.models.groups.fixed import fixed_by_group
from irtstudio.models.groups.gaps import FAR
from irtstudio.models.groups.model import GroupModel, reference_view
from irtstudio.models.layout import Layout
from irtstudio.models.linear_sample import sample_of
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.models.table import mirrored


def _raised_to_limits(groups: GroupModel, intercepts: Floats) -> Floats:
    intercepts = intercepts.copy()
    for row, lowest in groups.raised_items:
        used = groups.pooled.items.used[row % len(groups.pooled.item_models)]
        intercepts[row, used] += FAR * lowest - intercepts[row, lowest - 1]
    return intercepts


def obeying(problem: Problem, stack: Parameters, use_table: bool = False) -> Parameters:
    """The nearest parameters that the stacked problem allows; with `use_table`, any starting values that it holds."""
    assert problem.groups is not None
    table, layout = problem.table, Layout(problem)
    if use_table:
        given = table.imposed(stack, as_start=True)
        covariance = mirrored(table.covariance.imposed(stack.covariance, as_start=True))
        is_valid = problem.linear or problem.items.are_valid(given.intercepts).all()
        if is_valid and np.linalg.eigvalsh(covariance).min() > 0:
            stack = replace(given, covariance=covariance)
    stack = replace(stack, intercepts=_raised_to_limits(problem.groups, stack.intercepts))
    stack = table.imposed(stack)
    return layout.unpack(layout.pack(stack), stack)


def _with_own_means(groups: GroupModel, stack: Parameters) -> Parameters:
    """A variable's mean is known in any group that has it."""
    samples = [sample_of(own.data) for own in groups.each]
    known = np.concatenate([sample.coverage > 0 for sample in samples]) & (groups.table.items.multiplicity[:, -1] == 1)
    centres = np.concatenate([sample.centre for sample in samples])
    return replace(stack, intercepts=np.where(known, centres, stack.intercepts[:, 0])[:, None])


def for_every_group(problem: Problem, start: Parameters, use_table: bool = False) -> Parameters:
    """`start` is for the groups pooled."""
    groups = problem.groups
    assert groups is not None
    stack = Parameters.stacked_from([start] * len(groups) if problem.fixed is None else fixed_by_group(groups.pooled))
    if problem.linear and problem.fixed is None:
        stack = _with_own_means(groups, stack)
    return reference_view(obeying(problem.stacked, stack, use_table and groups.invariance is None))


def without_old_limits(groups: GroupModel, stack: Parameters, fresh: Callable[[], Parameters]) -> Parameters:
    """Items that another model held at their limits take `fresh` values, where this one estimates them."""
    if groups.pooled.linear:
        return stack
    steps = np.abs(np.diff(stack.intercepts, axis=1))
    was_limited = (np.abs(stack.intercepts) > FAR - 1).any(axis=1) | ((steps > 0) & (steps < 1e-4)).any(axis=1)
    was_limited |= ~stack.slopes.any(axis=1)
    renewed = np.asarray(was_limited & groups.estimated.all(axis=1))
    if not renewed.any():
        return stack
    return stack.with_item_table(np.where(renewed[:, None], fresh().item_table, stack.item_table))
