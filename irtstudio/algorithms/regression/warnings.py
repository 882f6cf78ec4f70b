"""Estimates of a latent regression that a user should not take at face value."""

import numpy as np

from irtstudio.algorithms.regression.updates import FLOOR, RegressionGradient
from irtstudio.data.phrases import listing
from irtstudio.notices import Kind, Notice

UNINFORMED = 0.02  # a predictor's information, as a share of what it would have if everyone's answers told as much


def is_nearly_singular(gradient: RegressionGradient) -> bool:
    return bool(
        np.linalg.eigvalsh(gradient.whiten @ gradient.parameters.covariance @ gradient.whiten)[0] < 1000 * FLOOR
    )


def _uninformed(gradient: RegressionGradient) -> list[str]:
    """Predictors, such as a small group with perfect scores or no answers, on which the answers have no grip."""
    predictors, own = gradient.predictors, np.einsum("ikk->ik", gradient.expectation.informations)
    relative, found = gradient.weights[:, None] * own / np.diag(gradient.whiten @ gradient.whiten), []
    if not (relative < UNINFORMED * gradient.weights[:, None]).any():
        return []
    for name, row in zip(predictors.names[1:], predictors.standard[1:], strict=True):
        if ((row * row) @ relative).min() < UNINFORMED * gradient.people:
            found.append(name)
    return found


def regression_warnings(gradient: RegressionGradient) -> tuple[Notice, ...]:
    found = [Notice(note) for note in gradient.predictors.notes]
    if is_nearly_singular(gradient):
        sentence = (
            "Σ is close to singular: the covariates leave almost no residual variance in some combination of the "
            "scales, so posterior SDs will be too small. This is common with many predictors and few items on a "
            "scale. Use fewer covariates or principal components."
        )
        found.append(Notice(sentence, Kind.SINGULAR_RESIDUALS, gradient.problem.factor_names))
    if names := _uninformed(gradient):
        sentence = (
            f"The answers say almost nothing about the effect of {listing(names, 12)}: the people concerned have "
            "extreme scores or no answers on a scale. Do not interpret it; merge small groups or drop the covariate."
        )
        found.append(Notice(sentence, Kind.UNINFORMED, names))
    return tuple(found)
