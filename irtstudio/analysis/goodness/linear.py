"""The linear model against the saturated one, both by full-information maximum likelihood."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.goodness.indices import NOTHING_TO_TEST, ChiSquare, DeclinedError
from irtstudio.analysis.information.coordinates import Coordinates, Information
from irtstudio.analysis.information.inverse import NotPositiveDefiniteError, constrained_covariance
from irtstudio.analysis.information.linear import linear_constraints, linear_information
from irtstudio.analysis.information.normal import Changes, NormalSample, normal_information
from irtstudio.arrays import Floats
from irtstudio.models.linear_sample import sample_of
from irtstudio.models.problem import Problem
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


class Extremes(NamedTuple):
    """One population's saturated model, and that of independent variables."""

    problem: Problem
    best: Saturated
    independent: float  # its log-likelihood
    pairs: int  # of variables that somebody has both of

    @property
    def parameter_count(self) -> int:
        return self.best.parameter_count

    def traces(self) -> tuple[float, float]:
        if self.parameter_count > MOST_SCALED:
            raise DeclinedError(f"its correction for the sampling design is limited to {MOST_SCALED:,} covariances.")
        best, moments = self.best, sample_of(self.problem.data)
        sample = NormalSample(self.problem, best.means)
        whole = _free_trace(sample, best.means, best.covariance, np.tril(moments.pairwise[1]))
        return whole, _free_trace(sample, moments.centre, np.diag(moments.variances), np.eye(len(best.means)))


def against_saturated(problem: Problem, best: Saturated | None) -> Extremes:
    if best is None:
        raise DeclinedError(
            "too few people have every variable to estimate a free covariance matrix, with which to compare the model."
        )
    sample = sample_of(problem.data)
    independent = -0.5 * float(sample.coverage @ (np.log(2 * np.pi * sample.variances) + 1))
    return Extremes(problem, best, independent, int(np.count_nonzero(np.tril(sample.pairwise[1], -1))))


def _scales(each: Sequence[Extremes], own_trace: Callable[[], float]) -> tuple[float, float]:
    """What the model's and the baseline's statistics average when true (Yuan and Bentler, 2000; Asparouhov, 2005)."""
    try:
        whole, independent = np.sum([own.traces() for own in each], axis=0).tolist()
        own = own_trace()
    except NotPositiveDefiniteError:
        whole = own = independent = 0.0
    if whole <= max(own, independent):
        raise DeclinedError("its correction for the sampling design cannot be estimated from these data.")
    return whole - own, whole - independent


def test_of(estimate: Estimate, each: Sequence[Extremes], own_trace: Callable[[], float]) -> ChiSquare:
    """For one group or several."""
    if (df := sum(own.parameter_count for own in each) - estimate.assessment.parameter_count) <= 0:
        raise DeclinedError(NOTHING_TO_TEST)
    best, people = sum(own.best.log_likelihood for own in each), sample_of(estimate.problem.data).people
    statistic = max(2 * (best - estimate.assessment.log_likelihood), 0.0)
    baseline = max(2 * (best - sum(own.independent for own in each)), 0.0)
    baseline_df = sum(own.pairs for own in each)
    if not estimate.problem.data.is_complex_sample:
        return ChiSquare("χ²", statistic, df, baseline, baseline_df, people)
    scale, baseline_scale = _scales(each, own_trace)
    statistic, baseline = statistic * df / scale, baseline * baseline_df / baseline_scale
    return ChiSquare("Scaled χ²", statistic, df, baseline, baseline_df, people * df / scale)


def likelihood_ratio_test(estimate: Estimate, best: Saturated | None) -> ChiSquare:
    def own_trace() -> float:
        coordinates = Coordinates(estimate.problem, estimate.parameters)
        return _trace(linear_information(coordinates, True), linear_constraints(coordinates)) if coordinates.size else 0

    return test_of(estimate, [against_saturated(estimate.problem, best)], own_trace)
