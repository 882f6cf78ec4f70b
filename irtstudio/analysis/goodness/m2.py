"""Limited-information fit: Maydeu-Olivares and Joe's (2006) M2, which for longer scales is Cai and Monroe's (2014) C2.

The moments are every category's share but the lowest's, and every pair's mean product. With e their residuals, Ξ the
covariance of e and Δ their derivatives by the parameters, the statistic is

    e′·(Ξ⁻¹ − Ξ⁻¹·Δ·(Δ′·Ξ⁻¹·Δ)⁻¹·Δ′·Ξ⁻¹)·e
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, orth, solve_triangular

from irtstudio.analysis.goodness.indices import NOTHING_TO_TEST, ChiSquare, DeclinedError
from irtstudio.analysis.goodness.margins import FEWEST_TOGETHER, Implied, Observed
from irtstudio.analysis.goodness.moments import BATCH, Moments, over_all_factors
from irtstudio.analysis.goodness.two_tier import over_two_tiers
from irtstudio.analysis.information.coordinates import Coordinates
from irtstudio.arrays import Floats
from irtstudio.kernels.blocks import checkpoint
from irtstudio.models.answered_sets import answered_sets
from irtstudio.models.problem import Problem

MOST_MOMENTS = 6000  # their covariance matrix then takes 290 MB
MOST_REDUCED_MOMENTS = 8000  # 510 MB; under dimension reduction it takes far less work
MOST_OVERLAPS = 5e12  # moments² × distinct sets of answered items
FAINTEST = 0.1  # a change of a histogram's log weights that moves the moments by fewer standard errors costs no df


class Whitened(NamedTuple):
    """One population's residuals and their derivatives, on a scale at which they are independent."""

    problem: Problem
    moments: Moments
    means: Floats
    observed: Observed
    root: Floats  # of Ξ
    residuals: Floats
    jacobian: Floats


def _overlap(observed: Observed, moments: Moments) -> Floats | float:
    """What turns one person's covariance into that of two means: Σw² over those in both, over each mean's Σw.

    With complete, unweighted data it is 1/N.
    """
    if observed.given[observed.given.any(axis=1)].all():
        return 1 / observed.people
    left, right = moments.sides
    sets, group = answered_sets(observed.given)
    if moments.size**2 * len(sets) > MOST_OVERLAPS:
        raise DeclinedError(
            f"its {moments.size:,} moments over {len(sets):,} patterns of missing answers would take too long. "
            "Fit a sample of the people."
        )
    roots, overlap = np.sqrt(np.bincount(group, observed.squares)), np.zeros((moments.size,) * 2, np.float32)
    for at in range(0, len(sets), BATCH):
        checkpoint.get()()
        given = sets[at : at + BATCH]
        present = (given[:, left] & given[:, right]) * roots[at : at + BATCH, None].astype(np.float32)
        overlap += present.T @ present
    scales = 1 / observed.together[left, right]
    overlap *= scales
    overlap *= scales[:, None]
    return overlap


def _shares(problem: Problem) -> Floats:
    patterns, offsets = problem.patterns, problem.items.offsets
    counts = np.bincount(patterns.slots, np.repeat(patterns.weights, np.diff(patterns.starts)), offsets[-1])
    return np.concatenate([own[1:] / own.sum() for own in np.split(counts, offsets[1:-1]) if own.any()])


def _residuals(problem: Problem, moments: Moments, implied: Implied, observed: Observed) -> Floats:
    shares = _shares(problem) - np.concatenate([implied.probabilities[j][1:] for j in np.unique(moments.of_share)])
    return np.concatenate([shares, (observed.products - implied.covariance)[moments.left, moments.right]])


def regular_directions(jacobian: Floats, held: Floats) -> Floats:
    """An orthonormal basis of the ways in which parameters move the moments, but for the orthonormal ones `held`."""
    jacobian = jacobian - (jacobian @ held) @ held.T
    jacobian = jacobian / np.linalg.norm(jacobian, axis=0).clip(1e-300)
    values, vectors = np.linalg.eigh(jacobian.T @ jacobian)
    kept = values > 1e-12 * values.max(initial=0)
    return jacobian @ (vectors[:, kept] / np.sqrt(values[kept]))


def _fitted_directions(coordinates: Coordinates, jacobian: Floats) -> Floats:
    regular, histogram = np.hsplit(jacobian, [coordinates.histogram.start])
    # Tied parameters cannot part; and turning moves nothing, though quasi-random nodes suggest that it does.
    turns = np.vstack([coordinates.turns(), coordinates.equalities()])[:, : regular.shape[1]]
    basis = regular_directions(regular, orth(turns.T) if len(turns) else turns.T)
    shapes, sizes, _ = np.linalg.svd(histogram - basis @ (basis.T @ histogram), full_matrices=False)
    return np.hstack([basis, shapes[:, sizes > FAINTEST]])


