"""The verdict on a regression whose items were scaled first."""

from dataclasses import replace

import numpy as np

from irtstudio.algorithms.estimate import Estimate, Outcome
from irtstudio.algorithms.verdict import Assessment
from irtstudio.models.counting import parameter_count
from irtstudio.models.problem import Problem
from irtstudio.notices import Kind, Notice


def after_first_stage(problem: Problem, first: Estimate, second: Assessment) -> Assessment:
    """If the items fell short of their maximum, so does the whole."""
    warnings, shortfall = list(first.assessment.warnings), 0.0
    if first.outcome is Outcome.STOPPED:
        sentence = "The run was stopped while the items were being scaled, so they hold rough values."
        warnings.append(Notice(sentence, Kind.UNFINISHED))
    elif not first.converged:
        shortfall = max(first.assessment.shortfall, 2 * second.bound)
        sentence = (
            f"Scaling the items, before the regression, ended about {first.assessment.shortfall:,.1f} below its "
            "maximum. Fit the items alone to see why, then hold them at that fit."
        )
        warnings.append(Notice(sentence, Kind.UNFINISHED))
    mean, variances = problem.table.mean, np.diag(problem.table.covariance.values)
    if (mean.values[~mean.free] != 0).any() or (variances[~problem.table.free_variances] != 1).any():
        sentence = (
            "The table's held means and variances set the items' scale in the first stage, and the second estimated "
            "them again. To hold them throughout, choose auto, without two_stage."
        )
        warnings.append(Notice(sentence, Kind.STRUCTURE, problem.factor_names))
    return replace(
        second,
        shortfall=second.shortfall + shortfall,
        parameter_count=parameter_count(problem),
        warnings=(*warnings, *second.warnings),
    )
