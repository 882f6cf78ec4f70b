"""A regression's items as they fit without it: for tests of fit, and for the errors of a first stage."""

from dataclasses import replace

from irtstudio.algorithms.estimate import Estimate
from irtstudio.algorithms.regression.starting import same_items
from irtstudio.models.loadings import total_covariance
from irtstudio.runs.driver import Run


def items_alone(estimate: Estimate) -> Estimate | None:
    """Fitted again from these estimates. None if they are a first stage's, and yet not at a maximum."""
    problem, parameters = estimate.problem, estimate.parameters
    start = replace(parameters, covariance=total_covariance(problem, parameters), regression=None)
    alone = Run(problem.without_regression(), start=start).execute()
    if not problem.two_stage:
        return alone
    if not same_items(alone.parameters, parameters, within=0.1):
        return None
    return replace(alone, parameters=alone.parameters.with_item_table(parameters.item_table))
