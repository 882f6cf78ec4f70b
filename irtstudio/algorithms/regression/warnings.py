"""Estimates of a latent regression that a user should not take at face value."""

import numpy as np

from irtstudio.algorithms.regression.updates import FLOOR, Slope
from irtstudio.data.phrases import listing

UNINFORMED = 0.02  # a predictor's information, as a share of what it would have if everyone's answers told as much


def is_nearly_singular(slope: Slope) -> bool:
    return bool(np.linalg.eigvalsh(slope.whiten @ slope.parameters.covariance @ slope.whiten)[0] < 1000 * FLOOR)


def _uninformed(slope: Slope) -> list[str]:
    """Predictors, such as a small group with perfect scores or no answers, on which the answers have no grip."""
    predictors, own = slope.predictors, np.einsum("ikk->ik", slope.expectation.informations)
    relative, found = slope.weights[:, None] * own / np.diag(slope.whiten @ slope.whiten), []
    if not (relative < UNINFORMED * slope.weights[:, None]).any():
        return []
    for name, row in zip(predictors.names[1:], predictors.standard[1:], strict=True):
        if ((row * row) @ relative).min() < UNINFORMED * slope.people:
            found.append(name)
    return found


def regression_warnings(slope: Slope) -> tuple[str, ...]:
    found = []
    if is_nearly_singular(slope):
        found.append(
            "Σ is close to singular: the covariates leave almost no residual variance in some combination of the "
            "scales, so posterior SDs will be too small. This is common with many predictors and few items on a "
            "scale. Use fewer covariates or principal components."
        )
    if names := _uninformed(slope):
        found.append(
            f"The answers say almost nothing about the effect of {listing(names, 12)}: the people concerned have "
            "extreme scores or no answers on a scale. Do not interpret it; merge small groups or drop the covariate."
        )
    return tuple(found)
