"""Limited-information fit: Maydeu-Olivares and Joe's (2006) M2, which for longer scales is Cai and Monroe's (2014) C2.

The moments are every category's share but the lowest's, and every pair's mean product. With e their residuals, Ξ the
covariance of e and Δ their derivatives by the parameters, the statistic is

    e′·(Ξ⁻¹ − Ξ⁻¹·Δ·(Δ′·Ξ⁻¹·Δ)⁻¹·Δ′·Ξ⁻¹)·e
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, orth, solve_triangular

from irtstudio.algorithms.base import random_stream
from irtstudio.analysis.goodness.indices import NOTHING_TO_TEST, ChiSquare, DeclinedError
from irtstudio.analysis.goodness.margins import Implied, Observed
from irtstudio.analysis.information.coordinates import Coordinates
from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.blocks import checkpoint
from irtstudio.models.item_set import item_curves
from irtstudio.posterior.grids import Grid, ball, ball_size, needed_spacing, quasi_random

MOST_MOMENTS = 6000  # their covariance matrix then takes 290 MB
MOST_OVERLAPS = 5e12  # moments² × distinct sets of answered items
BATCH = 2048  # nodes, or sets of answered items
FAINTEST = 0.1  # a change of a histogram's log weights that moves the moments by fewer standard errors costs no df


class Moments(NamedTuple):
    """The shares come first, item by item; then the products of the pairs (left, right)."""

    of_share: Integers  # each share's item
    left: Integers
    right: Integers

    @property
    def size(self) -> int:
        return len(self.of_share) + len(self.left)

    def involving(self, item: int) -> tuple[Integers, Integers, Integers]:
        """The places of the item's shares and of its products, and the other item in each product."""
        pairs = np.flatnonzero((self.left == item) | (self.right == item))
        others = self.left[pairs] + self.right[pairs] - item
        return np.flatnonzero(self.of_share == item), len(self.of_share) + pairs, others


def _population(coordinates: Coordinates, moments: int) -> Grid:
    problem, parameters = coordinates.problem, coordinates.parameters
    if parameters.histogram is not None:
        return Grid(parameters.histogram.points[:, None], parameters.histogram.weights)
    spacing, budget = 0.8 * needed_spacing(problem, parameters), 2**15 if moments <= 1500 else 2**13
    if ball_size(spacing) <= budget:
        return ball(spacing)
    nodes, weights = quasi_random(problem.factors, budget, random_stream(0, "fit"))
    return Grid(nodes @ np.linalg.inv(np.linalg.cholesky((nodes.T * weights) @ nodes)).T, weights)


class Integrals:
    """The moments' covariance for one person, and their derivatives, added up over nodes.

    Given the factors the items are independent, so the covariance is that of the conditional means, plus a term for
    the moments that share an item.
    """

    def __init__(self, coordinates: Coordinates, moments: Moments, means: Floats) -> None:
        self.coordinates, self.moments, self.means = coordinates, moments, means
        self.covariance, self.jacobian = np.zeros((moments.size,) * 2), np.zeros((moments.size, coordinates.size))
        nodes, weights = _population(coordinates, moments.size)
        mean = sum(self._add(nodes[at : at + BATCH].T, weights[at : at + BATCH]) for at in range(0, len(nodes), BATCH))
        self.covariance -= np.outer(mean, mean)

    def _add(self, z: Floats, weights: Floats) -> Floats:
        checkpoint.get()()
        coordinates, (_, left, right) = self.coordinates, self.moments
        problem, parameters = coordinates.problem, coordinates.parameters
        theta = parameters.mean[:, None] + parameters.root @ z
        curves = [
            item_curves(*item)[:2]
            for item in zip(problem.item_models, parameters.intercepts, parameters.slopes @ theta, strict=True)
        ]
        scores = np.array([np.arange(len(p)) @ p for p, _ in curves]) - self.means[:, None]
        variances = np.array([self._add_item(j, *curve, theta, scores, weights) for j, curve in enumerate(curves)])
        products = np.arange(self.moments.size - len(left), self.moments.size)
        self.covariance[products, products] += ((variances * weights) @ variances.T)[left, right]
        roots = np.sqrt(weights)
        shares = (curves[j][0][1:] for j in np.unique(self.moments.of_share))
        expected = np.vstack([*shares, scores[left] * scores[right]]) * roots
        self.covariance += expected @ expected.T
        self.jacobian[:, coordinates.items.stop :] += expected @ (coordinates.latent_scores(z) * roots).T
        return expected @ roots

    def _add_item(self, j: int, p: Floats, by_log: Floats, theta: Floats, scores: Floats, weights: Floats) -> Floats:
        """Add the terms that come through one item; returns its conditional variance."""
        shares, products, others = self.moments.involving(j)
        deviations = np.arange(len(p))[:, None] - self.means[j] - scores[j]
        variance, partners = (p * deviations**2).sum(axis=0), scores[others] * weights
        if not len(shares):
            return variance
        mixed = (p * deviations)[1:] @ partners.T
        among_shares = np.diag(p[1:] @ weights) - (p[1:] * weights) @ p[1:].T
        block = np.block([[among_shares, mixed], [mixed.T, (partners * variance) @ scores[others].T]])
        self.covariance[np.ix_(*[np.concatenate([shares, products])] * 2)] += block
        # Categories × the item's slopes and intercepts × nodes.
        changes = p[:, None] * np.concatenate([by_log[:, :1] * theta, by_log[:, 1:]], axis=1)
        free = self.coordinates.free[j, : changes.shape[1]]
        places, changes = self.coordinates.places[j, : len(free)][free], changes[:, free]
        self.jacobian[np.ix_(shares, places)] += changes[1:] @ weights
        self.jacobian[np.ix_(products, places)] += partners @ np.tensordot(np.arange(len(p)), changes, 1).T
        return variance


