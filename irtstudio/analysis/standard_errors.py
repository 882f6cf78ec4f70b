"""Standard errors of a fit's parameters and of its rotated loadings, or the reason why there are none."""

from dataclasses import dataclass, field
from html import escape

import numpy as np
import pandas as pd

from irtstudio.algorithms.base import random_stream
from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.information.coordinates import Coordinates, Information
from irtstudio.analysis.information.delta import Sampling, on_principal_axes
from irtstudio.analysis.information.inverse import FLATTEST, NotPositiveDefiniteError, constrained_covariance
from irtstudio.analysis.information.linear import linear_constraints, linear_information, vanished
from irtstudio.analysis.information.louis import FEWEST_NODES, louis_information, products_per_node, running_information
from irtstudio.analysis.information.stage_one import stage_one
from irtstudio.analysis.rotation import Rotated
from irtstudio.arrays import Floats
from irtstudio.caching import cached_property
from irtstudio.data.phrases import listing
from irtstudio.errors import InputError
from irtstudio.models.linear_identification import indeterminacies
from irtstudio.models.loadings import total_covariance
from irtstudio.models.priors import Priors, priors_in_force

METHODS = ("observed", "running", "sandwich")
MOST_PARAMETERS = 4000
MOST_PRODUCTS = 2e13  # about five minutes on two cores


@dataclass(frozen=True, eq=False)
class StandardErrors:
    """If `withheld` gives a reason, every array is None. A parameter that was not estimated has the error 0."""

    method: str
    description: str = ""
    withheld: str | None = None
    notes: tuple[str, ...] = ()
    item_table: Floats | None = None  # laid out like Parameters.item_table
    uniqueness: Floats | None = None
    factor_covariance: Floats | None = None
    sampling: Sampling | None = field(default=None, repr=False)  # internal

    def why_not_rotated(self, rotated: Rotated) -> str | None:
        if self.withheld or rotated.determined:
            return self.withheld
        return (
            f"The rotated loadings have no standard errors: the {rotated.method} rotation does not fix the position "
            "of these factors. Specify more of a target, or choose another rotation."
        )

    def rotated(self, rotated: Rotated) -> tuple[Floats, Floats]:
        """The errors of the rotated, standardised loadings and of the factor correlations."""
        if reason := self.why_not_rotated(rotated):
            raise InputError(reason)
        assert self.sampling is not None

        def follow(loadings: Floats, correlations: Floats) -> Floats:
            return np.hstack([part.reshape(len(part), -1) for part in rotated.follow(loadings, correlations)])

        errors = self.sampling.errors(follow)
        errors[errors < 1e-8] = 0  # what the rotation fixes, apart from rounding
        loadings, correlations = np.split(errors, [rotated.loadings.size])
        return loadings.reshape(rotated.loadings.shape), correlations.reshape(rotated.correlations.shape)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """One row for each estimated parameter, before any rotation."""
        rows = _rows(self, self.sampling.coordinates) if self.sampling else []
        return pd.DataFrame(rows, columns=["of", "parameter", "estimate", "se"]).set_index(["of", "parameter"])

    def __str__(self) -> str:
        if self.withheld:
            return self.withheld
        return "\n".join([self.description, *self.notes, "", self.parameters.to_string(float_format="{:.3f}".format)])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        sentences = f"<p>{escape(self.withheld or ' '.join([self.description, *self.notes]))}</p>"
        return sentences + ("" if self.withheld else self.parameters.to_html(float_format="{:.3f}".format))


def _rows(errors: StandardErrors, coordinates: Coordinates) -> list[tuple[str, str, float, float]]:
    problem, parameters, rows = coordinates.problem, coordinates.parameters, []
    assert errors.item_table is not None and errors.factor_covariance is not None
    table, factors = parameters.item_table, problem.factor_names
    for j, name in enumerate(problem.data.items):
        labels = [f"a{k + 1}" for k in range(problem.factors)]
        labels += problem.item_models[j].labels if problem.item_models else ["mean"]
        rows += [
            (name, labels[at], table[j, at], errors.item_table[j, at]) for at in np.flatnonzero(coordinates.free[j])
        ]
        if errors.uniqueness is not None and parameters.uniqueness is not None:
            rows.append((name, "uniqueness", parameters.uniqueness[j], errors.uniqueness[j]))
    for k, h in zip(*coordinates.pairs, strict=True):
        label = "variance" if k == h else f"covariance with {factors[h]}"
        rows.append((factors[k], label, parameters.covariance[k, h], errors.factor_covariance[k, h]))
    return rows


def _why_not_attempted(coordinates: Coordinates) -> str | None:
    problem, parameters = coordinates.problem, coordinates.parameters
    if problem.fixed is not None:
        return "the items were held fixed, not estimated. Their errors belong to the fit that they came from."
    if problem.family == "regression":
        return "the run ended before the items had been scaled. Continue it."
    if coordinates.size > MOST_PARAMETERS:
        return (
            f"there are {coordinates.size:,} parameters, and the information matrix is limited to "
            f"{MOST_PARAMETERS:,}. Fit fewer items or factors, or a confirmatory pattern."
        )
    if problem.family == "linear":
        undetermined = indeterminacies(problem)
        return f"the pattern leaves some parameters undetermined. {undetermined[0]}" if undetermined else None
    if products_per_node(coordinates) * (FEWEST_NODES if problem.factors > 1 else 32) > MOST_PRODUCTS:
        return (
            f"the information of {coordinates.size:,} parameters from {len(problem.patterns):,} response patterns "
            "would take more than several minutes. Fit a sample of the people, or a confirmatory pattern."
        )
    steep = (np.linalg.norm(parameters.slopes, axis=1) > Priors(problem).limit) & ~problem.fixed_slopes.any(axis=1)
    if steep.any():
        return (
            f"the slopes of {listing(np.array(problem.data.items)[steep], 6)} are running towards infinity, "
            "where the information is not positive definite. Put a prior on the slopes, or fit fewer factors."
        )
    return None


