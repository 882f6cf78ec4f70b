"""A green verdict is about the best maximum, and says what was maximised."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import irtstudio
from irtstudio.algorithms.estimate import Outcome
from irtstudio.algorithms.items import FAMILY, auto
from irtstudio.algorithms.items.examination import examine
from irtstudio.algorithms.maxima.likely import is_unrestricted
from irtstudio.algorithms.maxima.screening import screen
from irtstudio.algorithms.maxima.search import Reached, search_maxima
from irtstudio.algorithms.verdict import assess
from irtstudio.models.defining import define_problem
from irtstudio.models.model import Model
from irtstudio.posterior.accurate import marginal_likelihood
from irtstudio.runs.driver import Run
from tests.engine import plain

LOCAL, BEST = -17969.28, -17965.72
ENO = {"structure": "G =~ E1:O5; E =~ E1:E5; N =~ N1:N5; O =~ O1:O5", "orthogonal": True}


@pytest.fixture(scope="module")
def bfi(reference):
    return pd.read_csv(reference / "data" / "bfi.csv").loc[:799, "E1":"O5"]


@pytest.fixture(scope="module")
def local(bfi):
    return irtstudio.fit(bfi, algorithm="em", **ENO)


def test_auto_finds_the_higher_maximum_unasked(bfi):
    fit = irtstudio.fit(bfi, **ENO)
    starts = fit.to_dict()["starts"]
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(BEST, abs=0.01)
    assert 1 < starts["agreed"] < starts["tried"]
    assert f"{starts['agreed']} of {starts['tried']} starts agreed on it, 3.6 above" in fit.verdict
    assert fit.trace["slope_change"].iloc[-1] < 0.01


def test_a_maximum_that_the_correlations_do_not_show_is_found_too(bfi, monkeypatch):
    monkeypatch.setattr("irtstudio.algorithms.maxima.search._candidates", lambda *_: [])
    assert irtstudio.fit(bfi, **ENO).log_likelihood == pytest.approx(BEST, abs=0.01)


def test_a_named_algorithm_makes_its_one_run_and_is_not_converged(local):
    assert local.log_likelihood == pytest.approx(LOCAL, abs=0.02)
    assert local.estimate.outcome is Outcome.LOCAL
    assert "converged" not in local.verdict
    assert "3.6 higher" in local.verdict
    assert local.verdict in local.warnings


@pytest.mark.parametrize("through", ["the fit", "its JSON", "a study file"])
def test_continuing_goes_to_the_higher_maximum(bfi, local, through, tmp_path):
    start = json.loads(local.to_json()) if through == "its JSON" else local
    if through == "a study file":
        irtstudio.save_study(irtstudio.Study({"local": local}), tmp_path / "local.irtstudy")
        (start,) = irtstudio.open_study(tmp_path / "local.irtstudy").fits.values()
        assert start.verdict == local.verdict
    fit = irtstudio.fit(bfi, algorithm="em", start=start, **ENO)
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(BEST, abs=0.02)


def test_more_starts_are_never_green_below_what_the_search_found(bfi):
    for seed in (1, 2):
        fit = irtstudio.fit(bfi, algorithm="em", starts=2, seed=seed, **ENO)
        assert fit.converged == (fit.log_likelihood > BEST - 0.1)


def test_a_joint_regression_and_a_first_stage_search_too(bfi):
    frame = bfi.assign(noise=np.random.default_rng(0).normal(size=800))
    plain_fit = irtstudio.fit(bfi, **ENO)
    for two_stage in (False, True):
        fit = irtstudio.fit(frame, covariates="noise", two_stage=two_stage, **ENO)
        np.testing.assert_allclose(fit.loadings["G"].abs(), plain_fit.loadings["G"].abs(), atol=0.1)
        assert "starts" in fit.verdict


def test_a_linear_algorithm_on_a_lower_mode_is_told_so():
    """Two blocks that share nothing: one factor can sit on either."""
    loadings = np.kron(np.diag([0.8, 0.7]), np.ones((4, 1)))
    rng = np.random.default_rng(0)
    values = rng.normal(size=(500, 2)) @ loadings.T + rng.normal(size=(500, 8)) * 0.6
    values = np.hstack([values, rng.normal(size=(500, 1)) * 2 + rng.normal(size=(500, 5))])
    best = irtstudio.fit(values, factors=2)
    table = best.parameter_table
    slopes = table["name"].str.startswith("a_")
    table.loc[slopes, "value"] = np.vstack([loadings, np.zeros((5, 2))]).ravel()
    low = irtstudio.fit(values, parameter_table=table, algorithm="ecme")
    assert low.estimate.outcome is Outcome.LOCAL
    assert low.log_likelihood + low.estimate.other_starts.gain == pytest.approx(best.log_likelihood, abs=1e-3)


def test_a_run_that_ends_a_little_short_on_a_flat_ridge_is_at_no_local_maximum():
    problem, _ = plain.simulated(["graded"] * 20, people=400, factors=1)
    problem = define_problem(problem.data, Model(factors=2))
    top = Run(problem).execute()
    nearly = replace(top.parameters, slopes=top.parameters.slopes * [1, 0.8])
    found = assess(examine(problem, nearly, np.random.default_rng(0)))
    assert found.shortfall > 0.3
    reached = Reached(nearly, found.height, found.shortfall)
    assert search_maxima(problem, reached, FAMILY, auto.ALGORITHM).other_starts.higher is None


def test_a_plain_model_is_not_searched():
    fit = irtstudio.fit("example:lsat7")
    assert "starts" not in fit.to_dict()
    assert fit.verdict.endswith("of the maximum log-likelihood.")


def test_the_verdict_names_a_prior_only_when_there_is_one():
    assert "posterior mode" in irtstudio.fit("example:lsat7", model="3pl").verdict
    assert "log posterior" in irtstudio.fit("example:lsat7", model="3pl", max_iterations=1).verdict
    assert "posterior" not in irtstudio.fit("example:lsat7", model="3pl", guessing_prior=None).verdict


@pytest.mark.parametrize("correlated", [False, True])
def test_screening_reaches_the_linear_models_maximum(correlated):
    rng = np.random.default_rng(0)
    pattern = np.array([[1, 0]] * 3 + [[1, 1]] * 2 + [[0, 1]] * 3, bool)
    observed = np.corrcoef((rng.normal(size=(400, 2)) @ [[1, 0.4], [0, 0.9]] @ pattern.T + rng.normal(size=(400, 8))).T)

    def discrepancy(x):
        loadings = np.zeros(pattern.shape)
        loadings[pattern] = x[:10]
        implied = loadings @ (np.eye(2) + correlated * x[18] * np.eye(2)[::-1]) @ loadings.T + np.diag(x[10:18])
        return np.linalg.slogdet(implied)[1] + np.trace(np.linalg.solve(implied, observed))

    best = optimize.minimize(
        discrepancy, np.r_[np.full(18, 0.5), 0], bounds=[(-1, 1)] * 10 + [(0.05, 1)] * 8 + [(-0.9, 0.9)]
    )
    _, found = screen(observed, pattern, correlated, pattern * rng.uniform(0.1, 0.6, (5, 8, 2)), 1e-9)
    np.testing.assert_allclose(found, best.fun, atol=2e-5)


def test_a_grids_standard_error_is_of_the_size_of_its_error():
    """People far out on a long test lie near the end of the grid."""
    theta = np.append(np.random.default_rng(0).normal(size=40), [-9, 9] * 3)[:, None]
    problem, parameters = plain.simulated(["graded"] * 135, theta=theta, missing=0)
    parameters = parameters.with_item_table(parameters.item_table * [0.35, 1, 1, 1])
    found = marginal_likelihood(problem, parameters, np.random.default_rng(0))
    z = np.linspace(-12, 12, 301)[:, None]
    joint = plain.log_likelihoods(problem, parameters, z) - z[:, 0] ** 2 / 2
    exact = problem.patterns.weights @ (np.logaddexp.reduce(joint, axis=1) - np.logaddexp.reduce(-(z[:, 0] ** 2) / 2))
    error = abs(found.log_likelihood - exact)
    assert error / 3 - 1e-4 < found.standard_error < 3 * error + 1e-4


@pytest.mark.parametrize(
    ("structure", "orthogonal", "unrestricted"),
    [
        ("A =~ item1:item9; B =~ item2:item9; C =~ item3:item9", True, True),
        ("A =~ item1:item9; B =~ item2:item9; C =~ item4:item9", True, False),
        ("A =~ item1:item9; B =~ item2:item9; C =~ item1 + item4:item9", True, False),
        ("A =~ item2:item9; B =~ item1:item8", False, False),
    ],
)
def test_zeros_that_only_fix_the_rotation_are_searched_like_an_exploratory_model(structure, orthogonal, unrestricted):
    data = irtstudio.read(irtstudio.simulate(people=100, items=9, factors=3))
    assert is_unrestricted(define_problem(data, Model(structure=structure, orthogonal=orthogonal))) == unrestricted


@pytest.mark.parametrize("algorithm", ["auto", "em"])
def test_a_factor_ends_facing_the_way_that_its_prior_prefers(algorithm):
    """Most loadings are mildly positive and a few steeply negative, so loadings and slopes sum to opposite signs."""
    rng = np.random.default_rng(1)
    slopes = np.array([0.8] * 6 + [-3.0] * 2)
    answers = pd.DataFrame(1 * (rng.normal(size=(800, 1)) * slopes + rng.logistic(size=(800, 8)) > 0)).add_prefix("q")
    fits = [
        irtstudio.fit(answers, algorithm=algorithm, slope_prior=(1, 2), starting_values=start)
        for start in ("factoring", "plain")
    ]
    for fit in fits:
        assert fit.converged and fit.shortfall < 1e-3
        assert fit.estimate.parameters.slopes.sum() > 0 > fit.estimate.parameters.slopes[0, 0]


def test_of_two_mirrored_modes_the_higher_is_found_from_either():
    rng = np.random.default_rng(2)
    slopes = np.array([1.5] * 5 + [-1.4] * 5)
    answers = pd.DataFrame(1 * (rng.normal(size=(300, 1)) * slopes + rng.logistic(size=(300, 10)) > 0)).add_prefix("q")
    best = irtstudio.fit(answers, slope_prior=(1, 0.5))
    mirrored = best.to_dict()
    for item in mirrored["items"]:
        item["slopes"] = [-item["slopes"][0]]
    lower = irtstudio.fit(answers, slope_prior=(1, 0.5), algorithm="em", start=mirrored)
    assert lower.estimate.outcome is Outcome.LOCAL
    again = irtstudio.fit(answers, slope_prior=(1, 0.5), start=mirrored)
    assert again.converged and again.estimate.assessment.height == pytest.approx(best.estimate.assessment.height)
