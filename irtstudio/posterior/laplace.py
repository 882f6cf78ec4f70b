"""Laplace's approximation to each posterior, with the next terms of its expansion (Kass and Steffey, 1989).

The log-likelihood is a sum of functions of single directions a_d: one for each scale, or for each item where items
measure several. Write ℓ‴ and ℓ⁗ for its derivatives along them at the mode, V for the inverse curvature there,
c_de = a_d'·V·a_e and v_d = c_dd. Then

    mean − mode = δ = ½·V·Σ ℓ‴_d v_d a_d
    covariance = V + V·[Σ (½ ℓ⁗_d v_d + ℓ‴_d a_d'δ) a_d a_d' + ½ ΣΣ ℓ‴_d ℓ‴_e c_de² a_d a_e']·V
"""

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.blocks import each_block
from irtstudio.kernels.laplace import directional_derivatives
from irtstudio.posterior.modes import Modes
from irtstudio.posterior.person_prior import Expectation, Prior, log_determinants, times

LARGEST_CORRECTION = 0.9  # in posterior SDs or variances; beyond it the series diverges, and is cut back


def _directions(slopes: Floats) -> tuple[Floats, Integers, Floats]:
    """The distinct unit vectors among the slopes, and each item's vector and signed length."""
    leading = slopes[np.arange(len(slopes)), np.abs(slopes).argmax(axis=1)]
    lengths = np.copysign(np.maximum(np.linalg.norm(slopes, axis=1), 1e-12), leading)
    units, of_item = np.unique(slopes / lengths[:, None] + 0.0, axis=0, return_inverse=True)
    return units, of_item.ravel(), lengths


def _cut_back(squared_sizes: Floats) -> Floats:
    return LARGEST_CORRECTION / np.sqrt(np.maximum(squared_sizes, LARGEST_CORRECTION**2))


def laplace_expectation(modes: Modes, prior: Prior, corrected: bool = True) -> Expectation:
    units, of_item, lengths = _directions(prior.parameters.slopes)
    patterns = modes.patterns

    def work(first_row: int, last_row: int) -> Expectation:
        rows = np.arange(first_row, last_row)
        peak = modes.peak(prior, rows, 1e-9)
        log_likelihood, derivatives = np.zeros(len(rows)), np.zeros((3, len(rows), len(units)))
        answers = patterns.answers_of(rows)
        directional_derivatives(prior.packed, answers, of_item, lengths, peak.places, log_likelihood, derivatives)
        first, third, fourth = derivatives[0], *(derivatives[1:] * corrected)
        covariances = peak.covariances
        c = units @ covariances @ units.T
        v, pairs = np.einsum("idd->id", c), third[:, :, None] * third[:, None] * c**2
        skew = (third * v / 2) @ units
        shift = times(covariances, skew)
        bends = units.T @ ((fourth * v / 2 + third * (shift @ units.T))[:, :, None] * units + pairs @ units / 2)
        relative, distance = bends @ covariances, (skew * shift).sum(axis=1)
        trust = _cut_back(np.maximum(distance, np.einsum("ikh,ihk->i", relative, relative)))
        extra = (fourth * v**2).sum(axis=1) / 8 + distance / 2 + np.einsum("ide,ide->i", pairs, c) / 12
        log_marginals = log_likelihood - (peak.modes**2).sum(axis=1) / 2 + log_determinants(peak.roots) + trust * extra
        scores, bends = first @ units + trust[:, None] * skew, trust[:, None, None] * bends
        scores, informations = peak.derivatives(prior.centres[rows], scores, bends)
        return Expectation(log_marginals, scores, informations, 0 * scores, np.zeros(len(rows)))

    cost = len(patterns) * (1500 + 20 * len(units) ** 2) + 100 * len(patterns.slots)
    return Expectation.joined(each_block(work, len(patterns), cost))