def _why_not_inverted(
    estimate: Estimate, coordinates: Coordinates, error: NotPositiveDefiniteError, method: str
) -> str:
    shares = pd.Series(error.direction**2).groupby(np.array(coordinates.owners)).sum().sort_values(ascending=False)
    involved = listing(shares.index[shares > shares.max() / 4], 6)
    shape = "curves upwards" if error.curvature < -10 * FLATTEST else "is flat"
    remedy = "Fit fewer factors or a simpler item model, or add a prior."
    if not estimate.converged:
        remedy = "Continue the fit to its maximum first."
    elif method == "running":
        remedy = "The running approximation is noisy: try the method observed."
    return (
        f"the information is not positive definite. The log-likelihood {shape} in a direction that mostly involves "
        f"{involved}. {remedy}"
    )


def _information(
    estimate: Estimate, coordinates: Coordinates, method: str, sandwich: bool
) -> tuple[Information, Floats]:
    """The information, and the constraints under which to invert it."""
    if estimate.problem.family == "linear":
        return linear_information(coordinates, sandwich), linear_constraints(coordinates)
    compute = running_information if method == "running" else louis_information
    information = compute(coordinates, sandwich, random_stream(estimate.settings.seed, "information"))
    return information, np.vstack([coordinates.turns(), coordinates.histogram_constraints()])


def _description(estimate: Estimate, method: str, sandwich: bool) -> str:
    source = "Cai's running approximation to the information" if method == "running" else "the observed information"
    source += " (Louis's identity)" * (method != "running" and estimate.problem.family != "linear")
    weighted = ", for the sampling weights" * (estimate.problem.data.sampling_weights is not None)
    return f"Standard errors from {'a sandwich around ' * sandwich}{source}{weighted}."


def _notes(estimate: Estimate) -> tuple[str, ...]:
    problem, notes = estimate.problem, []
    if not estimate.converged:
        notes.append("The estimates are not at the maximum, so their standard errors are provisional.")
    if problem.family == "regression":
        notes.append("The items' standard errors are for the items as they were scaled, before the regression.")
    if priors_in_force(problem):
        notes.append("The standard errors include the prior's information, and so approximate posterior SDs.")
    if problem.family == "linear" and (bound := vanished(estimate.parameters)).any():
        names = listing(np.array(problem.data.items)[bound], 6)
        notes.append(f"The standard errors hold the uniqueness of {names} at zero, and so may be too small.")
    if problem.data.moments is not None and np.allclose(np.diag(problem.data.moments.covariance), 1):
        notes.append(
            "From a correlation matrix, only standardised loadings and correlations have valid standard errors."
        )
    return tuple(notes)


def _check_method(estimate: Estimate, method: str) -> None:
    problem = estimate.problem
    if method not in METHODS:
        raise InputError(f"{method!r} is not a method for standard errors. Choose from {', '.join(METHODS)}.")
    if method == "running" and (problem.family == "linear" or estimate.parameters.histogram is not None):
        raise InputError("The running approximation is for item models with normal factors. Use the method observed.")
    if method == "sandwich" and problem.data.moments is not None:
        raise InputError("A sandwich needs each person's values, and these data are a matrix. Use the method observed.")


def standard_errors(estimate: Estimate, method: str = "observed") -> StandardErrors:
    """Under sampling weights every method is wrapped in a sandwich."""
    _check_method(estimate, method)
    coordinates = Coordinates(*stage_one(estimate) or (estimate.problem, estimate.parameters))
    if reason := _why_not_attempted(coordinates):
        return StandardErrors(method, withheld=f"Standard errors are withheld: {reason}")
    sandwich = method == "sandwich" or estimate.problem.data.sampling_weights is not None
    try:
        information, constraints = _information(estimate, coordinates, method, sandwich)
        covariance = constrained_covariance(information, constraints, slice(coordinates.histogram.start))
    except NotPositiveDefiniteError as error:
        reason = _why_not_inverted(estimate, coordinates, error, method)
        return StandardErrors(method, withheld=f"Standard errors are withheld: {reason}")
    errors = on_principal_axes(coordinates, covariance)
    linear, population = estimate.problem.family == "linear", estimate.parameters.covariance
    if estimate.parameters.regression is not None:
        population = total_covariance(estimate.problem, estimate.parameters)
    return StandardErrors(
        method,
        _description(estimate, method, sandwich),
        None,
        _notes(estimate),
        coordinates.table(errors),
        errors[coordinates.uniqueness] * ~vanished(estimate.parameters) if linear else None,
        coordinates.matrix(errors),
        Sampling(coordinates, covariance, population),
    )
