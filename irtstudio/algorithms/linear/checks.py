"""Linear models and data that cannot be fitted, refused before they run."""

from weakref import WeakSet

import numpy as np

from irtstudio.arrays import Flags, Floats
from irtstudio.data.dataset import DataSet
from irtstudio.errors import InputError
from irtstudio.models.linear_identification import check_linear_identified
from irtstudio.models.linear_sample import Sample, sample_of
from irtstudio.models.problem import Problem
from irtstudio.notices import Kind

SINGULAR = 1e-9  # an eigenvalue of a correlation matrix
SPARE_ROWS = 3  # k variables are always dependent among k people, and may be so by chance among a few more

_of_full_rank: WeakSet[DataSet] = WeakSet()  # so that each start of a run does not look again


def _involved(covariance: Floats) -> tuple[float, Flags]:
    """The correlations' lowest eigenvalue, and the variables in any combination that has no variance."""
    spread = np.sqrt(np.diag(covariance))
    varies = spread > 1e-7
    values, vectors = np.linalg.eigh(
        (covariance / np.outer(*[np.where(varies, spread, 1)] * 2))[np.ix_(varies, varies)]
    )
    lowest, involved = values.min(initial=1), np.zeros(len(spread), bool)
    if lowest < SINGULAR:
        size = np.linalg.norm(vectors[:, values < SINGULAR], axis=1)
        involved[varies] = size > (1e-4 if lowest > -SINGULAR else 0.3 * size.max())
    return float(lowest), involved


def _dependent_among(sample: Sample, given: Flags, chosen: Flags) -> Flags:
    """Which of the chosen variables are exact combinations of others, among the people who have them all."""
    found, members = np.zeros(len(chosen), bool), sample.row_mask[:, chosen].all(axis=1)
    if given[:, chosen].all(axis=1).sum() > chosen.sum() + SPARE_ROWS:
        ones, rows = sample.ones[members], sample.rows[np.ix_(members, chosen)] / np.sqrt(sample.variances[chosen])
        rows = rows - np.outer(ones, ones @ rows) / (ones @ ones)
        found[chosen] = _involved(rows.T @ rows / (ones @ ones))[1]
    return found


def _suspects(sample: Sample) -> list[Flags]:
    """Sets of variables to look in: all, those of the commonest patterns, and each variable with its closest few."""
    size, strength = len(sample.centre), np.abs(sample.pairwise[0])
    sets = [np.ones(size, bool), *sample.observed[np.argsort(-sample.weights)[: 0 if sample.complete else 5]]]
    for j in np.flatnonzero((strength - np.eye(size)).max(axis=1) > 0.6)[:100]:
        sets.extend(np.isin(np.arange(size), np.argsort(-strength[j])[:count]) for count in (2, 6))
    return sets


def _dependent_variables(problem: Problem) -> Flags:
    sample, data = sample_of(problem.data), problem.data
    given = data.given()[data.weights > 0]
    for number, chosen in enumerate(_suspects(sample)):
        found = _dependent_among(sample, given, chosen)
        # More people may have just these variables, and the dependence must hold for them too.
        if found.any() and (found := _dependent_among(sample, given, found)).any():
            return found
        if number == 0 and given.all(axis=1).sum() > 2 * len(chosen) + SPARE_ROWS:
            break
    return np.zeros(len(data.items), bool)


def _check_rank(problem: Problem) -> None:
    moments = problem.data.moments
    lowest, involved = _involved(moments.covariance / np.diag(moments.covariance).min()) if moments else (0.0, None)
    names = ", ".join(np.array(problem.data.items)[_dependent_variables(problem) if involved is None else involved])
    if lowest < -SINGULAR:
        raise InputError(
            f"The matrix is not positive definite, so no data could have given it; the cause lies mainly with {names}. "
            "Check their entries, leave one of them out, or load the raw data."
        )
    if names:
        raise InputError(
            f"The covariance matrix is singular: among {names}, a variable is an exact combination of the others, as a "
            "total or a copy would be. Leave one of them out."
        )


def check_model(problem: Problem) -> None:
    if problem.model.latent == "estimated" and not problem.table.free_variances.any():
        raise InputError(
            "The linear model's factors have mean 0 and variance 1. Leave the latent distribution normal, or fix a "
            "loading on a factor to set its scale."
        )
    if problem.fixed is None and (problem.table.mean.free.any() or problem.table.mean.values.any()):
        raise InputError(
            "The linear model's factors have mean 0. Hold them there in the parameter table.", Kind.STRUCTURE
        )
    if problem.data.moments is None and not len(sample_of(problem.data).weights):
        raise InputError("Nobody has a value on any of the model's variables. Check the columns and the missing codes.")
    if problem.fixed is not None:
        uniqueness = problem.fixed.uniqueness
        assert uniqueness is not None
        if not (np.isfinite(uniqueness) & ((uniqueness > 0) | (uniqueness == 0) & problem.pattern.any(axis=1))).all():
            raise InputError("A fixed item's uniqueness is negative or not a number. Give each a variance above zero.")
        return
    check_linear_identified(problem)
    if problem.data not in _of_full_rank:
        _check_rank(problem)
        _of_full_rank.add(problem.data)
