"""The moments behind M2, and their covariances and derivatives under the model."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from irtstudio.algorithms.base import random_stream
from irtstudio.analysis.information.coordinates import Coordinates
from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.blocks import checkpoint
from irtstudio.models.item_set import Curves, item_curves
from irtstudio.posterior.grids import Grid, ball, ball_size, needed_spacing, quasi_random

BATCH = 2048  # nodes, or rows of answers
FINENESS = 0.8  # of a grid here, in the spacings that a fit needs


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

    def touching(self, items: Integers) -> tuple[Integers, "Moments"]:
        """Those that need any of these items, and their places."""
        shares, pairs = np.isin(self.of_share, items), np.isin(self.left, items) | np.isin(self.right, items)
        own = Moments(self.of_share[shares], self.left[pairs], self.right[pairs])
        return np.flatnonzero(np.append(shares, pairs)), own


def _population(coordinates: Coordinates, moments: int) -> Grid:
    problem, parameters = coordinates.problem, coordinates.parameters
    if parameters.histogram is not None:
        return Grid(parameters.histogram.points[:, None], parameters.histogram.weights)
    spacing, budget = FINENESS * needed_spacing(problem, parameters), 2**15 if moments <= 1500 else 2**13
    if ball_size(spacing) <= budget:
        return ball(spacing)
    nodes, weights = quasi_random(problem.factors, budget, random_stream(0, "fit"))
    return Grid(nodes @ np.linalg.inv(np.linalg.cholesky((nodes.T * weights) @ nodes)).T, weights)


class AtNodes(NamedTuple):
    """Some of the items, given the factors."""

    z: Floats  # factors × nodes
    theta: Floats
    curves: dict[int, Curves]
    scores: Floats  # all the items × nodes: the expected ones, less their means; zero for an item without curves


class Integrals:
    """The moments' covariance for one person, and their derivatives, added up over nodes.

    Given the factors the items are independent, so the covariance is that of the conditional means, plus a term for
    the moments that share an item.
    """

    def __init__(self, coordinates: Coordinates, moments: Moments, means: Floats) -> None:
        self.coordinates, self.moments, self.means = coordinates, moments, means
        self.covariance, self.jacobian = np.zeros((moments.size,) * 2), np.zeros((moments.size, coordinates.size))

    def at(self, z: Floats, items: Iterable[int]) -> AtNodes:
        problem, parameters = self.coordinates.problem, self.coordinates.parameters
        theta = parameters.mean[:, None] + parameters.root @ z
        curves, scores = {}, np.zeros((len(self.means), z.shape[1]))
        for j in items:
            curves[j] = item_curves(problem.item_models[j], parameters.intercepts[j], parameters.slopes[j] @ theta)
            scores[j] = np.arange(len(curves[j].probability)) @ curves[j].probability - self.means[j]
        return AtNodes(z, theta, curves, scores)

    def add(self, nodes: AtNodes, weights: Floats) -> tuple[Floats, Floats]:
        """Returns the moments' conditional means, and the items' conditional variances."""
        checkpoint.get()()
        (of_share, left, right), scores = self.moments, nodes.scores
        variances = np.zeros(scores.shape)
        for j, curves in nodes.curves.items():
            variances[j] = self._add_item(j, curves.probability, curves.score, nodes.theta, scores, weights)
        products = np.arange(len(of_share), self.moments.size)
        self.covariance[products, products] += ((variances * weights) @ variances.T)[left, right]
        shares = (nodes.curves[j].probability[1:] for j in np.unique(of_share))
        expected = np.vstack([*shares, scores[left] * scores[right]])
        self.add_means(expected, self.coordinates.latent_scores(nodes.z), weights)
        return expected, variances

    def add_means(self, expected: Floats, latent_scores: Floats, weights: Floats, sign: int = 1) -> None:
        """Their products with one another, and with the latent distribution's scores."""
        roots = np.sqrt(weights)
        weighted = expected * roots
        (np.add if sign > 0 else np.subtract)(self.covariance, weighted @ weighted.T, out=self.covariance)
        self.jacobian[:, self.coordinates.items.stop :] += sign * (weighted @ (latent_scores * roots).T)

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


def over_all_factors(coordinates: Coordinates, moments: Moments, means: Floats) -> Integrals:
    integrals, mean = Integrals(coordinates, moments, means), np.zeros(moments.size)
    nodes, weights = _population(coordinates, moments.size)
    for first in range(0, len(nodes), BATCH):
        batch = slice(first, first + BATCH)
        expected, _ = integrals.add(integrals.at(nodes[batch].T, range(len(means))), weights[batch])
        mean += expected @ weights[batch]
    integrals.covariance -= np.outer(mean, mean)
    return integrals
