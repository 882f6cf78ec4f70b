"""A family and its algorithms, for a problem with groups: they work on the stack, and report the reference group."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from irtstudio.algorithms.base import Algorithm, Family, Observer, Report
from irtstudio.algorithms.groups.examination import GroupExamination
from irtstudio.algorithms.groups.starting import for_every_group, obeying
from irtstudio.algorithms.orientation import slope_prior_mean, standard_position, turn, turn_towards
from irtstudio.arrays import Floats
from irtstudio.errors import InputError
from irtstudio.models.groups.model import reference_view
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.notices import Kind


def pooled(problem: Problem) -> Problem:
    assert problem.groups is not None
    return problem.groups.pooled


@cache
def algorithm_by_group(algorithm: Algorithm) -> Algorithm:
    def check(problem: Problem, settings: Any) -> None:
        if not algorithm.fits_groups:
            others = "auto or em" if problem.linear else "auto, em, adaptive-em, mcem or mhrm"
            raise InputError(f"{algorithm.name} does not fit groups. Choose {others}.", Kind.GROUPS)
        if algorithm.check:
            algorithm.check(problem.stacked, settings)

    def step(state: Any) -> Report:
        report = algorithm.step(state)
        approximated_at = report.approximated_at and reference_view(report.approximated_at)
        return replace(report, parameters=reference_view(report.parameters), approximated_at=approximated_at)

    def observer(problem: Problem, start: Parameters, settings: Any) -> Observer | None:
        observe = algorithm.observer and algorithm.observer(problem.stacked, start.stacked, settings)

        def on_stack(parameters: Parameters, steps: int) -> Mapping[str, float]:
            assert observe is not None
            return observe(parameters.stacked, steps)

        return on_stack if observe else None

    return replace(
        algorithm,
        start=lambda problem, start, settings: algorithm.start(problem.stacked, start.stacked, settings),
        step=step,
        effort=lambda problem, settings: algorithm.effort(problem.stacked, settings),
        check=check,
        support=None,
        observer=observer,
    )


def orient_groups(problem: Problem, parameters: Parameters) -> Parameters:
    """Groups that share a scale turn together. Any other is turned as near as it can be to the reference."""
    groups, stack = problem.groups, parameters.stacked
    assert groups is not None
    if problem.fixed is not None or slope_prior_mean(problem):
        return parameters
    rotation = standard_position(problem, stack.of_group(0))
    if groups.shares_scale:
        is_held = groups.invariance is None and not all(own.table.scalable.all() for own in groups.each)
        return parameters if is_held else reference_view(obeying(problem.stacked, turn(stack, rotation)))
    turned = [turn(stack.of_group(0), rotation)]
    for g, own in enumerate(groups.each[1:], 1):
        alone = stack.of_group(g)
        rotation = turn_towards(own, alone, turned[0])
        turned.append(turn(alone, np.where(own.table.scalable, rotation, np.eye(own.factors))))
    return reference_view(Parameters.stacked_from(turned))


@cache
def family_by_group(family: Family) -> Family:
    def check(problem: Problem) -> None:
        if problem.fixed is None:
            family.check(pooled(problem))

    def starting_values(problem: Problem, rng: np.random.Generator | None) -> Parameters:
        return for_every_group(problem, family.starting_values(pooled(problem), rng), use_table=rng is None)

    def from_loadings(problem: Problem, loadings: Floats, correlations: Floats) -> Parameters:
        return for_every_group(problem, family.from_loadings(pooled(problem), loadings, correlations))

    def likelihood_monitor(problem: Problem, start: Parameters) -> Callable[[Parameters], float]:
        monitor = family.likelihood_monitor(problem.stacked, start.stacked)
        return lambda parameters: monitor(parameters.stacked)

    return Family(
        tuple(map(algorithm_by_group, family.algorithms)),
        check,
        starting_values,
        lambda problem: family.correlations(pooled(problem)),
        from_loadings,
        orient_groups,
        lambda problem, at, rng: GroupExamination(family.examine(problem.stacked, at.stacked, rng)),
        likelihood_monitor,
    )
