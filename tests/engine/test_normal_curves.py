"""Expectation propagation, and the nodes that correct it, against plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special
from scipy.stats import qmc

from irtstudio.algorithms.items.examination import ControlledExamination, ItemExamination, examine
from irtstudio.algorithms.verdict import assess
from irtstudio.posterior import sobol
from irtstudio.posterior.accurate import controlled_marginal
from irtstudio.posterior.controlled import controlled_pass
from irtstudio.posterior.expected_information import expected_information
from irtstudio.posterior.fixed_grid import FixedGrid
from irtstudio.posterior.grids import ball
from irtstudio.posterior.propagation import Propagation
from irtstudio.posterior.rules import sobol_rule
from irtstudio.runs.driver import Run
from tests.engine import plain

ITEMS = {"logit": ["2pl", "graded", "gpcm"] * 3, "probit": ["2pl", "graded"] * 4}


@pytest.fixture(scope="module", params=ITEMS)
def case(request):
    problem, parameters = plain.simulated(ITEMS[request.param], request.param, people=40, factors=2)
    return problem, replace(parameters, mean=np.array([0.3, -0.2]), covariance=np.array([[1.2, 0.4], [0.4, 0.8]]))


def settled(problem, parameters):
    curves = Propagation(problem)
    curves.normal_curves(parameters)
    return curves


def exact_gradient(problem, parameters):
    def marginal(table):
        return plain.marginal(problem, parameters.with_item_table(table), 29)

    return plain.numerical_gradient(marginal, parameters.item_table).reshape(problem.free.shape) * problem.free


@pytest.mark.parametrize(("name", "link"), [pair for pair in plain.PAIRINGS if pair[0] != "3pl"])
@pytest.mark.parametrize("steepness", [1, 6])
def test_one_answer_is_integrated_exactly(name, link, steepness):
    problem, parameters = plain.simulated([name] * 4, link, missing=0)
    answers = np.where(np.arange(300)[:, None] % 4 == np.arange(4), problem.data.answers, -1).astype(np.int8)
    problem = replace(problem, data=replace(problem.data, answers=answers))
    parameters = replace(parameters, slopes=parameters.slopes * (steepness if link == "logit" else steepness**0.6))
    found = Propagation(problem).statistics(parameters, 1).log_likelihood
    assert found == pytest.approx(plain.marginal(problem, parameters, 1401), abs=0.01)


def test_the_curves_have_nearly_the_posteriors_moments(case):
    problem, parameters = case
    z, log_weights = plain.dense_grid(2)
    weights = special.softmax(plain.log_likelihoods(problem, parameters, z) + log_weights, axis=1)
    means, roots = Propagation(problem).normal_curves(parameters)
    exact = np.einsum("iq,qk,qh->ikh", weights, z, z) - (weights @ z)[:, :, None] * (weights @ z)[:, None]
    np.testing.assert_allclose(means, weights @ z, atol=0.01)
    np.testing.assert_allclose(roots @ roots.mT, exact, atol=0.025)


def test_the_gradient_is_that_of_the_curves_own_likelihood(case):
    problem, parameters = case

    def value(table):
        moved = parameters.with_item_table(table)
        return settled(problem, moved).statistics(moved, 1).log_likelihood

    numerical = plain.numerical_gradient(value, parameters.item_table, 0.01).reshape(problem.free.shape)
    found = settled(problem, parameters).statistics(parameters, 1).gradient
    np.testing.assert_allclose(found * problem.free, numerical * problem.free, atol=0.02)


def test_a_correction_makes_the_value_and_gradient_exact_and_carries_them_nearby(case):
    problem, parameters = case
    curves = Propagation(problem)
    found = controlled_pass(curves, parameters, sobol_rule(2, 4096), np.random.default_rng(0))
    corrected = curves.corrected(*found.corrections)
    gradient = corrected.statistics(parameters, 1).gradient * problem.free
    np.testing.assert_allclose(gradient, exact_gradient(problem, parameters), atol=0.01)
    for own in (parameters, replace(parameters, slopes=1.05 * parameters.slopes)):
        exact = plain.marginal(problem, own)
        assert abs(curves.statistics(own, 1).log_likelihood - exact) > 0.03
        assert corrected.statistics(own, 1).log_likelihood == pytest.approx(exact, abs=0.01)


def test_controlled_moments_match_a_grid(case):
    problem, parameters = case
    found, _ = controlled_marginal(Propagation(problem), parameters, np.random.default_rng(0))
    for own, exact in zip(
        found.moments, FixedGrid(problem, ball(np.array([0.3, 0.3]), 7)).moments(parameters), strict=True
    ):
        np.testing.assert_allclose(own, exact, atol=0.003)


def test_extreme_people_on_a_long_steep_test_still_settle():
    theta = np.array([[-4.0], [4.0], [0.0], [2.0]] * 50)
    problem, parameters = plain.simulated(["2pl"] * 150, theta=theta, missing=0)
    parameters = replace(parameters, slopes=2 * parameters.slopes)
    curves, exact = Propagation(problem), FixedGrid(problem, ball(np.array([0.05]), 8)).moments(parameters)
    first, again = (curves.normal_curves(parameters)[0] for _ in range(2))
    np.testing.assert_allclose(first, again, atol=0.005)
    np.testing.assert_allclose(first, exact.means, atol=0.15)


def test_the_expected_information_is_near_the_observed_where_the_model_holds():
    problem, parameters = plain.simulated(ITEMS["logit"], people=20_000, factors=2)
    observed = FixedGrid(problem, ball(np.array([0.5, 0.5]))).statistics(parameters, 2).information
    np.testing.assert_allclose(expected_information(problem, parameters), observed, atol=0.02 * observed.max())


@pytest.mark.parametrize("spread", [0.0, 0.01, 0.1])
def test_a_verdict_on_curves_agrees_with_one_on_nodes(spread):
    problem, _ = plain.simulated(["graded", "2pl"] * 15, people=600, factors=5)
    top, rng = Run(problem).execute().parameters, np.random.default_rng(0)
    moved = top.with_item_table(top.item_table + rng.normal(0, spread, top.item_table.shape) * problem.free)
    examination = examine(problem, moved, rng)
    assert isinstance(examination, ControlledExamination)
    quick, slow = assess(examination), assess(ItemExamination(problem, moved, rng))
    assert quick.shortfall == pytest.approx(slow.shortfall, rel=0.03, abs=0.05)


def test_items_that_no_normal_curve_suits_are_judged_on_nodes():
    rng = np.random.default_rng(0)
    guessing, parameters = plain.simulated(["3pl"] * 25, factors=5)
    assert type(examine(guessing, parameters, rng)) is ItemExamination
    steep, parameters = plain.simulated(["2pl"] * 25, factors=5)
    parameters.slopes[0, 0] = 9
    assert type(examine(steep, parameters, rng)) is ItemExamination


@pytest.mark.parametrize("stored", [True, False])
def test_sobol_points_are_scipys(stored, monkeypatch, tmp_path):
    if not stored:
        monkeypatch.setattr(sobol, "JOE_AND_KUO", tmp_path / "absent.npz")
    sobol._tables.cache_clear()
    sobol._directions.cache_clear()
    expected = qmc.Sobol(70, scramble=False).random_base2(10).T * 2**sobol.SOBOL_BITS
    np.testing.assert_array_equal(sobol.sobol_points(70, 1000), expected[:, :1000])
