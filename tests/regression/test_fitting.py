from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import irtstudio
from irtstudio.algorithms import regression
from irtstudio.algorithms.estimate import Outcome
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table
from irtstudio.errors import InputError
from irtstudio.models.model import Model
from irtstudio.runs import driver
from irtstudio.runs.control import Control
from irtstudio.runs.setup import Setup
from tests.regression.assessments import GAMMA, Grid, regress, simulate


def top_of(grid, gamma, sigma):
    """The highest log-likelihood, by a general optimiser."""
    lower = np.tril_indices(len(sigma))

    def cost(vector):
        root = np.zeros(sigma.shape)
        root[lower] = vector[gamma.size :]
        return -grid.log_marginals(vector[: gamma.size].reshape(gamma.shape), root @ root.T).sum()

    return -minimize(cost, np.append(gamma, np.linalg.cholesky(sigma)[lower]), options={"gtol": 0.01}).fun


@pytest.mark.parametrize(("algorithm", "tolerance"), [("em", 0.005), ("laplace-em", 0.02), ("importance-em", 0.02)])
def test_fims_matches_tam(reference, expected, algorithm, tolerance):
    peer, frame = expected["fims_latent_regression"], pd.read_csv(reference / "data" / "fims.csv")
    frame = frame.assign(female=frame["SEX"] - 1, japan=frame["country"] - 1)
    fit = irtstudio.fit(frame, items="M1PTI1:M1PTI23", covariates=["female", "japan"], algorithm=algorithm)
    latent = fit.to_dict()["latent"]
    assert fit.converged
    assert {name: row[0] for name, row in latent["regression"].items()} == pytest.approx(peer["gamma"], abs=tolerance)
    assert latent["covariance"][0][0] == pytest.approx(peer["residual_variance"], abs=tolerance)
    assert fit.scores()[["F1", "F1_sd"]][:5].to_numpy() == pytest.approx(
        np.array(peer["first_rows_mean_and_sd"]), abs=tolerance
    )


@pytest.mark.parametrize("algorithm", ["auto", "em", "laplace-em", "importance-em"])
def test_each_algorithm_reaches_the_maximum_and_shows_its_nodes(algorithm):
    frame, items, _ = simulate(3, people=200, scales=1, each=24, models=("2pl", "graded", "gpcm"))
    run = Setup(Table("t", frame), Recipe(), Model(fixed_items=items, covariates=["x", "group"]), algorithm).run()
    estimate, grid = run.execute(), Grid(frame, items, 141)
    assert estimate.converged
    assert top_of(grid, GAMMA[:, :1], np.eye(1)) == pytest.approx(estimate.assessment.log_likelihood, abs=0.01)
    support = run.algorithm.support(run.state, 7)
    assert support.weights @ support.points == pytest.approx(estimate.assessment.means[7], abs=0.05)


@pytest.mark.parametrize("iterations", [1, 4])
def test_the_shortfall_is_the_distance_to_the_maximum(iterations):
    frame, items, _ = simulate(4, people=200)
    fit = regress(frame, items, algorithm="em", accelerate=False, max_iterations=iterations)
    true = regress(frame, items).log_likelihood - fit.log_likelihood
    assert not fit.converged
    assert fit.shortfall == pytest.approx(true, rel=0.1)


def test_a_maximum_on_the_boundary_is_reached_and_plain_em_is_found_short():
    frame, items, _ = simulate(5, people=500, scales=4, each=6, correlation=1.0)
    fit = regress(frame, items)
    covariance = fit.estimate.parameters.covariance
    assert fit.converged and np.linalg.eigvalsh(covariance)[0] < 1e-4
    assert np.abs(covariance - 0.6).max() < 0.3
    assert any("close to singular" in warning for warning in fit.warnings)
    assert fit.regression().covariance_se.isna().all(axis=None) and (fit.regression().coefficients_se > 0).all(
        axis=None
    )
    slow = regress(frame, items, algorithm="laplace-em", as_published=True)
    assert slow.estimate.outcome is Outcome.SHORT
    assert slow.shortfall == pytest.approx(fit.log_likelihood - slow.log_likelihood, rel=0.15)


def test_the_published_run_grows_its_draws_and_stops_by_averaged_changes():
    frame, items, _ = simulate(6, people=100, scales=1)
    trace = regress(frame, items, algorithm="importance-em", as_published=True).trace
    assert (trace["draws"].iloc[0], trace["draws"].iloc[-1]) == (500, 6000)
    assert trace["gamma_average"].to_numpy() == pytest.approx(trace["gamma_change"].ewm(alpha=0.4, adjust=False).mean())
    assert (trace[["gamma_average", "sigma_average"]].tail(5) < 0.045).all(axis=None)


