"""The standard errors of Γ and Σ, on the rotated factors."""

from typing import NamedTuple

import numpy as np

from irtstudio.algorithms.estimate import Estimate, Outcome
from irtstudio.analysis.information.delta import Sampling
from irtstudio.analysis.information.inverse import errors_of
from irtstudio.analysis.information.sampling import WithheldError, runaway_items, sampling_distribution
from irtstudio.analysis.rotation import Rotated
from irtstudio.analysis.standard_errors import StandardErrors, allowed_for
from irtstudio.arrays import Floats
from irtstudio.data.design import FEWEST_CLUSTERS
from irtstudio.data.phrases import listing
from irtstudio.models.problem import Problem
from irtstudio.notices import Kind

INDEPENDENT = (
    "These standard errors treat people as independently sampled. For a clustered sample, such as pupils within "
    "schools, they are too small: name the clusters with --cluster."
)


class RegressionErrors(NamedTuple):
    sampling: Sampling | None
    notes: tuple[str, ...]  # what they allow for, or why they are missing
    singular: bool = False  # Σ is, and has no errors
    withheld: tuple[str, ...] = ()  # predictors


def _in_few_clusters(problem: Problem) -> tuple[str, ...]:
    """Indicators whose rarer value too few clusters hold."""
    design, predictors = problem.data.design, problem.predictors
    if design is None or design.cluster_of_row is None:
        return ()
    thin, counted = [], problem.data.weights > 0
    for name, values in zip(predictors.names[1:], predictors.standard[1:], strict=True):
        sides = (values > values[counted].min(), values < values[counted].max())
        if any(design.has_too_few_clusters(counted & side) for side in sides):
            thin.append(name)
    return tuple(thin)


def regression_errors(estimate: Estimate, method: str, joint: StandardErrors | None) -> RegressionErrors:
    """`joint` is the errors of items that were estimated along with the regression."""
    problem, assessment = estimate.problem, estimate.assessment
    # A runaway slope leaves a gap that no more iterations would close.
    at_limit = estimate.outcome is Outcome.SHORT and runaway_items(problem, estimate.parameters).any()
    if not estimate.converged and not at_limit and assessment.shortfall > 10 * assessment.bound:
        return RegressionErrors(None, ("There are no standard errors so far from the maximum. Continue the fit.",))
    sampling = joint.sampling if joint else None
    notes = ["The errors include those of the item parameters."]
    if sampling is None:
        notes = ["The errors take the item parameters as known, and so may be too small."]
        try:
            sampling = sampling_distribution(estimate, problem.holding_items(estimate.parameters), method)
        except WithheldError as reason:
            return RegressionErrors(None, (f"Standard errors are withheld: {reason}",))
    if problem.data.is_complex_sample:
        notes.append(f"They allow for {allowed_for(problem.data)}.")
    if problem.data.design is None or problem.data.design.cluster_of_row is None:
        notes.append(INDEPENDENT)
    singular = any(warning.kind is Kind.SINGULAR_RESIDUALS for warning in assessment.warnings)
    if singular:
        notes.append("Σ is close to singular, so it has no errors, and Γ's hold it at that boundary.")
    if thin := _in_few_clusters(problem):
        notes.append(
            f"They are withheld for {listing(thin, 6)}, since fewer than {FEWEST_CLUSTERS} clusters differ from the "
            "rest in that way, and an effect cannot be told from those clusters' own level. Merge such categories."
        )
    return RegressionErrors(sampling, tuple(notes), singular, thin)


def _transform_derivatives(sampling: Sampling, rotated: Rotated | None) -> Floats:
    """Factors × factors × coordinates. A rotation is estimated too, since it follows the items."""
    factors = sampling.coordinates.problem.factors
    derivatives = np.zeros((factors * factors, sampling.coordinates.size))
    if rotated is not None and sampling.coordinates.problem.rotatable:

        def transform(loadings: Floats, correlations: Floats) -> Floats:
            turned = rotated.follow(loadings, correlations)[0]
            return (np.linalg.pinv(turned) @ loadings).mT.reshape(len(loadings), -1)

        moving, jacobian = sampling.of_items.derivatives(transform)
        of_slopes = moving < sampling.coordinates.items.stop
        derivatives[:, moving[of_slopes]] = jacobian[:, of_slopes]
    return derivatives.reshape(factors, factors, -1)


def rotated_errors(sampling: Sampling, transform: Floats, rotated: Rotated | None) -> tuple[Floats, Floats]:
    """Those of Γ·transform, on the covariates' own scales, and of transform′·Σ·transform."""
    coordinates, parameters = sampling.coordinates, sampling.coordinates.parameters
    assert parameters.regression is not None
    turning = _transform_derivatives(sampling, rotated)
    to_own, coefficients = coordinates.problem.predictors.to_own, []
    for k, column in enumerate(transform.T):
        jacobian = parameters.regression @ turning[:, k]
        jacobian[:, coordinates.coefficients] += np.kron(column, to_own)[:, coordinates.free_coefficients.ravel()]
        used = np.flatnonzero(jacobian.any(axis=0))
        coefficients.append(errors_of(jacobian[:, used], sampling.covariance[np.ix_(used, used)]))
    half = np.einsum("km,mhc->khc", transform.T @ parameters.covariance, turning)
    jacobian = half + half.swapaxes(0, 1)
    jacobian[..., coordinates.covariance] += (transform.T @ coordinates.covariance_units @ transform).transpose(1, 2, 0)
    covariance = errors_of(jacobian.reshape(transform.size, -1), sampling.covariance)
    return np.column_stack(coefficients), covariance.reshape(transform.shape)
