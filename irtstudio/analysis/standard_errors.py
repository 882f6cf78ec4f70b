"""Standard errors of a fit's parameters and of its rotated loadings, or the reason why there are none."""

from dataclasses import dataclass, field, replace
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from irtstudio.algorithms.estimate import Estimate
from irtstudio.algorithms.groups.examination import named_by_group
from irtstudio.analysis.information.coordinates import Coordinates
from irtstudio.analysis.information.delta import Sampling, on_principal_axes
from irtstudio.analysis.information.linear import vanished
from irtstudio.analysis.information.sampling import WithheldError, needs_sandwich, runaway_items, sampling_distribution
from irtstudio.analysis.rotation import Rotated
from irtstudio.arrays import Floats
from irtstudio.caching import cached_property
from irtstudio.data.dataset import DataSet
from irtstudio.data.phrases import listing
from irtstudio.errors import InputError
from irtstudio.models.loadings import total_covariance
from irtstudio.models.priors import priors_in_force
from irtstudio.notices import Notice

if TYPE_CHECKING:
    from irtstudio.analysis.groups.sampling import GroupSampling

METHODS = ("observed", "running", "sandwich")
HELD_FIXED = "the items were held fixed, not estimated. Their errors belong to the fit that they came from."


@dataclass(frozen=True, eq=False)
class StandardErrors:
    """If `withheld` gives a reason, every array is None.

    A parameter that was not estimated has the error 0, and those of an item whose slopes ran away have NaN.
    """

    method: str
    description: str = ""
    withheld: str | None = None
    notes: tuple[str, ...] = ()
    item_table: Floats | None = None  # laid out like Parameters.item_table
    uniqueness: Floats | None = None
    factor_covariance: Floats | None = None
    sampling: Sampling | None = field(default=None, repr=False)  # internal
    factor_means: Floats | None = None
    of_groups: "GroupSampling | None" = field(default=None, repr=False)  # internal; the rest is the reference group's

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

        assert self.item_table is not None
        if not self.sampling.coordinates.size:  # the reference of fixed items may have nothing estimated
            return 0 * rotated.loadings, 0 * rotated.correlations
        errors = self.sampling.of_items.errors(follow)
        errors[errors < 1e-8] = 0  # what the rotation fixes, apart from rounding
        loadings, correlations = np.split(errors, [rotated.loadings.size])
        runaway = np.isnan(self.item_table[:, : len(rotated.names)]).any(axis=1, keepdims=True)
        return np.where(runaway, np.nan, loadings.reshape(rotated.loadings.shape)), correlations.reshape(
            rotated.correlations.shape
        )

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """One row for each estimated parameter, before any rotation; with groups, for each group."""
        if self.of_groups:
            return _rows_by_group(self, self.of_groups)
        rows = _rows(self, self.sampling.of_items.coordinates) if self.sampling else []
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
    assert errors.item_table is not None and errors.factor_covariance is not None and errors.factor_means is not None
    table, factors = parameters.item_table, problem.factor_names
    for j, name in enumerate(problem.data.items):
        labels = [f"a{k + 1}" for k in range(problem.factors)]
        labels += problem.item_models[j].labels if problem.item_models else ["mean"]
        rows += [
            (name, labels[at], table[j, at], errors.item_table[j, at]) for at in np.flatnonzero(coordinates.free[j])
        ]
        if errors.uniqueness is not None and parameters.uniqueness is not None and problem.table.uniqueness.free[j]:
            rows.append((name, "uniqueness", parameters.uniqueness[j], errors.uniqueness[j]))
    for k, h in zip(*coordinates.pairs, strict=True):
        label = "variance" if k == h else f"covariance with {factors[h]}"
        if errors.factor_covariance[k, h]:
            rows.append((factors[k], label, parameters.covariance[k, h], errors.factor_covariance[k, h]))
    for k in np.flatnonzero(problem.table.mean.free):
        rows.append((factors[k], "mean", parameters.mean[k], errors.factor_means[k]))
    return rows


def _rows_by_group(errors: StandardErrors, sampling: "GroupSampling") -> pd.DataFrame:
    groups, rows = sampling.coordinates.groups, []
    reported = groups.reported(sampling.coordinates.stack)
    for g, name in enumerate(groups.names):
        own = sampling.errors.of_group(g)
        parts = own.item_table, own.uniqueness, own.covariance, None, own.mean
        found = _rows(
            StandardErrors(errors.method, "", None, (), *parts), Coordinates(groups.each[g], reported.of_group(g))
        )
        rows += [(name, *row) for row in found if not np.isnan(row[2])]
    return pd.DataFrame(rows, columns=["group", "of", "parameter", "estimate", "se"]).set_index(
        ["group", "of", "parameter"]
    )


def allowed_for(data: DataSet) -> str:
    """The features of the sample that its standard errors respect, as a phrase."""
    weights = ["the sampling weights"] * (data.sampling_weights is not None)
    return " and ".join(weights + ([data.design.description] if data.design else []))


