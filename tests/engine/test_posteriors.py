"""Each way to represent a posterior, against plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats

from irtstudio.algorithms.items.starting import starting_values
from irtstudio.algorithms.items.surface import ItemSurface
from irtstudio.models.layout import Layout
from irtstudio.models.patterns import find_patterns
from irtstudio.models.polychoric import polychorics
from irtstudio.posterior.accurate import accurate_posterior, marginal_likelihood
from irtstudio.posterior.adaptive import AdaptiveNodes
from irtstudio.posterior.draws import Draws, allot_draws
from irtstudio.posterior.fixed_grid import FixedGrid
from irtstudio.posterior.grids import ball, ball_size, gauss_hermite, quasi_random
from irtstudio.posterior.metropolis import Chains
from irtstudio.posterior.modes import Modes
from irtstudio.posterior.rules import hermite_rule, sobol_rule
from tests.engine import plain

MIXED = {"logit": ["2pl", "graded", "gpcm", "3pl", "graded", "2pl"], "probit": ["2pl", "graded", "3pl"] * 2}


@pytest.fixture(scope="module", params=MIXED)
def case(request):
    problem, parameters = plain.simulated(MIXED[request.param], request.param, people=80, factors=2)
    return problem, replace(parameters, mean=np.array([0.3, -0.2]), covariance=np.array([[1.2, 0.4], [0.4, 0.8]]))


def exact_moments(problem, parameters):
    z, log_weights = plain.dense_grid(2)
    joint = plain.log_likelihoods(problem, parameters, z) + log_weights
    weights = special.softmax(joint, axis=1)
    means = weights @ z
    squares = np.einsum("iq,qk,qh->ikh", weights, z, z)
    return special.logsumexp(joint, axis=1), means, squares - means[:, :, None] * means[:, None]


POSTERIORS = {
    "equal": (lambda problem, rng: FixedGrid(problem, ball(np.array([0.3, 0.3]), 7)), 1e-7),
    "hermite": (lambda problem, rng: FixedGrid(problem, gauss_hermite(2, 41)), 1e-4),
    "shared sobol": (lambda problem, rng: FixedGrid(problem, quasi_random(2, 32768, rng)), 0.03),
    "adaptive": (lambda problem, rng: AdaptiveNodes(problem, hermite_rule(2, 15), rng), 1e-3),
    "adaptive sobol": (lambda problem, rng: AdaptiveNodes(problem, sobol_rule(2, 4096), rng), 0.01),
}


@pytest.mark.parametrize("name", POSTERIORS)
def test_moments_match_numpy(case, name):
    (problem, parameters), (make, error) = case, POSTERIORS[name]
    posterior = make(problem, np.random.default_rng(0))
    expected = exact_moments(problem, parameters)
    for found, wanted in zip(posterior.moments(parameters), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=error)
    z, weights = posterior.nodes(parameters, 3, 9)
    np.testing.assert_allclose(np.einsum("ikq,iq->ik", z, weights), expected[1][3:9], atol=error)


def test_complete_data_derivatives_match_finite_differences(case):
    problem, parameters = case
    parameters = replace(parameters, mean=np.zeros(2), covariance=np.eye(2))
    rng, count = np.random.default_rng(1), len(problem.patterns)
    z, weights = rng.normal(size=(count, 2, 32)).astype(np.float32), rng.random((count, 32), np.float32)
    draws, table = Draws(problem, np.arange(count), z, weights), parameters.item_table

    def objective(x):
        return (weights * plain.log_likelihoods(problem, parameters.with_item_table(x), z.swapaxes(1, 2))).sum()

    np.testing.assert_allclose(draws.values(parameters), objective(table), rtol=1e-6)
    found = draws.statistics(parameters, 2)
    np.testing.assert_allclose(found.gradient.ravel(), plain.numerical_gradient(objective, table), atol=2e-3)
    for column in range(table.shape[1]):
        step = 0.01 * np.eye(table.shape[1])[column]
        up, down = (draws.statistics(parameters.with_item_table(table + s), 1).gradient for s in (step, -step))
        np.testing.assert_allclose(found.information[:, column], (down - up) / 0.02, atol=0.05, rtol=2e-3)


MODELS = {
    "exploratory": (MIXED["logit"], 2, {"slope_prior": (0, 2), "intercept_prior": (0.5, 3)}),
    "correlated": (MIXED["logit"], 2, {"structure": "a =~ i1 + i3 + i5; b =~ i2 + i4 + i6 + i1"}),
    "variances": (["rasch", "pcm"] * 3, 2, {"structure": "a =~ i1 + i3 + i5; b =~ i2 + i4 + i6"}),
    "ties": (MIXED["logit"], 2, {"structure": "a =~ s*i1 + s*i3 + 1.5*i5; b =~ s*i2 + i4 + i6", "slope_prior": (1, 2)}),
    "histogram": (["graded", "2pl"] * 3, 1, {"latent": "histogram"}),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_marginal_gradient_matches_finite_differences(name):
    names, factors, model = MODELS[name]
    problem, _ = plain.simulated(names, people=80, factors=factors, **model)
    layout, rng, start = Layout(problem), np.random.default_rng(2), starting_values(problem)
    x = layout.pack(start) + rng.normal(0, 0.03, layout.size)
    if name == "exploratory":
        x[:2] = 9, 9  # past the limit on slopes
    x = layout.pack(layout.unpack(x, start))
    surface = ItemSurface(layout, accurate_posterior(problem, layout.unpack(x, start), rng))
    numerical = plain.numerical_gradient(lambda v: surface.evaluate(layout.unpack(v, start)).value, x)
    np.testing.assert_allclose(surface.evaluate(layout.unpack(x, start)).gradient, numerical, atol=2e-4)


def test_modes_and_curvatures_match_an_optimiser():
    problem, parameters = plain.simulated(["graded", "2pl", "gpcm"] * 2, people=6, factors=2, seed=4)
    parameters = replace(parameters, slopes=3 * parameters.slopes)
    modes = Modes(problem.patterns, 2)
    modes.update(problem.items.packed(parameters, np.float32), 1e-9)
    for i in range(len(problem.patterns)):

        def loss(z, i=i):
            return 0.5 * z @ z - plain.log_likelihoods(problem, parameters, z[None])[i, 0]

        mode = optimize.minimize(loss, np.zeros(2)).x
        hessian = plain.numerical_gradient(lambda z: plain.numerical_gradient(loss, z, 1e-4), mode, 1e-4)
        np.testing.assert_allclose(modes.centres[i], mode, atol=1e-4)
        np.testing.assert_allclose(modes.roots[i] @ modes.roots[i].T, np.linalg.inv(hessian), atol=1e-4)


def test_fitted_normal_curves_are_nearer_the_posterior_than_the_mode_is():
    problem, parameters = plain.simulated(["2pl"] * 6, people=60, factors=2)
    parameters = replace(parameters, slopes=3 * parameters.slopes)
    packed, modes = problem.items.packed(parameters, np.float32), Modes(problem.patterns, 2)
    modes.update(packed, 1e-6)
    centres, _ = modes.normal_curves(packed, 0, len(problem.patterns))
    means = exact_moments(problem, parameters)[1]
    assert np.abs(centres - means).mean() < np.abs(modes.centres - means).mean() / 3


@pytest.mark.parametrize("shaped", [True, False])
def test_metropolis_chains_reach_the_posterior(case, shaped):
    problem, parameters = case
    chains = Chains(problem, parameters, 1024, shaped, np.random.default_rng(0))
    chains.z += 1
    for _ in range(12):
        draws = chains.advance(parameters, 5)
        chains.tune()
    _, means, covariances = exact_moments(problem, parameters)
    found, weights = draws.statistics(parameters, 0), problem.patterns.weights
    np.testing.assert_allclose(found.first / 80, weights @ means / 80, atol=0.01)
    second = np.tensordot(weights, covariances + means[:, :, None] * means[:, None], 1)
    np.testing.assert_allclose(found.second / 80, second / 80, atol=0.02)
    assert chains.acceptance == pytest.approx(chains.target, abs=0.02)


def test_draws_grow_with_a_patterns_count():
    patterns = find_patterns(plain.data_set(np.array([[0, 1], [1, 0], [0, 1]]), np.array([300.0, 1, 8])))
    owners, weights = allot_draws(patterns, 3)
    assert np.bincount(owners, (weights > 0).sum(axis=1)).tolist() == [924, 3]
    np.testing.assert_allclose(np.bincount(owners, weights.sum(axis=1)), [308, 1], rtol=1e-6)


def test_the_closing_standard_error_is_honest():
    problem, parameters = plain.simulated(["graded"] * 20, people=40, factors=5)
    results = [marginal_likelihood(problem, parameters, np.random.default_rng(seed)) for seed in range(12)]
    scatter = np.std([result.log_likelihood for result in results], ddof=1)
    assert 0.5 < scatter / np.sqrt(np.mean([result.standard_error**2 for result in results])) < 2


def test_1500_answers_do_not_underflow():
    problem, parameters = plain.simulated(["graded"] * 1500, people=200, missing=0)
    problem = replace(problem, data=replace(problem.data, answers=problem.data.answers[:3], counts=np.ones(3)))
    exact, rng = plain.marginal(problem, parameters, points=701), np.random.default_rng(0)
    assert exact < -4000
    for posterior in (accurate_posterior(problem, parameters, rng), AdaptiveNodes(problem, hermite_rule(1, 9), rng)):
        assert posterior.statistics(parameters, 1).log_likelihood == pytest.approx(exact, abs=2e-3)


def test_a_ball_has_about_the_predicted_size():
    spacing = np.array([0.4, 0.5, 0.6])
    assert len(ball(spacing).weights) == pytest.approx(ball_size(spacing), rel=0.02)


def test_patterns_collapse_and_expand_to_the_rows():
    rng = np.random.default_rng(0)
    answers, counts = rng.integers(-1, 2, (500, 19)) * (np.arange(19) % 6 == 0), rng.integers(1, 5, 500).astype(float)
    patterns = find_patterns(plain.data_set(answers, counts))
    assert len(patterns) == len(np.unique(answers, axis=0))
    np.testing.assert_array_equal(patterns.answers[patterns.of_row], answers)
    assert patterns.weights.sum() == counts.sum()
    assert len(patterns.slots) == (patterns.answers >= 0).sum()


@pytest.mark.parametrize("rho", [-0.8, 0.1, 0.95])
def test_a_polychoric_recovers_the_correlation_of_an_exact_table(rho):
    cuts = [-9, -0.8, 0.3, 9], [-9, -1.2, 0, 0.6, 9]
    normal = stats.multivariate_normal(cov=[[1, rho], [rho, 1]], seed=0)
    table = np.diff(np.diff([[normal.cdf([x, y]) for y in cuts[1]] for x in cuts[0]], axis=0))
    data = plain.data_set(np.indices(table.shape).reshape(2, -1).T, 1000 * np.maximum(table.ravel(), 0))
    assert polychorics(find_patterns(data), np.array([0, 3, 7])).correlations[0, 1] == pytest.approx(rho, abs=1e-3)
