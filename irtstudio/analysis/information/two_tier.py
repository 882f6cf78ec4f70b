"""The missing information of a bifactor or two-tier model, exactly.

Given the general factors the clusters' scores are independent. So their covariance is that of their conditional
means over the general nodes, plus a block for each cluster from its own specific factor.
"""

from typing import NamedTuple

import numpy as np

from irtstudio.analysis.information.coordinates import Coordinates
from irtstudio.analysis.information.missing import MissingInformation
from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.blocks import each_block, sum_blocks
from irtstudio.models.item_set import item_curves
from irtstudio.models.patterns import first_of_each
from irtstudio.models.tiers import Batch
from irtstudio.posterior.accurate import shared_grid
from irtstudio.posterior.grids import needed_spacing
from irtstudio.posterior.two_tier import General, TwoTierGrid

NEGLIGIBLE = 1e-7  # a share of the people
HELD_AT_ONCE = 1_000_000  # numbers


class Scores(NamedTuple):
    """An item's. Both arrays begin with its categories, and end them with one for no answer."""

    places: Integers
    probabilities: Floats  # … × general nodes × specific nodes
    values: Floats  # … × general nodes × specific nodes × parameters


def _by_node(grid: TwoTierGrid, values: Floats) -> Floats:
    """From … × rows × nodes to … × general nodes × specific nodes × rows."""
    return np.swapaxes(values.reshape(*values.shape[:-1], len(grid.specific.weights), -1), -1, -3).astype(np.float32)


def _item_scores(coordinates: Coordinates, grid: TwoTierGrid, item: int, z: Floats) -> Scores:
    problem, parameters = coordinates.problem, coordinates.parameters
    theta, model = parameters.mean[:, None] + parameters.root @ z, problem.item_models[item]
    curves = item_curves(model, parameters.intercepts[item], parameters.slopes[item] @ theta)
    free_slopes, free_intercepts = np.split(coordinates.free[item, : problem.factors + model.size], [problem.factors])
    values = np.concatenate([curves.score[:, :1] * theta[free_slopes], curves.score[:, 1:][:, free_intercepts]], axis=1)
    probabilities = np.vstack([curves.probability, np.ones(z.shape[1])])
    return Scores(
        coordinates.places[item, coordinates.free[item]],
        probabilities.reshape(len(probabilities), len(grid.specific.weights), -1).mT.copy(),
        np.ascontiguousarray(_by_node(grid, np.concatenate([values, 0 * values[:1]]))),
    )


def _latent_scores(
    coordinates: Coordinates, grid: TwoTierGrid, factors: Integers, z: Floats
) -> tuple[Integers, Floats]:
    """The places of these factors' own free moments, and their scores at each node."""
    owners = np.append(coordinates.pairs[0], np.flatnonzero(coordinates.free_coefficients[:, 0]))
    own = np.flatnonzero(np.isin(owners, factors))
    values = coordinates.latent_scores(z)[own].reshape(len(own), len(grid.specific.weights), len(grid.general.weights))
    return coordinates.items.stop + own, values.T.astype(np.float32)


def _within_cluster(
    coordinates: Coordinates, grid: TwoTierGrid, batch: Batch, found: General, cluster: int
) -> tuple[Integers, Floats, Floats]:
    """Its parameters' places, their mean scores for each part and general node, and the covariance about those."""
    items, z = grid.tiers.clusters[cluster], grid.axes(cluster) @ grid.grid.nodes.T
    scores = [_item_scores(coordinates, grid, item, z) for item in items]
    latent_places, latent = _latent_scores(coordinates, grid, grid.tiers.specific[cluster : cluster + 1], z)
    places = np.concatenate([*(own.places for own in scores), latent_places])
    parts = batch.of_clusters(cluster, cluster + 1)[0]
    answers = coordinates.problem.patterns.answers[batch.rows][
        first_of_each(batch.of_pattern[:, cluster] - parts.start)
    ]
    people = found.people[parts]
    means, covariance = np.zeros((*people.shape, len(places)), np.float32), np.zeros((len(places),) * 2)
    likely = np.argwhere(people > NEGLIGIBLE * people.sum(axis=1, keepdims=True))
    for some in np.array_split(likely, 1 + len(likely) * len(places) * len(grid.specific.weights) // HELD_AT_ONCE):
        part, node = some.T
        given = [(own, answers[part, item]) for own, item in zip(scores, items, strict=True)]
        weights = grid.specific.weights * np.prod([own.probabilities[chosen, node] for own, chosen in given], axis=0)
        weights = (weights / found.marginals[parts][part, node, None]).astype(np.float32)
        values = np.concatenate([*(own.values[chosen, node] for own, chosen in given), latent[node]], axis=2)
        means[part, node] = centres = (weights[:, None] @ values)[:, 0]
        values -= centres[:, None]
        values *= np.sqrt(weights * people[part, node, None], dtype=np.float32)[..., None]
        flat = values.reshape(weights.size, len(places))
        covariance += flat.T @ flat
    return places, means, covariance


def _add_batch(missing: MissingInformation, grid: TwoTierGrid, batch: Batch, found: General) -> None:
    coordinates, count = missing.coordinates, len(grid.tiers.clusters)

    def within(first: int, last: int) -> list[tuple[Integers, Floats, Floats]]:
        return [_within_cluster(coordinates, grid, batch, found, cluster) for cluster in range(first, last)]

    clusters = [own for block in each_block(within, count, 10.0 * len(batch.parts.slots) * grid.size) for own in block]
    for places, _, covariance in clusters:
        missing.covariance[np.ix_(places, places)] += covariance

    general_places, general = _latent_scores(coordinates, grid, grid.tiers.general, grid.axes(0) @ grid.grid.nodes.T)
    order = np.argsort(np.concatenate([*(places for places, _, _ in clusters), general_places]))
    shares, parts = coordinates.problem.patterns.weights[batch.rows], batch.of_pattern - batch.ends[:-1]
    means = np.empty((len(shares), coordinates.size))

    def between(first: int, last: int) -> tuple[Floats]:
        posteriors = found.posteriors[first:last]
        person, node = np.nonzero(posteriors > NEGLIGIBLE)
        own = [values[parts[first + person, c], node] for c, (_, values, _) in enumerate(clusters)]
        values, weights = np.hstack([*own, general[node, 0]]), posteriors[person, node, None].astype(np.float32)
        centres = np.add.reduceat(values * weights, np.searchsorted(person, np.arange(last - first)))
        means[first:last] = centres[:, order]
        values = (values - centres[person]) * np.sqrt(weights * shares[first + person, None], dtype=np.float32)
        return ((values.T @ values).astype(float),)

    cost = found.posteriors.size * coordinates.size * (5 + coordinates.size / 100)
    missing.covariance += sum_blocks(between, len(shares), cost)[0][np.ix_(order, order)]
    missing.add_means(np.arange(batch.rows.start, batch.rows.stop), means, shares)


def add_by_clusters(missing: MissingInformation) -> TwoTierGrid:
    """Returns the grid, on which the complete information must be taken too."""
    problem, parameters = missing.coordinates.problem, missing.coordinates.parameters
    # A small variance's information is the difference of two large terms, which need the normal's far tails.
    coarseness, reach = (0.8, 7.5) if missing.coordinates.size > missing.coordinates.items.stop else (1.1, 5.5)
    grid = shared_grid(problem, coarseness * needed_spacing(problem, parameters), reach)
    assert isinstance(grid, TwoTierGrid)
    table = grid.probabilities(parameters)
    for batch in grid.tiers.batches:
        _add_batch(missing, grid, batch, grid.over_general(batch, table, keep=True))
    return grid