def _overlap(observed: Observed, moments: Moments) -> Floats | float:
    """What turns one person's covariance into that of two means: Σw² over those in both, over each mean's Σw.

    With complete, unweighted data it is 1/N.
    """
    if observed.given[observed.given.any(axis=1)].all():
        return 1 / observed.people
    left, right = (np.concatenate([moments.of_share, side]) for side in moments[1:])
    _, firsts, group = np.unique(np.packbits(observed.given, axis=1), axis=0, return_index=True, return_inverse=True)
    if moments.size**2 * len(firsts) > MOST_OVERLAPS:
        raise DeclinedError(
            f"its {moments.size:,} moments over {len(firsts):,} patterns of missing answers would take too long. "
            "Fit a sample of the people."
        )
    roots, overlap = np.sqrt(np.bincount(group.ravel(), observed.squares)), np.zeros((moments.size,) * 2, np.float32)
    for at in range(0, len(firsts), BATCH):
        checkpoint.get()()
        given = observed.given[firsts[at : at + BATCH]]
        present = (given[:, left] & given[:, right]) * roots[at : at + BATCH, None].astype(np.float32)
        overlap += present.T @ present
    scales = 1 / observed.together[left, right]
    return overlap * scales * scales[:, None]


def _residuals(coordinates: Coordinates, moments: Moments, implied: Implied, observed: Observed) -> Floats:
    patterns, offsets = coordinates.problem.patterns, coordinates.problem.items.offsets
    counts = np.bincount(patterns.slots, np.repeat(patterns.weights, np.diff(patterns.starts)), offsets[-1])
    shares = [
        own[1:] / own.sum() - p[1:]
        for own, p in zip(np.split(counts, offsets[1:-1]), implied.probabilities, strict=True)
        if own.any()
    ]
    return np.concatenate([*shares, (observed.products - implied.covariance)[moments.left, moments.right]])


def _fitted_directions(coordinates: Coordinates, jacobian: Floats) -> Floats:
    """An orthonormal basis of the ways in which the parameters can move the whitened moments."""
    regular, histogram = np.hsplit(jacobian, [coordinates.histogram.start])
    if len(turns := coordinates.turns()):
        held = orth(turns[:, : regular.shape[1]].T)  # turning moves nothing, though quasi-random nodes suggest it does
        regular = regular - (regular @ held) @ held.T
    regular = regular / np.linalg.norm(regular, axis=0).clip(1e-300)
    values, vectors = np.linalg.eigh(regular.T @ regular)
    kept = values > 1e-12 * values.max(initial=0)
    basis = regular @ (vectors[:, kept] / np.sqrt(values[kept]))
    shapes, sizes, _ = np.linalg.svd(histogram - basis @ (basis.T @ histogram), full_matrices=False)
    return np.hstack([basis, shapes[:, sizes > FAINTEST]])


def limited_information_test(coordinates: Coordinates, implied: Implied, observed: Observed) -> ChiSquare:
    if coordinates.problem.family == "regression":
        raise DeclinedError(
            "it does not cover a regression on fixed items. Test the items in a fit without covariates."
        )
    sizes = np.diff(coordinates.problem.items.offsets) - 1
    answered = np.diag(observed.together) > 0  # nobody may have answered an item that was held fixed
    moments = Moments(np.repeat(np.arange(len(sizes)), sizes * answered), *np.nonzero(np.tril(observed.usable)))
    if moments.size > MOST_MOMENTS:
        raise DeclinedError(
            f"it needs the covariances of {moments.size:,} moments, and the limit is {MOST_MOMENTS:,}, or about 100 "
            "items. Judge the fit by SRMSR and the residual correlations, or fit part of the test."
        )
    overlap, integrals = _overlap(observed, moments), Integrals(coordinates, moments, implied.means)
    integrals.covariance *= overlap
    try:
        root = cholesky(integrals.covariance.T, lower=True, overwrite_a=True, check_finite=False)
    except np.linalg.LinAlgError:
        raise DeclinedError("some items all but determine one another. Look for duplicated items.") from None
    residuals = _residuals(coordinates, moments, implied, observed)
    whitened = solve_triangular(root, np.column_stack([residuals, integrals.jacobian]), lower=True, check_finite=False)
    basis = _fitted_directions(coordinates, whitened[:, 1:])
    if moments.size <= basis.shape[1]:
        raise DeclinedError(NOTHING_TO_TEST)
    unexplained = whitened[:, 0] - basis @ (basis.T @ whitened[:, 0])
    # Under independence Ξ is diagonal and the shares are fitted exactly, which leaves the squared correlations.
    baseline = np.nansum((observed.effective * observed.correlations**2)[moments.left, moments.right])
    statistic, df = float(unexplained @ unexplained), moments.size - basis.shape[1]
    name = "M2" if (sizes == 1).all() else "C2"
    return ChiSquare(name, statistic, df, float(baseline), len(moments.left), max(observed.people - 1, 1))
