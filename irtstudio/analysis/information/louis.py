"""An item model's observed information by Louis's (1982) identity: the complete information less the missing.

    −∂²ℓ/∂ω∂ω′ = Σ over people of E[H] − E[s·s′] + E[s]·E[s]′

where s and H are the score and information of one person's answers and factors, and E averages over their posterior.
"""

import numpy as np

from irtstudio.algorithms.items.updates import item_derivatives
from irtstudio.analysis.information.coordinates import Coordinates, Information
from irtstudio.analysis.information.missing import (
    FEWEST_NODES,
    MissingInformation,
    SketchedInformation,
    node_count,
    products_per_node,
)
from irtstudio.analysis.information.two_tier import add_by_clusters
from irtstudio.arrays import Floats
from irtstudio.kernels.lanes import WIDTH
from irtstudio.models.histogram import HISTOGRAM_POINTS
from irtstudio.models.layout import Layout
from irtstudio.models.parameters import Parameters
from irtstudio.models.priors import Priors
from irtstudio.posterior.accurate import accurate_posterior, suited_rule
from irtstudio.posterior.adaptive import AdaptiveNodes
from irtstudio.posterior.draws import Draws
from irtstudio.posterior.metropolis import Chains
from irtstudio.posterior.statistics import Statistics
from irtstudio.posterior.two_tier import TwoTierGrid

TUNING_ITERATIONS = 10


def _population_information(coordinates: Coordinates, statistics: Statistics) -> Floats:
    """Minus the Hessian of the factors' normal log density, by their free variances, correlations and means."""
    inverse, people = np.linalg.inv(coordinates.parameters.root), coordinates.problem.patterns.weights.sum()
    changes, shifts = (
        inverse @ coordinates.covariance_units @ inverse.T,
        inverse[:, coordinates.free_coefficients[:, 0]],
    )
    by_covariances = np.einsum(
        "akh,bkh->ab", changes, changes @ (statistics.second - people / 2 * np.eye(len(inverse)))
    )
    mixed = changes @ statistics.first @ shifts
    return np.block([[by_covariances, mixed], [mixed.T, people * shifts.T @ shifts]])


def _histogram_information(layout: Layout, parameters: Parameters, counts: Floats) -> Floats:
    assert parameters.histogram is not None
    # Without smoothing many weights are on their way to zero; the expected counts are where they will settle.
    weights = parameters.histogram.weights if layout.problem.model.smoothing else counts / counts.sum()
    scoring = layout.histogram.objective(np.maximum(weights, 1e-300), counts)[2]
    if layout.problem.model.smoothing:
        scoring -= scoring.sum() / len(weights) * np.eye(len(weights))  # its ridge: the rest sums to zero
    # That leaves out the anchored moments' own curvature, which is small, but so is what the data say about shape.
    powers = np.array([HISTOGRAM_POINTS, HISTOGRAM_POINTS**2 - 1])
    pull = (layout.histogram.anchors * (powers @ weights)) @ powers
    pull = weights * (pull - pull @ weights)
    return scoring + np.diag(pull) - np.outer(pull, weights) - np.outer(weights, pull)


def _from_item_blocks(coordinates: Coordinates, blocks: Floats) -> Floats:
    matrix = np.zeros((coordinates.size, coordinates.size))
    j, k, h = np.nonzero(coordinates.free[:, :, None] & coordinates.free[:, None])
    matrix[coordinates.places[j, k], coordinates.places[j, h]] = blocks[j, k, h]
    return matrix


def prior_information(coordinates: Coordinates) -> Floats:
    """It is added to a sandwich's middle, so that with equal weights and a true model the sandwich changes nothing."""
    return _from_item_blocks(coordinates, Priors(coordinates.problem).at(coordinates.parameters).information)


