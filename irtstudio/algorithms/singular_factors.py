"""Factors that the data cannot tell apart."""

import numpy as np

from irtstudio.models.loadings import standardised_loadings
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.notices import Kind, Notice


def on_singular_factors(problem: Problem, parameters: Parameters) -> list[Notice]:
    if problem.factors == 1:
        return []
    values, vectors = np.linalg.eigh(standardised_loadings(problem, parameters)[1])
    if values[0] >= 0.01:
        return []
    involved = np.array(problem.factor_names)[np.abs(vectors[:, 0]) > 0.2]
    sentence = f"The correlations of {', '.join(involved)} are all but singular. Merge these factors, or drop one."
    return [Notice(sentence, Kind.SINGULAR, involved)]
