"""How many parameters a model has."""

import numpy as np

from irtstudio.models.histogram import HistogramVector
from irtstudio.models.linear_identification import harmless_freedoms
from irtstudio.models.problem import Problem


def parameter_count(problem: Problem) -> int:
    """The free ones, less those that only fix the position and scale of the factors."""
    table, factors = problem.table, problem.factors
    turns = problem.rotatable * factors * (factors - 1) // 2
    if groups := problem.groups:
        return groups.table.size - turns * (1 if groups.shares_scale else len(groups))
    count = table.size
    if problem.has_regression:
        count += (len(problem.predictors.names) - 1) * factors
    if weights := HistogramVector(problem).size:
        count += weights - 1 - int(np.sum([problem.shiftable, table.scalable]))
    if problem.linear:
        return count - harmless_freedoms(problem)
    return count - turns
