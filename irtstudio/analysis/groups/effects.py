"""How large a bias is, in the points of the item's own scale (Meade, 2010).

Two people at the same place on the factors, one in each group, are expected to answer differently by so many points.
That is averaged over the places of the group that is compared with the reference.
"""

import numpy as np
from scipy.special import softmax

from irtstudio.analysis.groups.dif_tests import LEVELS
from irtstudio.analysis.rotation import Rotated
from irtstudio.arrays import Flags, Floats
from irtstudio.data.dataset import DataSet
from irtstudio.models.item_set import item_curves
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem

POINTS = np.linspace(-5, 5, 41)
WEIGHTS = softmax(-0.5 * np.add.outer(POINTS**2, POINTS**2)).ravel()
PLANE = np.array(np.meshgrid(POINTS, POINTS)).reshape(2, -1)


def _points(data: DataSet, item: int) -> Floats:
    """A reversed item keeps the range of its codes, as it does in a sum score."""
    codes = data.categories[item]
    if not any(isinstance(code, str) for code in codes) and (np.diff(values := np.array(codes, float)) < 0).all():
        return np.asarray(values[0] + values[-1] - values)
    return data.category_scores(item)


def expected_scores(problem: Problem, stack: Parameters, group: int, item: int, eta: Floats) -> Floats:
    """At these values of slopes·θ."""
    intercepts = stack.by_group(stack.intercepts)[group, item]
    if problem.linear:
        return intercepts[0] + eta
    return _points(problem.data, item) @ item_curves(problem.item_models[item], intercepts, eta).probability


def item_effect(problem: Problem, stack: Parameters, group: int, item: int) -> tuple[float, float]:
    """The mean difference from the reference group, and the mean of its size."""
    slopes = stack.by_group(stack.slopes)[[group, 0], item]
    # The two curves see the factors along two directions, so a plane holds all that matters.
    values, vectors = np.linalg.eigh(slopes @ stack.covariance[group] @ slopes.T)
    own, of_reference = (slopes @ stack.mean[group])[:, None] + vectors * np.sqrt(values.clip(0)) @ PLANE
    gaps = expected_scores(problem, stack, group, item, own) - expected_scores(problem, stack, 0, item, of_reference)
    return float(WEIGHTS @ gaps), float(WEIGHTS @ np.abs(gaps))


def _curves(problem: Problem, stack: Parameters, directions: Floats) -> Floats:
    """Items × groups × LEVELS. `directions` has, for each item, the θ at which its factor is 1."""
    slopes = stack.by_group(stack.slopes)
    return np.array(
        [
            [expected_scores(problem, stack, g, j, slopes[g, j] @ direction * LEVELS) for g in range(len(slopes))]
            for j, direction in enumerate(directions)
        ]
    )


def curves_on_factors(problem: Problem, rotated: Rotated, free: Parameters, fitted: Parameters, seen: Flags) -> Floats:
    """Expected scores along each item's main factor, with the other factors where the reference would have them.

    2 × items × groups × LEVELS: with each item free, and as fitted on the anchors. `seen` is groups × items.
    """
    covariance, transform = fitted.covariance[0], rotated.transform
    directions = (covariance @ transform / np.diag(transform.T @ covariance @ transform)).T[rotated.main_factors]
    curves = np.array([_curves(problem, stack, directions) for stack in (free, fitted)])
    curves[0][~seen.T] = np.nan
    curves[1][~seen.all(axis=0)] = np.nan
    return curves
