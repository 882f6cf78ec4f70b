"""From a sum score to the factor's scale, by Lord and Wingersky's (1984) recursion (Thissen and others, 1995)."""

import numpy as np
import pandas as pd
from scipy.special import softmax

from irtstudio.algorithms.estimate import Estimate
from irtstudio.arrays import Floats
from irtstudio.errors import InputError
from irtstudio.models.item_set import item_curves
from irtstudio.models.loadings import total_covariance
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem

POINTS = np.linspace(-8, 8, 641)


def _table(problem: Problem, parameters: Parameters) -> pd.DataFrame:
    if parameters.histogram is None:
        theta = parameters.mean + np.sqrt(total_covariance(problem, parameters)[0, 0]) * POINTS
        joint: Floats = softmax(-0.5 * POINTS**2)[None]
    else:
        theta, joint = (
            parameters.mean + parameters.root[0, 0] * parameters.histogram.points,
            parameters.histogram.weights[None],
        )
    for model, slopes, intercepts in zip(problem.item_models, parameters.slopes, parameters.intercepts, strict=True):
        probabilities = item_curves(model, intercepts, slopes[0] * theta).probability
        padded = [np.pad(joint * p, ((k, model.categories - 1 - k), (0, 0))) for k, p in enumerate(probabilities)]
        joint = np.sum(padded, axis=0)
    shares = joint.sum(axis=1)
    posteriors = joint / np.where(shares > 0, shares, np.nan)[:, None]
    means = posteriors @ theta
    columns = {"score": means, "sd": np.sqrt((posteriors @ theta**2 - means**2).clip(0)), "share": shares}
    return pd.DataFrame(columns, pd.RangeIndex(len(shares), name="sum"))


def sum_score_table(estimate: Estimate) -> pd.DataFrame:
    problem, slopes = estimate.problem, estimate.parameters.slopes[:, 0]
    if problem.linear or problem.factors > 1:
        raise InputError("A table of sum scores is for an item model with one factor. Fit one scale at a time.")
    if (slopes < 0).any() and (slopes > 0).any():
        names = np.array(problem.data.items)[slopes < 0]
        raise InputError(
            f"A sum is no score while {', '.join(names)} fall as the other items rise. Fit again with "
            f"--reverse {','.join(names)}, or leave them out.",
            items=names,
        )
    if problem.groups is None:
        return _table(problem, estimate.parameters)
    stack = estimate.parameters.stacked
    each = [_table(own, stack.of_group(g)) for g, own in enumerate(problem.groups.each)]
    return pd.concat(each, keys=problem.groups.names, names=["group"])
