"""From the information to the covariance of the estimates, when some directions are fixed by convention."""

from contextlib import suppress

import numpy as np
from scipy.linalg import cho_factor, cho_solve, orth

from irtstudio.analysis.information.coordinates import Information
from irtstudio.arrays import Floats

FLATTEST = 1e-6  # the least eigenvalue of the information, scaled to a unit diagonal, that differs from rounding


class NotPositiveDefiniteError(Exception):
    def __init__(self, direction: Floats, curvature: float) -> None:
        self.direction, self.curvature = direction, curvature


def _projected(matrix: Floats, held: Floats) -> Floats:
    """Π·matrix·Π, for the projection Π that removes the orthonormal columns of `held`."""
    matrix = matrix - held @ (held.T @ matrix)
    return matrix - (matrix @ held) @ held.T


def _inverse(matrix: Floats, wanted: slice) -> Floats:
    """By Cholesky where no direction can be flat, since an eigendecomposition costs ten times as much."""
    with suppress(np.linalg.LinAlgError):
        inverse = cho_solve(cho_factor(matrix, check_finite=False), np.eye(len(matrix)), check_finite=False)
        if np.trace(inverse) < 1 / FLATTEST:
            return inverse
    values, vectors = np.linalg.eigh(matrix)
    for flat in np.flatnonzero(values < FLATTEST * (vectors[wanted] ** 2).sum(axis=0) + 1e-13):
        raise NotPositiveDefiniteError(vectors[:, flat], float(values[flat]))
    return (vectors / values) @ vectors.T


def constrained_covariance(information: Information, constraints: Floats, wanted: slice = slice(None)) -> Floats:
    """The inverse information, or the sandwich, among the directions d with constraints·d = 0.

    Coordinates that are not `wanted` may be all but undetermined, as the far tail of a histogram is.
    """
    if not np.isfinite(information.observed).all():
        raise NotPositiveDefiniteError(1.0 * ~np.isfinite(np.diag(information.observed)), 0.0)
    diagonal = np.abs(np.diag(information.observed))
    scales = np.where(diagonal > 0, diagonal, 1) ** -0.5
    rows = constraints * scales
    held = orth((rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-300)).T) if len(rows) else rows.T
    scaled = _projected(information.observed * np.outer(scales, scales), held) + held @ held.T
    inverse = _projected(_inverse(scaled, wanted), held) * np.outer(scales, scales)
    return inverse if information.score_products is None else inverse @ information.score_products @ inverse


def errors_of(jacobian: Floats, covariance: Floats) -> Floats:
    """The delta method: the standard error of each function whose gradient is a row of `jacobian`."""
    return np.sqrt(np.maximum(((jacobian @ covariance) * jacobian).sum(axis=1), 0))
