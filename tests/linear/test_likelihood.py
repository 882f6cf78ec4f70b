"""The likelihood and what follows from it, against the textbook formulas and finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from irtstudio.algorithms.linear import em
from irtstudio.algorithms.linear.search import search_from
from irtstudio.algorithms.linear.starting import starting_values
from irtstudio.posterior.linear import factor_scores, linear_posterior
from irtstudio.posterior.linear_saturated import saturated_fit
from tests.linear.fitting import TWO_FACTORS, example, implied, normal_log_likelihood, sample, setup


@pytest.fixture(params=[0.0, 0.08, 0.5], ids=["complete", "few gaps", "many gaps"])
def case(request):
    frame = sample(1, missing=request.param).assign(w=np.random.default_rng(2).uniform(0.2, 3, 120))
    problem = setup(frame, recipe={"sampling_weight": "w"}, structure=TWO_FACTORS + " + a").problem
    start = starting_values(problem, np.random.default_rng(3))
    return problem, replace(start, intercepts=start.intercepts + 0.7)


def differences(function, at, step=1e-5):
    return np.array(
        [(function(at + step * unit) - function(at - step * unit)) / (2 * step) for unit in np.eye(len(at))]
    )


@pytest.mark.parametrize("shrink", [1, 1e-6], ids=["inside", "on the boundary"])
def test_the_log_likelihood_is_the_normal_one(case, shrink):
    problem, at = case
    at = replace(at, uniqueness=at.uniqueness * [1, shrink, 1, 1, shrink, 1], mean=np.array([0.3, -0.2]))
    expected = normal_log_likelihood(problem.data.values, *implied(at), problem.data.weights)
    assert linear_posterior(problem, at).log_likelihood == pytest.approx(expected, abs=1e-7)


def test_the_gradient_matches_finite_differences(case):
    search = search_from(*case)
    point = search.surface.at(search.point.vector * 1.1, search.point)
    expected = differences(lambda vector: search.surface.at(vector, point).value, point.vector)
    np.testing.assert_allclose(point.gradient, expected, rtol=1e-5, atol=1e-5)


def test_the_second_derivatives_match_finite_differences(case):
    problem, at = case

    def gradient(**changes):
        return linear_posterior(problem, replace(at, **changes)).gradient

    posterior = linear_posterior(problem, at)
    hessian = differences(lambda values: gradient(uniqueness=values).uniqueness, at.uniqueness)
    np.testing.assert_allclose(posterior.uniqueness_hessian(), hessian, rtol=1e-5, atol=1e-9)
    hessian = differences(lambda values: gradient(intercepts=values[:, None]).means, at.intercepts[:, 0])
    np.testing.assert_allclose(posterior.precision, -hessian, rtol=1e-5, atol=1e-8)


def conditional(problem, at):
    """Each row's mean and covariance of (y, θ) given its observed values, as in the paper's E-step."""
    means, covariance = implied(at)
    cross = at.slopes @ at.covariance
    centre, joint = np.append(means, at.mean), np.block([[covariance, cross], [cross.T, at.covariance]])
    for row in problem.data.values:
        has = np.flatnonzero(~np.isnan(row))
        slopes = np.linalg.solve(joint[np.ix_(has, has)], joint[has]).T
        yield centre + slopes @ (row[has] - centre[has]), joint - slopes @ joint[has]


def test_scores_are_the_conditional_moments(case):
    means, covariances = factor_scores(*case)
    expected_means, expected_covariances = map(np.array, zip(*conditional(*case), strict=True))
    np.testing.assert_allclose(means, expected_means[:, 6:], atol=1e-9)
    np.testing.assert_allclose(covariances, expected_covariances[:, 6:, 6:], atol=1e-9)


def test_an_em_iteration_is_the_papers():
    problem = example("exam-marks-3").problem
    at = starting_values(problem, np.random.default_rng(0))
    sums = sum(
        np.outer(*[np.append(1, mean)] * 2) + np.pad(spread, (1, 0)) for mean, spread in conditional(problem, at)
    )
    after = em.maximise(problem, linear_posterior(problem, at))
    for j, row in enumerate(problem.pattern):
        swept = [0, *(6 + np.flatnonzero(row))]
        coefficients = np.linalg.solve(sums[np.ix_(swept, swept)], sums[swept, j + 1])
        np.testing.assert_allclose(np.append(after.intercepts[j], after.slopes[j, row]), coefficients)
        assert after.uniqueness[j] == pytest.approx((sums[j + 1, j + 1] - coefficients @ sums[swept, j + 1]) / 22)


def test_the_saturated_fit_is_a_maximum(case):
    data = case[0].data
    found = saturated_fit(data)

    def value(means=found.means, covariance=found.covariance):
        return normal_log_likelihood(data.values, means, covariance, data.weights)

    assert found.parameter_count == 27 and found.log_likelihood == pytest.approx(value(), abs=1e-7)
    spread, noise = np.sqrt(np.diag(found.covariance)), np.random.default_rng(0).normal(0, 1e-3, (6, 6))
    for sign in (1, -1):
        assert value(means=found.means + sign * spread * noise[0]) < found.log_likelihood
        changed = found.covariance + sign * np.outer(spread, spread) * (noise + noise.T)
        assert value(covariance=changed) < found.log_likelihood


def test_the_examination_marks_have_no_saturated_maximum():
    assert saturated_fit(example("exam-marks-1").data) is None  # as section 5.2 remarks
