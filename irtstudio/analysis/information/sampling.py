"""The estimates' sampling distribution under any model, or the reason why it cannot be given."""

import numpy as np
import pandas as pd

from irtstudio.algorithms.base import random_stream
from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.information.coordinates import Coordinates, Information
from irtstudio.analysis.information.delta import Sampling
from irtstudio.analysis.information.inverse import FLATTEST, NotPositiveDefiniteError, constrained_covariance
from irtstudio.analysis.information.linear import linear_constraints, linear_information
from irtstudio.analysis.information.louis import louis_information, running_information
from irtstudio.analysis.information.missing import FEWEST_NODES, products_per_node
from irtstudio.analysis.information.regression import RegressionInformation
from irtstudio.analysis.information.sampled_covariates import covariance_with_sampled_covariates
from irtstudio.arrays import Flags, Floats
from irtstudio.data.phrases import listing
from irtstudio.models.linear_identification import indeterminacies
from irtstudio.models.parameters import Parameters
from irtstudio.models.priors import Priors
from irtstudio.models.problem import Problem

MOST_PARAMETERS = 4000
MOST_COEFFICIENTS = 8000
MOST_PRODUCTS = 2e13  # about five minutes on two cores


class WithheldError(Exception):
    """Its message completes "Standard errors are withheld: "."""


def needs_sandwich(problem: Problem, method: str) -> bool:
    return method == "sandwich" or problem.data.is_complex_sample


def runaway_items(problem: Problem, parameters: Parameters) -> Flags:
    """Those whose slopes only the limit keeps finite."""
    if problem.linear:
        return np.zeros(len(problem.pattern), bool)
    steep = np.linalg.norm(parameters.slopes, axis=1) > Priors(problem).limit
    return steep & problem.free[:, : problem.factors].any(axis=1)


def runaway_constraints(coordinates: Coordinates) -> Floats:
    """The length of such an item's slopes is held. Their direction, which the data do determine, is not."""
    problem, slopes = coordinates.problem, coordinates.parameters.slopes
    runaway = np.flatnonzero(runaway_items(problem, coordinates.parameters))
    rows = np.zeros((len(runaway), coordinates.size))
    for row, j in zip(rows, runaway, strict=True):
        free = np.flatnonzero(problem.free[j, : problem.factors])
        row[coordinates.places[j, free]] = slopes[j, free]
    return rows


def check_count(size: int, remedy: str) -> None:
    if size > MOST_PARAMETERS:
        raise WithheldError(
            f"there are {size:,} parameters, and the information matrix is limited to {MOST_PARAMETERS:,}. {remedy}"
        )


def check_size(coordinates: Coordinates) -> None:
    problem = coordinates.problem
    if coordinates.free_coefficients.size > MOST_COEFFICIENTS:
        raise WithheldError(f"they are given for up to {MOST_COEFFICIENTS:,} coefficients. Use principal components.")
    size = coordinates.size - int(coordinates.free_coefficients.sum())
    check_count(size, "Fit fewer items or factors, or a confirmatory pattern.")
    if problem.linear:
        if undetermined := indeterminacies(problem):
            raise WithheldError(f"the pattern leaves some parameters undetermined. {undetermined[0]}")
        return
    in_louis = Coordinates(problem, coordinates.parameters, items_only=problem.has_regression)
    if in_louis.size and products_per_node(in_louis) * (FEWEST_NODES if problem.factors > 1 else 32) > MOST_PRODUCTS:
        raise WithheldError(
            f"the information of {size:,} parameters from {len(problem.patterns):,} response patterns "
            "would take more than several minutes. Fit a sample of the people, or a confirmatory pattern."
        )


def information_of(coordinates: Coordinates, method: str, rng: np.random.Generator, effort: float = 1) -> Information:
    """For a model without a regression."""
    sandwich = needs_sandwich(coordinates.problem, method)
    if coordinates.problem.linear:
        return linear_information(coordinates, sandwich)
    return (running_information if method == "running" else louis_information)(coordinates, sandwich, rng, effort)


def constrained_information(
    coordinates: Coordinates, method: str, rng: np.random.Generator, effort: float = 1
) -> tuple[Information, Floats]:
    """The information, and the constraints under which to invert it."""
    problem = coordinates.problem
    if problem.linear:
        return information_of(coordinates, method, rng), linear_constraints(coordinates)
    held = [coordinates.equalities(), coordinates.turns(), coordinates.population_constraints()]
    held.append(runaway_constraints(coordinates))
    if problem.has_regression:
        regression = RegressionInformation(coordinates, rng)
        information = regression.information(needs_sandwich(problem, method))
        return information, np.vstack([*held, regression.boundary_constraints()])
    return information_of(coordinates, method, rng, effort), np.vstack(held)


def why_not_inverted(
    estimate: Estimate,
    owners: list[str],
    error: NotPositiveDefiniteError,
    method: str,
    is_regression_alone: bool = False,
) -> str:
    shares = pd.Series(error.direction**2).groupby(np.array(owners)).sum().sort_values(ascending=False)
    involved = listing(shares.index[shares > shares.max() / 4], 6)
    shape = "curves upwards" if error.curvature < -10 * FLATTEST else "is flat"
    remedy = "Fit fewer factors or a simpler item model, or add a prior."
    if not estimate.converged:
        remedy = "Continue the fit to its maximum first."
    elif estimate.problem.groups:
        remedy = "Merge small groups, let the groups share more, or fit fewer factors."
    elif is_regression_alone:
        remedy = "Use fewer covariates."
    elif method == "running":
        remedy = "The running approximation is noisy: try the method observed."
    return (
        f"the information is not positive definite. The log-likelihood {shape} in a direction that mostly involves "
        f"{involved}. {remedy}"
    )


def sampling_distribution(estimate: Estimate, problem: Problem, method: str) -> Sampling:
    """Of what `problem` leaves free at these estimates. Raises `WithheldError`."""
    coordinates = Coordinates(problem, estimate.parameters)
    check_size(coordinates)
    try:
        information, constraints = constrained_information(
            coordinates, method, random_stream(estimate.settings.seed, "information")
        )
        wanted = slice(coordinates.coefficients.start)
        if len(coordinates.set_by_covariates):
            covariance = covariance_with_sampled_covariates(coordinates, information, constraints, wanted)
        else:
            covariance = constrained_covariance(information, constraints, wanted)
    except NotPositiveDefiniteError as error:
        reason = why_not_inverted(estimate, coordinates.owners, error, method, problem.given_items)
        raise WithheldError(reason) from None
    return Sampling(coordinates, covariance)