def test_a_weight_is_a_repeated_row():
    frame, items, _ = simulate(7, people=150)
    counts = np.arange(150) % 3
    weighted = regress(frame.assign(n=counts), items, weight="n")
    repeated = regress(frame.loc[frame.index.repeat(counts)].reset_index(drop=True), items)
    assert weighted.log_likelihood == pytest.approx(repeated.log_likelihood, abs=0.01)
    assert weighted.regression().table.to_numpy() == pytest.approx(repeated.regression().table.to_numpy(), abs=0.01)


def test_ten_scales_recover_their_coefficients():
    frame, items, _ = simulate(8, people=500, scales=10, each=10, models=("graded",), correlation=0.4)
    fit = regress(frame, items, algorithm="importance-em")
    assert fit.converged
    assert np.sqrt(np.mean((fit.estimate.parameters.regression - np.tile(GAMMA, 3)[:, :10]) ** 2)) < 0.1


@pytest.mark.parametrize("model", [{"factors": 2}, {"model": "rasch"}, {"structure": "a =~ i0:i7; b =~ i8:i15"}])
def test_in_two_stages_the_items_are_those_of_the_fit_without_covariates(model):
    frame, _, _ = simulate(9, people=600, correlation=0.2)
    alone = irtstudio.fit(frame, items="i0:i15", **model)
    both = irtstudio.fit(frame, items="i0:i15", covariates=["x", "group"], two_stage=True, **model)
    assert both.converged and both.log_likelihood > alone.log_likelihood + 10
    assert both.estimate.parameters.item_table == pytest.approx(alone.estimate.parameters.item_table, abs=0.01)
    assert both.parameter_count == alone.parameter_count + 2 * both.estimate.problem.factors


def test_fixed_items_without_covariates_estimate_the_mean_and_variance():
    frame, items, theta = simulate(10, people=2000, scales=1, each=12)
    parameters = regress(frame, items, covariates=[], latent="estimated").estimate.parameters
    assert (parameters.mean[0], parameters.covariance[0, 0]) == pytest.approx((theta.mean(), theta.var()), abs=0.08)


def test_a_scaling_that_fails_is_not_called_converged(monkeypatch):
    monkeypatch.setattr(driver, "FIRST_STAGE_SETTINGS", {"max_iterations": 1})
    frame, _, _ = simulate(11, models=("3pl", "gpcm"))
    fit = irtstudio.fit(frame, items="i0:i15", covariates=["x"], factors=2, two_stage=True)
    assert not fit.converged
    assert any(warning.startswith("Scaling the items") for warning in fit.warnings)


def test_a_run_can_be_stopped_while_the_items_are_scaled():
    control = Control()
    control.stop()
    setup = Setup(Table("t", simulate(12)[0]), Recipe(items="i0:i15"), Model(covariates=["x"], two_stage=True))
    stopped = setup.run(control=control).execute()
    assert stopped.outcome is Outcome.STOPPED and any("being scaled" in warning for warning in stopped.warnings)
    assert replace(setup).run(stopped.parameters).execute().converged


def test_a_continued_run_keeps_its_place_and_scattered_starts_agree():
    setup = Setup(Table("t", simulate(12)[0]), Recipe(items="i0:i15"), Model(covariates=["x"]), "em", {"starts": 3})
    first = setup.run().execute()
    assert [count for _, count in first.maxima] == [3]
    assert len(replace(setup, settings={}).run(first.parameters).execute().records) == 1
    monitor = regression.FAMILY.likelihood_monitor(first.problem, first.parameters)
    assert monitor(first.parameters) == pytest.approx(first.assessment.log_likelihood, abs=0.01)


@pytest.mark.parametrize("answer", [1, np.nan])
def test_a_group_that_the_answers_cannot_place_is_named(answer):
    frame, items, _ = simulate(13, scales=1)
    frame["rare"] = frame.index < 3
    frame.loc[:2, "i0":"i7"] = answer
    fit = regress(frame, items, covariates=["x", "rare"])
    assert fit.converged and any("almost nothing" in warning and "rare" in warning for warning in fit.warnings)
    errors = fit.regression().coefficients_se["F1"]
    assert errors["x"] < 0.1 and errors.iloc[-1] > 5


def test_a_scale_that_nobody_answered_is_refused():
    frame, items, _ = simulate(14)
    frame.loc[:, "i8":"i15"] = np.nan
    with pytest.raises(InputError, match="do not measure F2"):
        regress(frame, items)
