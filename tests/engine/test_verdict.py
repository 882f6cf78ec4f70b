"""The verdict must be true whatever the algorithm did."""

from dataclasses import replace

import numpy as np
import pytest

import irtstudio
from irtstudio.algorithms.estimate import Outcome
from irtstudio.algorithms.items.examination import ItemExamination
from irtstudio.algorithms.verdict import assess
from irtstudio.runs.driver import Run
from tests.engine import plain


@pytest.fixture(scope="module", params=[2, 5], ids=["grid", "adaptive nodes"])
def fitted(request):
    problem, _ = plain.simulated(["graded"] * 20, people=400, factors=request.param)
    return problem, Run(problem).execute()


@pytest.mark.parametrize("spread", [0.02, 0.1])
def test_the_shortfall_is_the_distance_from_the_maximum(fitted, spread):
    (problem, top), rng = fitted, np.random.default_rng(0)
    table = top.parameters.item_table
    moved = top.parameters.with_item_table(table + rng.normal(0, spread, table.shape))
    found = assess(ItemExamination(problem, moved, rng))
    distance = top.assessment.log_likelihood + top.assessment.shortfall - found.log_likelihood
    assert distance > 1
    assert found.shortfall == pytest.approx(distance, rel=0.03, abs=0.1)


def test_a_rotation_is_no_shortfall(fitted):
    (problem, top), rng = fitted, np.random.default_rng(0)
    rotation = np.linalg.qr(rng.normal(size=(problem.factors,) * 2))[0]
    found = assess(ItemExamination(problem, replace(top.parameters, slopes=top.parameters.slopes @ rotation), rng))
    assert found.shortfall == pytest.approx(top.assessment.shortfall, abs=0.03)


@pytest.mark.parametrize(
    ("algorithm", "settings"),
    [
        ("em", {"points": 3, "quadrature": "gauss-hermite"}),
        ("mhrm", {"as_published": True, "sem_iterations": 0, "tolerance": 0.05}),
    ],
    ids=["coarse grid", "starved MH-RM"],
)
def test_small_steps_are_not_taken_for_convergence(algorithm, settings):
    problem, _ = plain.simulated(["graded"] * 20, people=400, factors=2)
    top = Run(problem).execute()
    poor = replace(top.parameters, slopes=0.5 * top.parameters.slopes)
    estimate = Run(problem, algorithm, settings, poor).execute()
    distance = top.assessment.log_likelihood - estimate.assessment.log_likelihood
    assert estimate.outcome is Outcome.SHORT
    assert estimate.assessment.shortfall == pytest.approx(distance, rel=0.02)
    assert "converged" not in estimate.verdict
    assert estimate.verdict in estimate.warnings
    assert Run(problem, start=estimate.parameters).execute().converged


@pytest.mark.parametrize("algorithm", ["auto", "em", "adaptive-em", "mhrm"])
def test_runaway_slopes_end_finite_and_named(algorithm):
    rng = np.random.default_rng(0)
    theta = rng.normal(size=(200, 1))
    answers = np.hstack([theta > [-0.3, 0.3], theta + rng.logistic(size=(200, 3)) > 0]).astype(int)
    fit = irtstudio.fit(answers, algorithm=algorithm, max_iterations=400)
    assert np.abs(fit.estimate.parameters.item_table).max() < 20
    assert any("Heywood" in warning and "of V1 " in warning for warning in fit.warnings)


def test_intercepts_that_all_but_cross_are_named():
    problem, _ = plain.simulated(["2pl"] * 4, people=3000, missing=0)
    answers = problem.data.answers * np.array([2, 1, 1, 1])
    answers[0, 0] = 1
    fit = irtstudio.fit(answers)
    assert fit.converged
    assert fit.estimate.parameters.intercepts[0, 0] > fit.estimate.parameters.intercepts[0, 1]
    assert any("V1 all but cross" in warning for warning in fit.warnings)


def test_extra_starts_report_distinct_maxima():
    """One factor can follow either of two unrelated clusters."""
    rng = np.random.default_rng(0)
    theta = np.repeat(rng.normal(size=(500, 2)), [5, 5], axis=1)
    fit = irtstudio.fit((2.5 * theta + rng.logistic(size=theta.shape) > 0).astype(int), starts=8)
    (highest, _), (lower, _) = fit.estimate.maxima
    assert fit.log_likelihood == pytest.approx(highest, abs=0.01)
    assert highest > lower + 1
    assert any("2 distinct maxima" in warning for warning in fit.warnings)


@pytest.mark.parametrize("limit", [15, 2000])
def test_on_a_coarse_grid_the_advice_is_more_nodes_and_not_to_continue(limit):
    options = {"factors": 2, "algorithm": "em", "as_published": True, "max_iterations": limit}
    coarse = irtstudio.fit(irtstudio.example("meng-schilling-1"), link="probit", points=3, **options)
    error = coarse.trace["log_likelihood"].iloc[-1] - coarse.log_likelihood
    assert "more nodes" in coarse.verdict and "continue" not in coarse.verdict
    assert coarse.estimate.grid_error == pytest.approx(error, rel=0.02)


@pytest.mark.parametrize("limit", [2, 3, 5, 8])
def test_a_fine_grid_is_not_blamed_for_a_run_that_is_cut_short(limit):
    options = {"algorithm": "em", "starting_values": "plain", "max_iterations": limit}
    for published in (False, True):
        fit = irtstudio.fit(irtstudio.example("meng-schilling-1"), factors=2, as_published=published, **options)
        assert "grid" not in fit.verdict