def _expected_statistic(found: Whitened, basis: Floats) -> float:
    """The statistic's mean when weights go with answers, for Rao and Scott's (1984) correction."""
    problem, moments, means, observed, root, _, _ = found
    patterns, total = problem.patterns, 0.0
    categories = 1 + np.arange(len(moments.of_share)) - np.searchsorted(moments.of_share, moments.of_share)
    left, right = moments.sides
    centres = np.concatenate([_shares(problem), observed.products[moments.left, moments.right]])
    for at in range(0, len(patterns), BATCH):
        checkpoint.get()()
        answers, given = patterns.answers[at : at + BATCH], observed.given[at : at + BATCH]
        scores = answers - means
        own = np.hstack(
            [answers[:, moments.of_share] == categories, scores[:, moments.left] * scores[:, moments.right]]
        )
        own = (own - centres) * (given[:, left] & given[:, right]) / observed.together[left, right]
        whitened = solve_triangular(root, own.T, lower=True, check_finite=False)
        total += observed.squares[at : at + BATCH] @ (
            (whitened**2).sum(axis=0) - ((basis.T @ whitened) ** 2).sum(axis=0)
        )
    return float(total)


def _moments(problem: Problem, observed: Observed) -> Moments:
    if problem.has_regression:
        raise DeclinedError("it does not cover a regression on fixed items. Test the items without covariates.")
    answered = np.diag(observed.together) > 0  # nobody may have answered an item that was held fixed
    shares = (np.diff(problem.items.offsets) - 1) * answered
    moments = Moments(np.repeat(np.arange(len(shares)), shares), *np.nonzero(np.tril(observed.usable)))
    if not len(moments.left):
        raise DeclinedError(f"no two items were both answered by as many as {FEWEST_TOGETHER} people.")
    most, items = (MOST_MOMENTS, 100) if problem.tiers is None else (MOST_REDUCED_MOMENTS, 120)
    if moments.size > most:
        raise DeclinedError(
            f"it needs the covariances of {moments.size:,} moments, and the limit is {most:,}, or about {items} "
            "items. Judge the fit by SRMSR and the residual correlations, or fit part of the test."
        )
    return moments


def statistic_name(problem: Problem) -> str:
    return "M2" if all(model.categories == 2 for model in problem.item_models) else "C2"


def whitened_moments(coordinates: Coordinates, implied: Implied, observed: Observed) -> Whitened:
    moments = _moments(coordinates.problem, observed)
    integrate = over_all_factors if coordinates.problem.tiers is None else over_two_tiers
    overlap, integrals = _overlap(observed, moments), integrate(coordinates, moments, implied.means)
    integrals.covariance *= overlap
    try:
        root = cholesky(integrals.covariance.T, lower=True, overwrite_a=True, check_finite=False)
    except np.linalg.LinAlgError:
        raise DeclinedError("some items all but determine one another. Look for duplicated items.") from None
    residuals = _residuals(coordinates.problem, moments, implied, observed)
    whitened = solve_triangular(root, np.column_stack([residuals, integrals.jacobian]), lower=True, check_finite=False)
    return Whitened(coordinates.problem, moments, implied.means, observed, root, whitened[:, 0], whitened[:, 1:])


def _baseline(found: Whitened) -> float:
    """Under independence Ξ is diagonal and the shares are fitted exactly, which leaves the squared correlations."""
    observed, moments = found.observed, found.moments
    return float(np.nansum((observed.effective * observed.correlations**2)[moments.left, moments.right]))


def test_of(each: Sequence[Whitened], basis: Floats) -> ChiSquare:
    """For one group or several. `basis` spans the ways in which the parameters can move all their residuals."""
    residuals = np.concatenate([own.residuals for own in each])
    if (df := len(residuals) - basis.shape[1]) <= 0:
        raise DeclinedError(NOTHING_TO_TEST)
    unexplained = residuals - basis @ (basis.T @ residuals)
    name, scale = statistic_name(each[0].problem), 1.0
    if each[0].problem.data.sampling_weights is not None:
        bases = np.split(basis, np.cumsum([own.moments.size for own in each])[:-1])
        name, scale = f"Scaled {name}", sum(map(_expected_statistic, each, bases)) / df
    baseline, pairs = sum(map(_baseline, each)), sum(len(own.moments.left) for own in each)
    size = max(sum(own.observed.people for own in each) / scale - 1, 1)
    return ChiSquare(name, float(unexplained @ unexplained) / scale, df, baseline / scale, pairs, size)


def limited_information_test(coordinates: Coordinates, implied: Implied, observed: Observed) -> ChiSquare:
    found = whitened_moments(coordinates, implied, observed)
    return test_of([found], _fitted_directions(coordinates, found.jacobian))
