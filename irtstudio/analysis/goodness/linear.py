"""The linear model against the saturated one, both by full-information maximum likelihood."""

import numpy as np

from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.goodness.indices import NOTHING_TO_TEST, ChiSquare, DeclinedError
from irtstudio.analysis.information.coordinates import Coordinates, Information
from irtstudio.analysis.information.inverse import NotPositiveDefiniteError, constrained_covariance
from irtstudio.analysis.information.linear import linear_constraints, linear_information
from irtstudio.analysis.information.normal import Changes, NormalSample, normal_information
from irtstudio.arrays import Floats
from irtstudio.models.linear_sample import sample_of
from irtstudio.posterior.linear_saturated import Saturated

MOST_SCALED = 3000  # covariances, for the correction under sampling weights


def _trace(information: Information, constraints: Floats | None = None) -> float:
    """tr(I⁻¹·B): the number of parameters, as inflated by the weights and by any departure from normality."""
    assert information.score_products is not None
    rows = np.zeros((0, len(information.observed))) if constraints is None else constraints
    inverse = constrained_covariance(Information(information.observed, None), rows)
    return float((inverse * information.score_products).sum())


def _free_trace(sample: NormalSample, mean: Floats, covariance: Floats, free: Floats) -> float:
    changes = Changes(np.eye(len(free)), *(np.ascontiguousarray(side) for side in np.nonzero(free)))
    return _trace(normal_information(sample, mean, covariance, changes, True))


def _scales(estimate: Estimate, best: Saturated) -> tuple[float, float]:
    """What the model's and the baseline's statistics average when true (Yuan and Bentler, 2000; Asparouhov, 2005)."""
    if best.parameter_count > MOST_SCALED:
        raise DeclinedError(f"its correction for the sampling design is limited to {MOST_SCALED:,} covariances.")
    coordinates, moments = Coordinates(estimate.problem, estimate.parameters), sample_of(estimate.problem.data)
    sample = NormalSample(estimate.problem, best.means)
    try:
        whole = _free_trace(sample, best.means, best.covariance, np.tril(moments.pairwise[1]))
        own = _trace(linear_information(coordinates, True), linear_constraints(coordinates)) if coordinates.size else 0
        independent = _free_trace(sample, moments.centre, np.diag(moments.variances), np.eye(len(best.means)))
    except NotPositiveDefiniteError:
        whole = own = independent = 0.0
    if whole <= max(own, independent):
        raise DeclinedError("its correction for the sampling design cannot be estimated from these data.")
    return whole - own, whole - independent


def likelihood_ratio_test(estimate: Estimate, best: Saturated | None) -> ChiSquare:
    if best is None:
        raise DeclinedError(
            "too few people have every variable to estimate a free covariance matrix, with which to compare the model."
        )
    sample, df = sample_of(estimate.problem.data), best.parameter_count - estimate.assessment.parameter_count
    if df <= 0:
        raise DeclinedError(NOTHING_TO_TEST)
    independent = -0.5 * float(sample.coverage @ (np.log(2 * np.pi * sample.variances) + 1))
    statistic, baseline = (
        max(2 * (best.log_likelihood - value), 0.0) for value in (estimate.assessment.log_likelihood, independent)
    )
    baseline_df = int(np.count_nonzero(np.tril(sample.pairwise[1], -1)))
    if not estimate.problem.data.is_complex_sample:
        return ChiSquare("χ²", statistic, df, baseline, baseline_df, sample.people)
    scale, baseline_scale = _scales(estimate, best)
    statistic, baseline = statistic * df / scale, baseline * baseline_df / baseline_scale
    return ChiSquare("Scaled χ²", statistic, df, baseline, baseline_df, sample.people * df / scale)
