"""The moments behind M2, and their covariances and derivatives under the model."""

from typing import NamedTuple

import numpy as np

from irtstudio.algorithms.base import random_stream
from irtstudio.analysis.information.coordinates import Coordinates
from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.blocks import checkpoint
from irtstudio.models.item_set import item_curves
from irtstudio.posterior.grids import Grid, ball, ball_size, needed_spacing, quasi_random

BATCH = 2048  # nodes, or rows of answers


class Moments(NamedTuple):
    """The shares come first, item by item; then the products of the pairs (left, right)."""

    of_share: Integers  # each share's item
    left: Integers
    right: Integers

    @property
    def size(self) -> int:
        return len(self.of_share) + len(self.left)

    @property
    def sides(self) -> tuple[Integers, Integers]:
        """The two items that each moment needs; a share needs the same one twice."""
        return np.concatenate([self.of_share, self.left]), np.concatenate([self.of_share, self.right])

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
