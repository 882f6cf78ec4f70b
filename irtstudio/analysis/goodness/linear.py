"""The linear model against the saturated one, both by full-information maximum likelihood."""

from typing import NamedTuple

import numpy as np

from irtstudio.algorithms.anderson import Anderson
from irtstudio.analysis.goodness.indices import ChiSquare, DeclinedError
from irtstudio.analysis.information.coordinates import Coordinates, Information
from irtstudio.analysis.information.inverse import NotPositiveDefiniteError, constrained_covariance
from irtstudio.analysis.information.linear import implied_moments, linear_constraints, linear_information
from irtstudio.analysis.information.normal import Changes, NormalSample, normal_information
from irtstudio.arrays import Flags, Floats

MOST_ITERATIONS = 1000
MOST_PRODUCTS = 2e10  # variables³ × patterns of missing values, for each iteration
MOST_SCALED = 3000  # covariances, for the correction under sampling weights
UNBOUNDED = "the missing values leave too little to estimate a free covariance matrix, with which to compare the model."


class Saturated(NamedTuple):
    mean: Floats
    covariance: Floats
    log_likelihood: float


def _em_step(sample: NormalSample, mean: Floats, covariance: Floats) -> Saturated:
    """The next estimates, with the log-likelihood at the given ones."""
    log_likelihood, by_mean, by_covariance = sample.derivatives(mean, covariance)
    shift, growth = covariance @ by_mean / sample.people, covariance @ by_covariance @ covariance / sample.people
    return Saturated(mean + shift, covariance + (growth + growth.T) / 2 - np.outer(shift, shift), log_likelihood)


def saturated(sample: NormalSample, mean: Floats, covariance: Floats) -> Saturated:
    """EM for a free mean and covariance, starting at the model's, with extrapolation that never goes downhill."""
    if len(mean) ** 3 * len(sample.groups) > MOST_PRODUCTS:
        raise DeclinedError(
            f"a free covariance matrix of {len(mean):,} variables with {len(sample.groups):,} patterns of missing "
            "values would take too long to estimate. Fit a sample of the people."
        )
    spreads, anderson, stalled = np.sqrt(np.diag(covariance)), Anderson(), 0
    units = np.vstack([spreads, np.outer(spreads, spreads)])
    point, plain, reached = np.vstack([mean, covariance]) / units, None, -np.inf
    for _ in range(MOST_ITERATIONS):
        usable = np.linalg.eigvalsh(point[1:])[0] > 1e-9
        step = _em_step(sample, (point * units)[0], (point * units)[1:]) if usable else None
        if step is None or (step.log_likelihood < reached and point is not plain):
            if plain is None or point is plain:
                break
            anderson.forget()
            point = plain
            continue
        stalled = stalled + 1 if step.log_likelihood - reached < 1e-6 else 0
        if stalled == 3:
            return step
        plain, reached = np.vstack(step[:2]) / units, step.log_likelihood
        point = anderson.extrapolate(point.ravel(), plain.ravel()).reshape(point.shape)
    raise DeclinedError(UNBOUNDED)


def _independent(sample: NormalSample) -> Saturated:
    values, weights = np.where(sample.given, sample.values, 0), sample.weights[:, None] * sample.given
    people = weights.sum(axis=0)
    mean = (weights * values).sum(axis=0) / people
    variances = (weights * (values - mean) ** 2).sum(axis=0) / people
    return Saturated(mean, np.diag(variances), float(-0.5 * people @ (np.log(2 * np.pi * variances) + 1)))


def _trace(information: Information, constraints: Floats | None = None) -> float:
    """tr(I⁻¹·B): the number of parameters, as inflated by the weights and by any departure from normality."""
    rows = np.zeros((0, len(information.observed))) if constraints is None else constraints
    return float((constrained_covariance(Information(information.observed, None), rows) * information[1]).sum())


def _free_trace(sample: NormalSample, fit: Saturated, free: Flags) -> float:
    changes = Changes(np.eye(len(free)), *(np.ascontiguousarray(side) for side in np.nonzero(free)))
    return _trace(normal_information(sample, fit.mean, fit.covariance, changes, True))


def _scales(coordinates: Coordinates, sample: NormalSample, best: Saturated, free: Flags) -> tuple[float, float]:
    """What the model's and the baseline's statistics average when true (Yuan and Bentler, 2000; Asparouhov, 2005)."""
    if free.sum() > MOST_SCALED:
        raise DeclinedError(f"its correction for sampling weights is limited to {MOST_SCALED:,} covariances.")
    try:
        whole = _free_trace(sample, best, free)
        own = _trace(linear_information(coordinates, True), linear_constraints(coordinates)) if coordinates.size else 0
        scales = whole - own, whole - _free_trace(sample, _independent(sample), np.eye(len(free), dtype=bool))
    except NotPositiveDefiniteError:
        scales = 0.0, 0.0
    if min(scales) <= 0:
        raise DeclinedError("its correction for sampling weights cannot be estimated from these data.")
    return scales


def likelihood_ratio_test(coordinates: Coordinates, sample: NormalSample, best: Saturated) -> ChiSquare:
    free = np.tril(sample.masks.T @ sample.masks)  # a covariance counts if anyone has both variables
    means = len(free) * (coordinates.problem.data.moments is None)
    df, baseline_df = int(free.sum() + means - coordinates.size + len(coordinates.turns())), int(free.sum() - len(free))
    if df <= 0:
        raise DeclinedError("the model has as many parameters as there are moments, so nothing is left to test.")
    own = sample.derivatives(*implied_moments(coordinates.parameters))[0]
    statistic, baseline = (max(2 * (best.log_likelihood - value), 0) for value in (own, _independent(sample)[2]))
    if coordinates.problem.data.sampling_weights is None:
        return ChiSquare("χ²", statistic, df, baseline, baseline_df, sample.people)
    scale, baseline_scale = _scales(coordinates, sample, best, free)
    statistic, baseline = statistic * df / scale, baseline * baseline_df / baseline_scale
    return ChiSquare("Scaled χ²", statistic, df, baseline, baseline_df, sample.people * df / scale)
