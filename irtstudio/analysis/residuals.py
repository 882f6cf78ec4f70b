"""Each answer against what its person's posterior mean predicts: person fit, infit and outfit, and Q3."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from irtstudio.algorithms.estimate import Estimate
from irtstudio.arrays import Floats
from irtstudio.errors import InputError
from irtstudio.models.item_set import item_curves

FEWEST_TOGETHER = 10  # people who must have answered both items for their Q3


class Residuals(NamedTuple):
    """Rows × items, with the lowest category scored 0; NaN where there is no answer."""

    raw: Floats
    variances: Floats
    surprises: Floats  # the log probability of the answer, less its expectation
    surprise_variances: Floats


def _in_one_group(estimate: Estimate) -> Floats:
    problem, parameters, answers = estimate.problem, estimate.parameters, estimate.problem.data.answers
    assert answers is not None
    eta, found = estimate.assessment.means @ parameters.slopes.T, np.full((4, *answers.shape), np.nan)
    for j, model in enumerate(problem.item_models):
        rows, scores = np.flatnonzero(answers[:, j] >= 0), np.arange(model.categories)[:, None]
        p = item_curves(model, parameters.intercepts[j], eta[rows, j]).probability
        logs = np.log(np.maximum(p, 1e-300))
        deviations, surprises = scores - (p * scores).sum(axis=0), logs - (p * logs).sum(axis=0)
        given = answers[rows, j], np.arange(len(rows))
        found[:2, rows, j] = deviations[given], (p * deviations**2).sum(axis=0)
        found[2:, rows, j] = surprises[given], (p * surprises**2).sum(axis=0)
    return found


def residuals(estimate: Estimate) -> Residuals:
    problem = estimate.problem
    if problem.linear:
        raise InputError("These statistics are for categorical items, and this is the linear model. Fit an item model.")
    if problem.groups is None:
        return Residuals(*_in_one_group(estimate))
    found = np.full((4, problem.data.rows, len(problem.data.items)), np.nan)
    for g, rows in enumerate(problem.groups.members.rows):
        found[:, rows] = _in_one_group(estimate.of_group(g))
    return Residuals(*found)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.nan)


def _mean_squares(found: Residuals, weights: Floats | float, axis: int) -> dict[str, Floats]:
    """Wright and Masters (1982): outfit gives every answer the same weight, and infit its variance."""
    squares = found.raw**2 * weights
    return {
        "infit": _ratio(np.nansum(squares, axis), np.nansum(found.variances * weights, axis)),
        "outfit": _ratio(np.nansum(_ratio(squares, found.variances), axis), (np.isfinite(squares) * weights).sum(axis)),
    }


def person_fit(estimate: Estimate) -> pd.DataFrame:
    """lz is Drasgow, Levine and Williams's (1985)."""
    found = residuals(estimate)
    lz = _ratio(np.nansum(found.surprises, axis=1), np.sqrt(np.nansum(found.surprise_variances, axis=1)))
    return pd.DataFrame({"lz": lz} | _mean_squares(found, 1.0, axis=1))


def item_mean_squares(estimate: Estimate) -> pd.DataFrame:
    data = estimate.problem.data
    return pd.DataFrame(_mean_squares(residuals(estimate), data.weights[:, None], 0), pd.Index(data.items, name="item"))


def q3(estimate: Estimate) -> pd.DataFrame:
    """Yen (1984): the correlation of two items' residuals, among those who answered both."""
    data, raw = estimate.problem.data, residuals(estimate).raw
    given, values = 1.0 * np.isfinite(raw), np.nan_to_num(raw)
    together = (given.T * data.weights) @ given
    means, squares = (_ratio((values.T**power * data.weights) @ given, together) for power in (1, 2))
    variances = (squares - means**2).clip(0)
    covariances = _ratio((values.T * data.weights) @ values, together) - means * means.T
    is_known = ((given.T * data.counts) @ given >= FEWEST_TOGETHER) & ~np.eye(len(means), dtype=bool)
    items = pd.Index(data.items, name="item")
    return pd.DataFrame(
        np.where(is_known, _ratio(covariances, np.sqrt(variances * variances.T)), np.nan), items, data.items
    )
