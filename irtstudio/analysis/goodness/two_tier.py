"""The integrals behind M2 for a bifactor or two-tier pattern, exact however many specific factors there are.

Given the general factors the clusters are independent, and a moment needs two of them at most. So it is the sum of
uncorrelated terms: its mean given the general factors; for each of its clusters, what that one adds while the other
stays at its mean; and for items of two clusters, the product of their deviations.
"""

from itertools import combinations

import numpy as np

from irtstudio.analysis.goodness.moments import BATCH, FINENESS, AtNodes, Integrals, Moments
from irtstudio.analysis.information.coordinates import Coordinates
from irtstudio.arrays import Floats, Integers
from irtstudio.models.tiers import Tiers
from irtstudio.posterior.grids import Grid, ball, needed_spacing


class _Cluster:
    """Its items on a grid of general nodes by specific nodes, the latter running fastest."""

    def __init__(self, whole: Integrals, items: Integers, general: Grid, specific: Grid) -> None:
        self.whole, self.items, self.general, self.specific = whole, items, general, specific
        z = general.nodes[:, None] + specific.nodes
        self.nodes: AtNodes = whole.at(z.reshape(-1, z.shape[2]).T, items)
        self.scores = self.nodes.scores[items]
        self.means = self._given_general(self.scores)

    def _apart(self, values: Floats) -> Floats:
        return values.reshape(len(values), len(self.general.weights), len(self.specific.weights))

    def _given_general(self, values: Floats) -> Floats:
        return self._apart(values) @ self.specific.weights

    def add(self, item_means: Floats, moment_means: Floats) -> Floats:
        """Add this cluster's own terms, and fill in its moments' means at the general nodes.

        Returns its items' covariances there: items × items × nodes.
        """
        whole, (places, moments) = self.whole, self.whole.moments.touching(self.items)
        part = Integrals(whole.coordinates, moments, whole.means)
        scores = np.repeat(item_means, len(self.specific.weights), axis=1)
        scores[self.items] = self.scores
        weights = np.outer(self.general.weights, self.specific.weights).ravel()
        expected, variances = part.add(self.nodes._replace(scores=scores), weights)
        moment_means[places] = self._given_general(expected)
        latent_scores = self._given_general(whole.coordinates.latent_scores(self.nodes.z))
        part.add_means(moment_means[places], latent_scores, self.general.weights, sign=-1)
        whole.covariance[np.ix_(places, places)] += part.covariance
        whole.jacobian[places] += part.jacobian
        deviations = self._apart(self.scores) - self.means[..., None]
        covariances = np.einsum("igs,jgs->ijg", deviations * self.specific.weights, deviations)
        covariances[np.diag_indices(len(self.items))] += self._given_general(variances[self.items])
        return covariances


def _add_products_of_deviations(whole: Integrals, tiers: Tiers, covariances: list[Floats], weights: Floats) -> None:
    of_share, left, right = whole.moments
    place_of_pair = np.full((len(whole.means),) * 2, -1)
    place_of_pair[left, right] = place_of_pair[right, left] = np.arange(len(of_share), whole.moments.size)
    for (items, own), (others, theirs) in combinations(zip(tiers.clusters, covariances, strict=True), 2):
        places = place_of_pair[np.ix_(items, others)].ravel()
        block = np.tensordot(own * weights, theirs, (2, 2)).swapaxes(1, 2).reshape(len(places), len(places))
        used = places >= 0
        whole.covariance[np.ix_(places[used], places[used])] += block[np.ix_(used, used)]


def _grid(spacing: Floats, factors: Integers) -> Grid:
    """Over these factors, with the others at zero."""
    nodes, weights = ball(spacing[factors])
    return Grid(nodes @ np.eye(len(spacing))[factors], weights)


def over_two_tiers(coordinates: Coordinates, moments: Moments, means: Floats) -> Integrals:
    tiers, whole = coordinates.problem.tiers, Integrals(coordinates, moments, means)
    assert tiers is not None
    spacing = FINENESS * needed_spacing(coordinates.problem, coordinates.parameters)
    general = _grid(spacing, tiers.general)
    specifics = [_grid(spacing, tiers.specific[c : c + 1]) for c in range(len(tiers.clusters))]
    latent_scores = coordinates.latent_scores(general.nodes.T)
    latent_scores = latent_scores - (latent_scores @ general.weights)[:, None]  # which zeroes the specific factors'
    mean, size = np.zeros(moments.size), max(4 * BATCH // max(len(grid.weights) for grid in specifics), 1)
    for first in range(0, len(general.weights), size):
        span = slice(first, first + size)
        batch = Grid(general.nodes[span], general.weights[span])
        clusters = [_Cluster(whole, items, batch, own) for items, own in zip(tiers.clusters, specifics, strict=True)]
        item_means, moment_means = (np.zeros((count, len(batch.weights))) for count in (len(means), moments.size))
        for cluster in clusters:
            item_means[cluster.items] = cluster.means
        covariances = [cluster.add(item_means, moment_means) for cluster in clusters]
        _add_products_of_deviations(whole, tiers, covariances, batch.weights)
        whole.add_means(moment_means, latent_scores[:, span], batch.weights)
        mean += moment_means @ batch.weights
    whole.covariance -= np.outer(mean, mean)
    return whole
