"""Estimates that a user should not take at face value."""

import numpy as np

from irtstudio.models.items.graded import Graded
from irtstudio.models.loadings import standardised_loadings
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem

HEYWOOD = 0.96  # a communality


def estimate_warnings(problem: Problem, parameters: Parameters) -> tuple[str, ...]:
    if problem.fixed is not None:
        return ()
    found, names = [], np.array(problem.data.items)
    loadings, correlations = standardised_loadings(problem, parameters)
    steep = ((loadings @ correlations) * loadings).sum(axis=1) > HEYWOOD
    if steep.any():
        found.append(
            f"Heywood case: the slopes of {', '.join(names[steep])} are running towards infinity, and are held at a "
            "finite size. Look for duplicated items, fit fewer factors, or put a prior on the slopes."
        )
    for name, model, intercepts in zip(names, problem.item_models, parameters.intercepts, strict=True):
        if isinstance(model, Graded) and (-np.diff(intercepts[: model.size]) < 0.01).any():
            found.append(
                f"Two intercepts of {name} all but cross, because hardly anyone chose the category between them. "
                "Merge that category with a neighbour."
            )
    values, vectors = np.linalg.eigh(correlations)
    if values[0] < 0.01:
        involved = np.array(problem.factor_names)[np.abs(vectors[:, 0]) > 0.2]
        found.append(f"The factors {', '.join(involved)} are almost perfectly correlated. Merge them, or drop one.")
    return tuple(found)
