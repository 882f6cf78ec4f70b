import numpy as np
import pytest

from irtstudio.algorithms.regression.moments import e_step_moments
from irtstudio.algorithms.regression.updates import RegressionGradient
from irtstudio.errors import InputError
from irtstudio.kernels import blocks
from irtstudio.posterior.adaptive import AdaptiveNodes
from irtstudio.posterior.person_prior import Prior
from irtstudio.posterior.rules import hermite_rule
from tests.regression.assessments import Grid, regress, simulate

KINDS = {
    "mixed": {"models": ("2pl", "3pl", "graded", "gpcm")},
    "probit": {"models": ("2pl", "graded", "3pl"), "link": "probit"},
    "cross-loadings": {"models": ("2pl", "graded"), "cross": 0.4},
    "one scale": {"models": ("3pl", "gpcm"), "scales": 1},
}


@pytest.fixture(scope="module", params=KINDS)
def case(request):
    frame, items, _ = simulate(1, **KINDS[request.param])
    estimate, grid = regress(frame, items, algorithm="em").estimate, Grid(frame, items)
    means, covariances = grid.moments(estimate.parameters.regression, estimate.parameters.covariance)
    return estimate, grid, means, covariances, np.sqrt(np.einsum("ikk->ik", covariances))


def test_quadrature_matches_a_brute_force_grid(case):
    estimate, grid, means, covariances, _ = case
    found, parameters = e_step_moments(estimate), estimate.parameters
    assert found.means == pytest.approx(means, abs=1e-4)
    assert found.covariances == pytest.approx(covariances, abs=1e-4)
    exact = grid.log_marginals(parameters.regression, parameters.covariance).sum()
    assert abs(estimate.assessment.log_likelihood - exact) < 3 * estimate.assessment.log_likelihood_se < 0.01


def test_importance_sampling_agrees_without_outliers_and_knows_its_error(case):
    estimate, _, means, _, sds = case
    found = e_step_moments(estimate, "importance-em")
    assert np.corrcoef(found.means.ravel(), means.ravel())[0, 1] > 0.9999
    assert np.abs(found.sds / sds - 1).mean() < 0.005
    assert np.abs(found.sds / sds - 1).max() < 0.05
    assert (np.abs(found.means - means) < 4 * found.errors + 1e-4).all()
    assert found.effective_sizes.min() > 64


def test_the_published_sampler_reports_errors_of_the_right_size(case):
    estimate, _, means, _, _ = case
    found = e_step_moments(estimate, "importance-em", as_published=True, last_draws=1000)
    assert ((found.means - means) / found.errors).std() == pytest.approx(1, abs=0.12)


def test_the_corrections_remove_most_of_laplaces_error(case):
    estimate, _, means, _, sds = case
    plain, corrected = (e_step_moments(estimate, "laplace-em", corrections=on) for on in (False, True))
    assert np.median(np.abs(corrected.means - means)) < 0.3 * np.median(np.abs(plain.means - means))
    assert np.median(np.abs(corrected.sds - sds)) < 0.4 * np.median(np.abs(plain.sds - sds))


def test_poor_draws_are_redrawn(case):
    estimate = case[0]
    options = {"proposal": "regression", "first_draws": 64, "last_draws": 64}
    once, again = (e_step_moments(estimate, "importance-em", redraw_below=share, **options) for share in (0, 0.3))
    poor = once.effective_sizes < 0.3 * 64
    assert poor.any()
    assert np.median(again.effective_sizes[poor] / once.effective_sizes[poor]) > 5
    assert np.array_equal(again.means[~poor], once.means[~poor])


def test_the_gradient_and_the_m_step_match_brute_force(case):
    estimate, grid = case[:2]
    problem, start = estimate.problem, estimate.start
    rng = np.random.default_rng(0)
    nodes = AdaptiveNodes(problem, hermite_rule(problem.factors, 40), rng)
    gradient = RegressionGradient(problem, start, nodes.expect(Prior.of(problem, start)))
    along, across = rng.normal(size=start.regression.shape), rng.normal(size=start.covariance.shape)
    across += across.T
    ends = [
        grid.log_marginals(start.regression + h * along, start.covariance + h * across).sum() for h in (-1e-5, 1e-5)
    ]
    analytic = np.vdot(gradient.by_coefficients, problem.predictors.standardised(along))
    assert analytic + np.vdot(gradient.by_covariance, across) == pytest.approx((ends[1] - ends[0]) / 2e-5, abs=0.02)
    means, covariances = grid.moments(start.regression, start.covariance)
    gamma = np.linalg.lstsq(grid.x, means)[0]  # equation 3
    residuals = means - grid.x @ gamma
    sigma = covariances.mean(axis=0) + residuals.T @ residuals / len(means)  # equation 4
    assert gradient.em_step().regression == pytest.approx(gamma, abs=1e-4)
    assert gradient.em_step().covariance == pytest.approx(sigma, abs=1e-4)


def test_one_thread_gives_the_same_answer(monkeypatch):
    frame, items, _ = simulate(2, scales=3)
    several = regress(frame, items, algorithm="importance-em").estimate.parameters
    monkeypatch.setattr(blocks, "thread_count", lambda: 1)
    one = regress(frame, items, algorithm="importance-em").estimate.parameters
    assert np.array_equal(one.regression, several.regression)


def test_quadrature_is_refused_for_three_scales():
    frame, items, _ = simulate(2, scales=3, people=50)
    with pytest.raises(InputError, match="importance-em"):
        regress(frame, items, algorithm="em")