def _description(estimate: Estimate, method: str) -> str:
    problem = estimate.problem
    source = "the observed information" + " (Louis's identity)" * (not problem.linear)
    if method == "running" and not problem.has_regression:
        source = "Cai's running approximation to the information"
    design = f", for {allowed_for(problem.data)}" * problem.data.is_complex_sample
    return f"Standard errors from {'a sandwich around ' * needs_sandwich(problem, method)}{source}{design}."


def _notes(estimate: Estimate, method: str) -> tuple[str, ...]:
    problem, names, notes = estimate.problem, np.array(estimate.problem.data.items), []
    if not estimate.converged:
        notes.append("The estimates are not at the maximum, so their standard errors are provisional.")
    if method == "running" and problem.has_regression:
        notes.append("The running approximation does not cover a regression, so the observed information was used.")
    if (runaway := runaway_items(problem, estimate.parameters)).any():
        notes.append(
            f"Standard errors are withheld for {listing(names[runaway], 6)}, whose slopes are running towards "
            "infinity. The others' hold those slopes at their present size, and so may be too small."
        )
    if priors_in_force(problem):
        notes.append("The standard errors include the prior's information, and so approximate posterior SDs.")
    if problem.linear and (bound := vanished(estimate.parameters) & problem.table.uniqueness.free).any():
        notes.append(
            f"The standard errors hold the uniqueness of {listing(names[bound], 6)} at zero, and so may be too small."
        )
    if problem.data.moments is not None and np.allclose(np.diag(problem.data.moments.covariance), 1):
        notes.append(
            "From a correlation matrix, only standardised loadings and correlations have valid standard errors."
        )
    return tuple(notes)


def check_method(estimate: Estimate, method: str) -> None:
    problem = estimate.problem
    if method not in METHODS:
        raise InputError(f"{method!r} is not a method for standard errors. Choose from {', '.join(METHODS)}.")
    if method == "running" and (problem.linear or estimate.parameters.histogram is not None):
        raise InputError("The running approximation is for item models with normal factors. Use the method observed.")
    if method == "sandwich" and problem.data.moments is not None:
        raise InputError("A sandwich needs each person's values, and these data are a matrix. Use the method observed.")


def withheld(method: str, reason: object) -> StandardErrors:
    return StandardErrors(method, withheld=f"Standard errors are withheld: {reason}")


def _errors_of_groups(estimate: Estimate, method: str) -> StandardErrors:
    from irtstudio.analysis.groups.sampling import group_sampling

    try:
        sampling = group_sampling(estimate, method)
    except WithheldError as reason:
        return withheld(method, reason)
    reference, names = sampling.errors.of_group(0), sampling.coordinates.groups.members
    by_group = [_notes(estimate.of_group(g), method) for g in range(len(names))]
    notes = named_by_group(sampling.coordinates.groups, lambda g: tuple(map(Notice, by_group[g])))
    return StandardErrors(
        method,
        _description(estimate, method),
        None,
        notes,
        reference.item_table,
        reference.uniqueness,
        reference.covariance,
        sampling.of_group(0),
        reference.mean,
        sampling,
    )


def standard_errors(estimate: Estimate, method: str = "observed") -> StandardErrors:
    """With sampling weights, clusters or strata, every method is wrapped in a sandwich."""
    check_method(estimate, method)
    problem = estimate.problem
    if problem.groups and estimate.assessment.parameter_count:
        return _errors_of_groups(estimate, method)
    if problem.fixed is not None or not estimate.assessment.parameter_count:
        return withheld(method, HELD_FIXED)
    try:
        sampling = sampling_distribution(estimate, problem, method)
    except WithheldError as reason:
        return withheld(method, reason)
    coordinates = sampling.of_items.coordinates
    errors = on_principal_axes(coordinates, sampling.of_items.covariance)
    runaway = runaway_items(problem, estimate.parameters)[:, None] & problem.free
    return StandardErrors(
        method,
        _description(estimate, method),
        None,
        _notes(estimate, method),
        np.where(runaway, np.nan, coordinates.table(errors)),
        coordinates.uniquenesses(errors) * ~vanished(estimate.parameters) if problem.linear else None,
        coordinates.matrix(errors),
        sampling,
        coordinates.standard_coefficients(errors)[0],
    )


def first_stage_errors(estimate: Estimate, first_stage: Estimate | None, method: str) -> StandardErrors:
    """For the items of a regression in two stages."""
    check_method(estimate, method)
    if first_stage is None:
        return withheld(method, "the run ended before the items had been scaled. Continue it.")
    errors = standard_errors(first_stage, method)
    if errors.sampling is None:
        return errors
    note = "The items' standard errors are for the items as they were scaled, before the regression."
    sampling = errors.sampling.standardised_by(total_covariance(estimate.problem, estimate.parameters))
    return replace(errors, notes=(*errors.notes, note), sampling=sampling)