def _complete_less_missing(missing: MissingInformation, statistics: Statistics) -> Information:
    coordinates = missing.coordinates
    layout, parameters = Layout(coordinates.problem), coordinates.parameters
    observed = _from_item_blocks(coordinates, item_derivatives(layout, parameters, statistics)[1]) - missing.covariance
    products = missing.sandwich.middle() + prior_information(coordinates) if missing.sandwich else None
    population = slice(coordinates.covariance.start, coordinates.coefficients.stop)
    if population.stop > population.start:
        observed[population, population] += _population_information(coordinates, statistics)
    if layout.histogram.size and statistics.node_counts is not None:
        at_histogram = coordinates.histogram, coordinates.histogram
        observed[at_histogram] += _histogram_information(layout, parameters, statistics.node_counts)
        if products is not None:
            products[at_histogram] += layout.histogram.roughness
    return Information(observed, products, missing.sandwich.totals if missing.sandwich else None)


def _missing_for(
    coordinates: Coordinates, sandwich: bool, nodes: AdaptiveNodes, rng: np.random.Generator
) -> tuple[MissingInformation, AdaptiveNodes]:
    products = products_per_node(coordinates)
    if not SketchedInformation.pays(coordinates, products, nodes.size):
        return MissingInformation(coordinates, sandwich), nodes
    rule = suited_rule(coordinates.problem, coordinates.parameters, FEWEST_NODES)
    return SketchedInformation(coordinates, sandwich, rng), nodes.with_rule(rule)


def louis_information(
    coordinates: Coordinates, sandwich: bool, rng: np.random.Generator, effort: float = 1
) -> Information:
    """The identity, on a fine grid or on quasi-random nodes placed at each posterior. `effort` scales their number."""
    problem, parameters, shares = coordinates.problem, coordinates.parameters, coordinates.problem.patterns.weights
    missing = MissingInformation(coordinates, sandwich)
    posterior = accurate_posterior(problem, parameters, rng, node_count(missing.products, 5e10 * effort, 4096))
    if isinstance(posterior, TwoTierGrid):
        posterior = add_by_clusters(missing)
        return _complete_less_missing(missing, posterior.statistics(parameters, 2))
    if isinstance(posterior, AdaptiveNodes):
        missing, posterior = _missing_for(coordinates, sandwich, posterior, rng)
        posterior = posterior.placed(parameters)  # both terms must come from the same nodes, so that errors cancel
    shared = not isinstance(posterior, AdaptiveNodes)
    batch = missing.batch(posterior.size, shared)
    for first in range(0, len(shares), batch):
        last = min(first + batch, len(shares))
        z, weights = posterior.nodes(parameters, first, last)
        missing.add(np.arange(first, last), z[:1] if shared else z, weights, shares[first:last])
    return _complete_less_missing(missing, posterior.statistics(parameters, 2))


def running_information(
    coordinates: Coordinates, sandwich: bool, rng: np.random.Generator, effort: float = 1
) -> Information:
    """Cai's (2010) running approximation, equation 19, from Metropolis chains at the estimates.

    With the gain 1/k his two recursions are plain averages over the iterations, and they are computed as such. The
    score is averaged for each person apart: products between people have mean zero, and would only add noise.
    """
    problem, parameters = coordinates.problem, coordinates.parameters
    missing, chains = MissingInformation(coordinates, sandwich), Chains(problem, parameters, WIDTH, True, rng)
    products = (missing.products + 500 * problem.factors * len(problem.patterns.slots)) / len(problem.patterns)
    count, steps = node_count(products * len(chains.owners), 1e11 * effort, 4096), 2 + 3 * problem.factors
    for _ in range(TUNING_ITERATIONS):
        chains.advance(parameters, steps)
        chains.tune()
    z = np.empty((len(chains.owners), problem.factors, count), np.float32)
    for first in range(0, count, WIDTH):
        z[:, :, first : first + WIDTH] = chains.advance(parameters, steps).z
    shares, batch = chains.weights.sum(axis=1, dtype=float), missing.batch(count)
    for first in range(0, len(z), batch):
        rows = slice(first, first + batch)
        missing.add(chains.owners[rows], z[rows], np.full(z[rows, 0].shape, 1 / count), shares[rows])
    weights = np.repeat(shares[:, None].astype(np.float32) / count, count, axis=1)
    return _complete_less_missing(missing, Draws(problem, chains.owners, z, weights).statistics(parameters, 2))
