"""The samplers against SciPy's truncated normal and plain quadrature."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy import stats

from irtstudio.algorithms.items.mcem_regression import normal_equations
from irtstudio.kernels.lanes import WIDTH, load, store
from irtstudio.kernels.truncated import OPEN, truncated_normals
from irtstudio.posterior.gibbs import GibbsSampler, best_sampler
from tests.mcem.fitting import bounds, by_grid, lsat, probit_test, problem_of


@numba.njit
def _truncated(lower, upper, means, out):
    for q in range(0, len(out), WIDTH):
        store(out, q, truncated_normals(lower, upper, load(means, q), 7, q // WIDTH))


@pytest.mark.parametrize(
    ("lower", "upper"),
    [(0, OPEN), (-3, OPEN), (-OPEN, -2), (-1, 0.5), (3, 3.1), (4.9, OPEN), (5.1, 5.4), (40, OPEN), (-OPEN, -12)],
)
def test_truncated_normals_are_exact_far_into_the_tail(lower, upper):
    # Neighbouring lanes have other means, so that near and far intervals are drawn side by side.
    means = np.tile(np.float32([0, 1.5, -7, 9]), 40_000)
    out = np.empty_like(means)
    _truncated(np.float32(lower), np.float32(upper), means, out)
    assert out.min() >= lower - 1e-5 and out.max() <= upper + 1e-5
    for k, mean in enumerate(means[:4].astype(float)):
        exact = stats.truncnorm(lower - mean, upper - mean, loc=mean)
        assert stats.kstest(out[k::4].astype(float), exact.cdf).pvalue > 1e-4


@pytest.mark.parametrize(("link", "name"), [("probit", "Gibbs"), ("logit", "Metropolis")])
def test_draws_have_the_posterior_moments(link, name):
    table, truth = probit_test(60, 8, 2)
    table.frame.iloc[0] = np.nan
    problem = problem_of(table, link=link, factors=2)
    parameters = replace(truth, covariance=np.array([[1, 0.4], [0.4, 1]]))
    sampler = best_sampler(problem, parameters, np.random.default_rng(1))
    draws = sampler.draw(parameters, 8000, 10, 2)
    nodes, weights, _ = by_grid(problem, parameters)
    assert name == sampler.NAME
    assert np.abs(draws.z.mean(axis=2) - (weights @ nodes)[draws.owners]).max() < 0.06
    squares = np.einsum("iq,qk,qh->ikh", weights, nodes, nodes)[draws.owners]
    assert np.abs(np.einsum("ukq,uhq->ukh", draws.z, draws.z) / 8000 - squares).mean() < 0.012


def test_sufficient_statistics_are_the_expectations_of_equations_9_to_12():
    table, parameters = probit_test(60, 6, 2)
    problem = problem_of(table, link="probit", factors=2)
    sampler = GibbsSampler(problem, parameters, np.random.default_rng(2), augmented=True)
    sampler.draw(parameters, 5001, 10, 2)

    nodes, weights, _ = by_grid(problem, parameters, 25)
    eta, regressors = nodes @ parameters.slopes.T, np.c_[nodes, np.ones(len(nodes))]
    low, high = (side[:, None] - eta for side in bounds(problem, parameters))
    mass = np.maximum(
        np.where(low > 0, stats.norm.sf(low) - stats.norm.sf(high), np.diff(stats.norm.cdf([low, high]), axis=0)[0]),
        1e-300,
    )
    noise = (stats.norm.pdf(low) - stats.norm.pdf(high)) / mass
    ends = [np.nan_to_num(side, posinf=0, neginf=0) * stats.norm.pdf(side) for side in (low, high)]
    squares = eta**2 + 2 * eta * noise + 1 + (ends[0] - ends[1]) / mass
    shares = (problem.patterns.weights[:, None] * weights)[:, :, None] * (problem.patterns.answers >= 0)[:, None]
    found = sampler.sufficient
    assert found.cross == pytest.approx(np.einsum("iqj,iqj,qk->jk", shares, eta + noise, regressors), abs=0.4)
    assert found.design == pytest.approx(np.einsum("iqj,qk,qh->jkh", shares, regressors, regressors), abs=0.4)
    assert found.squares == pytest.approx((shares * squares).sum(axis=(0, 1)), rel=0.01)

    # Fisher's identity: the regressions' gradient is the marginal log-likelihood's.
    gradient = normal_equations(problem, parameters, found).gradient
    for k in range(3):
        change = np.zeros(gradient.shape)
        change[0, k] = 1e-5
        up, down = (parameters.with_item_table(parameters.item_table + sign * change) for sign in (1, -1))
        slope = problem.patterns.weights @ (by_grid(problem, up)[2] - by_grid(problem, down)[2]) / 2e-5
        assert gradient[0, k] == pytest.approx(slope, abs=0.3)


def test_thinning_lowers_the_autocorrelation_and_the_effective_size_is_honest():
    run = lsat(link="probit").run()
    parameters = run.family.starting_values(run.problem, None)
    sampler = GibbsSampler(run.problem, parameters, np.random.default_rng(3))
    found = {}
    for thinning in (1, 6):
        draws = sampler.draw(parameters, 128, 5, thinning)
        found[thinning] = sampler.diagnostics(128)
        commonest = draws.z[draws.owners == draws.owners[-1], 0]
        assert len(commonest) == 308  # the draws grow with a pattern's count
        assert found[thinning]["effective"] == pytest.approx(commonest.var() / commonest.mean(axis=1).var(), rel=0.25)
    assert found[1]["autocorrelation"] > 0.3 and abs(found[6]["autocorrelation"]) < 0.05
