"""Plausible values: draws from each person's posterior, by sampling-importance-resampling (Thomas and Gan, 1997)."""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from irtstudio.algorithms.estimate import Estimate
from irtstudio.algorithms.regression.updates import RegressionGradient
from irtstudio.analysis.seeds import checked_stream
from irtstudio.arrays import Floats, Integers
from irtstudio.errors import InputError
from irtstudio.kernels.blocks import each_block
from irtstudio.models.problem import Problem
from irtstudio.posterior.accurate import histogram_grid
from irtstudio.posterior.adaptive import AdaptiveNodes
from irtstudio.posterior.laplace import laplace_expectation
from irtstudio.posterior.modes import Modes
from irtstudio.posterior.person_prior import Prior
from irtstudio.posterior.rules import t_rule

MOST_AT_ONCE = 2048  # people whose candidate draws are in memory together


def _resample(weights: Floats, uniforms: Floats) -> Integers:
    """For each row of weights, the place that each of its uniforms picks."""
    running = np.cumsum(weights, axis=1, dtype=float)
    return (running[:, None] < uniforms[:, :, None] * running[:, None, -1:]).sum(axis=2)


def _from_normal(estimate: Estimate, count: int, rng: np.random.Generator) -> Floats:
    means, (values, vectors) = estimate.assessment.means, np.linalg.eigh(estimate.assessment.covariances)
    noise = rng.normal(size=(len(means), count, means.shape[1])) * np.sqrt(values.clip(0))[:, None]
    return means[:, None] + noise @ vectors.mT


def _from_histogram(estimate: Estimate, count: int, rng: np.random.Generator) -> Floats:
    problem, parameters = estimate.problem, estimate.parameters
    grid, patterns, weights = histogram_grid(problem, parameters), len(problem.patterns), []
    for first in range(0, patterns, MOST_AT_ONCE):
        nodes, part = grid.nodes(parameters, first, min(first + MOST_AT_ONCE, patterns))
        weights.append(part[:, : grid.size])
    by_row = np.concatenate(weights)[problem.patterns.of_row]
    picks = np.hstack([_resample(by_row, rng.random((len(by_row), 1))) for _ in range(count)])
    return parameters.mean + nodes[0, 0, picks][:, :, None] * parameters.root[0, 0]


def _one_set(problem: Problem, modes: Modes, prior: Prior, rng: np.random.Generator) -> Floats:
    rule = t_rule(problem.factors, 64 if problem.factors <= 2 else 128 if problem.factors <= 10 else 512)
    nodes, uniforms = AdaptiveNodes(problem, rule, rng, modes), rng.random((problem.data.rows, 1))

    def work(first: int, last: int) -> Floats:
        z, weights = nodes.own_nodes(prior, np.arange(first, last))
        return z[np.arange(last - first), :, _resample(weights, uniforms[first:last])[:, 0]]

    return (
        prior.centres + np.concatenate(list(each_block(work, len(uniforms), nodes.cost(1)))) @ prior.parameters.root.T
    )


def plausible_values(estimate: Estimate, count: int, seed: int, purpose: str = "plausible") -> Floats:
    """Rows × count × factors, unrotated.

    Under a regression each set is drawn at a Γ of its own, from the estimate's approximate sampling distribution
    N(Γ, (X'X)⁻¹ ⊗ W⁻¹). Without that, the sets would vary too little for Rubin's rules.
    """
    problem, parameters, rng = estimate.problem, estimate.parameters, checked_stream(seed, purpose)
    if problem.data.moments is not None:
        raise InputError("A correlation or covariance matrix holds no people to draw values for. Load the raw data.")
    if problem.linear:
        return _from_normal(estimate, count, rng)
    if parameters.histogram is not None:
        return _from_histogram(estimate, count, rng)
    problem = problem.by_person
    modes, prior = Modes(problem.patterns, problem.factors), Prior.of(problem, parameters)
    if parameters.regression is None:
        return np.stack([_one_set(problem, modes, prior, rng) for _ in range(count)], axis=1, dtype=float)
    gradient, predictors = (
        RegressionGradient(problem, parameters, laplace_expectation(modes, prior)),
        problem.predictors,
    )
    # Unequal sampling weights leave fewer people, in effect (Kish, 1965).
    people = problem.data.people**2 / problem.data.squared_weights.sum()
    sets = []
    for _ in range(count):
        noise = rng.normal(size=parameters.regression.shape) @ gradient.estimate_root / np.sqrt(people)
        shift = predictors.times(solve_triangular(predictors.root, noise, trans="T", lower=True))
        sets.append(_one_set(problem, modes, replace(prior, centres=prior.centres + shift), rng))
    return np.stack(sets, axis=1, dtype=float)
