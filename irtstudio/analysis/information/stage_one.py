"""The item model behind a latent regression, to which the items' errors and fit belong."""

from irtstudio.algorithms.estimate import Estimate
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem


def stage_one(estimate: Estimate) -> tuple[Problem, Parameters] | None:
    """None unless this is a regression that scaled its own items, and got to the end of that."""
    problem = estimate.problem
    if problem.family != "regression" or problem.fixed is not None or not estimate.records:
        return None
    from irtstudio.algorithms.regression.scaling import finished_scaling, item_problem, same_items, with_held_items

    with_held_items(problem, estimate.parameters)  # repeats the scaling if the fit was read from a file
    scaling = finished_scaling(problem)
    if scaling is None or not same_items(scaling.parameters, estimate.parameters):
        return None
    return item_problem(problem), scaling.parameters
