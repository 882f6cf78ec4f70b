"""Modification indices: the score test of each slope that is held or tied, from one fit (Sörbom, 1989)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from irtstudio.algorithms.base import random_stream
from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.information.coordinates import Coordinates, Information
from irtstudio.analysis.information.inverse import NotPositiveDefiniteError, constrained_covariance
from irtstudio.analysis.information.linear import linear_constraints, linear_information
from irtstudio.analysis.information.sampling import WithheldError, check_size, constrained_information
from irtstudio.arrays import Flags, Floats
from irtstudio.errors import InputError
from irtstudio.models.layout import Layout
from irtstudio.models.problem import Problem
from irtstudio.models.table import Block
from irtstudio.posterior.accurate import accurate_posterior
from irtstudio.posterior.linear import linear_posterior

EFFORT = 0.2  # of the nodes that standard errors get
UNIDENTIFIED = 1e-4  # the share of a slope's information that is left, below which other parameters make up for it


def _check(problem: Problem) -> None:
    if problem.groups:
        raise InputError("Modification indices are for one group. Fit a group alone, or test the items with dif.")
    if problem.given_items or problem.fixed is not None:
        raise InputError("These items were held, not estimated. Ask the fit that scaled them for its indices.")
    if not problem.table.items.constrained[:, : problem.factors].any():
        raise InputError("Every slope of this fit is free already. Fit a structure, or a model with equal slopes.")


def _with_free_slopes(problem: Problem) -> Problem:
    """The ties stay, since they are imposed as constraints."""
    block, is_slope = problem.table.items, np.arange(problem.free.shape[1]) < problem.factors
    return problem.with_same_people(
        table=replace(problem.table, items=Block(block.values, block.free | is_slope, block.labels))
    )


def _scores(estimate: Estimate, coordinates: Coordinates, rng: np.random.Generator) -> Floats:
    """By the item table's cells. At the maximum the others are zero."""
    problem, parameters, scores = coordinates.problem, estimate.parameters, np.zeros(coordinates.size)
    if problem.linear:
        gradient = linear_posterior(problem, parameters).gradient
        table = np.column_stack([gradient.slopes, gradient.means])
    else:
        statistics = accurate_posterior(problem, parameters, rng).statistics(parameters, 1)
        own_prior = Layout(estimate.problem).priors.at(parameters).gradient * estimate.problem.free
        table = statistics.gradient + own_prior
    scores[coordinates.items] = table[coordinates.free]
    return scores


def _information(coordinates: Coordinates, rng: np.random.Generator) -> tuple[Information, Floats]:
    """Far from its own maximum a slope's observed curvature may vanish, and its index would then be far too large.

    So the linear model takes the expected information, as lavaan does. An item model has none in closed form, and
    takes the mean of the observed one and of the scores' products, which both estimate it.
    """
    problem = coordinates.problem
    is_complex = problem.data.is_complex_sample
    if problem.linear:
        return linear_information(coordinates, is_complex, expected=True), linear_constraints(coordinates)
    (observed, products, _), constraints = constrained_information(coordinates, "sandwich", rng, EFFORT)
    assert products is not None
    return Information(observed, products) if is_complex else Information((observed + products) / 2, None), constraints


def _tests(information: Information, constraints: Floats, scores: Floats, tested: Flags) -> tuple[Floats, Floats]:
    """For each tested coordinate, when it alone is let go: χ², and its expected change."""
    observed, products, _ = information
    covariance = constrained_covariance(Information(observed, None), constraints)
    # Each moves by one, and the fitted parameters make up for that as far as they can.
    directions = np.eye(len(scores))[tested] - observed[tested] @ covariance
    curvatures = ((directions @ observed) * directions).sum(axis=1)
    variances = curvatures if products is None else ((directions @ products) * directions).sum(axis=1)
    is_identified = np.abs(curvatures) > UNIDENTIFIED * np.abs(np.diag(observed)[tested])
    efficient = np.where(is_identified, directions @ scores, np.nan)
    return efficient**2 / np.abs(variances).clip(1e-300), efficient / np.abs(curvatures).clip(1e-300)


def modification_indices(estimate: Estimate, factors: tuple[str, ...]) -> pd.DataFrame:
    problem, rng = estimate.problem, random_stream(estimate.settings.seed, "modification")
    _check(problem)
    coordinates = Coordinates(_with_free_slopes(problem), estimate.parameters)
    is_slope = np.arange(problem.free.shape[1]) < problem.factors
    cells, tested = problem.table.items.constrained & is_slope, np.zeros(coordinates.size, bool)
    tested[coordinates.places[cells]] = True
    held = np.eye(coordinates.size)[coordinates.places[is_slope & ~problem.free]]
    try:
        check_size(coordinates)
        information, constraints = _information(coordinates, rng)
        chi2, changes = _tests(information, np.vstack([constraints, held]), _scores(estimate, coordinates, rng), tested)
    except WithheldError as reason:
        raise InputError(f"There are no modification indices: with every slope free, {reason}") from None
    except NotPositiveDefiniteError:
        remedy = "Fit a simpler pattern." if estimate.converged else "Continue the fit to its maximum first."
        raise InputError(
            f"There are no modification indices: the information is not positive definite. {remedy}"
        ) from None
    items, columns = np.nonzero(cells)
    found = {
        "factor": np.array(factors)[columns],
        "item": np.array(problem.data.items)[items],
        "chi2": chi2,
        "expected_change": changes,
        "constraint": np.where(problem.free[cells], "tied", np.where(problem.pattern[items, columns], "fixed", "zero")),
    }
    return pd.DataFrame(found).dropna().sort_values("chi2", ascending=False, kind="stable", ignore_index=True)
