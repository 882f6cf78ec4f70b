import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from irtstudio.errors import InputError
from tests.rotation.fitting import fitted, simulated, two_factors

GRID = np.stack(np.meshgrid(*[np.linspace(-6, 6, 481)] * 2), axis=-1).reshape(-1, 2)


def log_posterior(fit, answers, points, mean, covariance):
    """From the parameter table alone."""
    table, deviations = fit.parameters, points - mean
    total = -0.5 * (deviations @ np.linalg.inv(covariance) * deviations).sum(axis=1)
    for item, answer in answers.items():
        edges = [np.inf, *table.filter(regex=r"^d\d*$").loc[item], -np.inf]
        eta = points @ table.filter(like="a_").loc[item].to_numpy()
        total += np.log(expit(eta + edges[int(answer)]) - expit(eta + edges[int(answer) + 1]) + 1e-300)
    return total


def test_lsat7_agrees_with_mirt(reference, expected):
    fit, peer = fitted(reference / "data" / "lsat7.csv", {"weight": "count"}), expected["lsat7_2pl"]
    answers = fit.estimate.problem.data.answers.tolist()
    rows = [answers.index(pattern) for pattern in peer["patterns"]]
    for method, key in (("mean", "eap_and_sd"), ("mode", "map_and_se")):
        assert fit.scores(method).loc[rows, ["F1", "F1_sd"]].to_numpy() == pytest.approx(np.array(peer[key]), rel=0.01)


@pytest.mark.parametrize("method", ["oblimin", "varimax", "promax"])
def test_scores_slopes_and_correlations_follow_one_rotation(method):
    fit = two_factors().rotate(method)
    logs = log_posterior(fit, simulated().frame.iloc[0], GRID, 0, fit.factor_correlations)
    weights = np.exp(logs) / np.exp(logs).sum()
    mean, first = weights @ GRID, fit.scores().iloc[0]
    assert first[["F1", "F2"]].tolist() == pytest.approx(mean, abs=1e-3)
    assert first[["F1_sd", "F2_sd"]].tolist() == pytest.approx(np.sqrt(weights @ (GRID - mean) ** 2), abs=1e-3)
    assert fit.scores("mode").loc[0, ["F1", "F2"]].tolist() == pytest.approx(GRID[logs.argmax()], abs=0.02)


@pytest.mark.parametrize("method", ["oblimin", "none"])
def test_reflecting_a_factor_reverses_its_scores_and_keeps_its_errors(method):
    fit = two_factors().rotate(method)
    reflected = fit.rotate(reflect=[2])
    pd.testing.assert_frame_equal(reflected.loadings, fit.loadings * [1, -1])
    pd.testing.assert_frame_equal(reflected.scores(), fit.scores().assign(F2=lambda scores: -scores["F2"]))
    pd.testing.assert_frame_equal(reflected.loadings_se, fit.loadings_se)


def test_linear_scores_are_the_regression_scores():
    fit, values = two_factors("identity"), simulated(link="identity").frame
    table, phi = fit.parameters, fit.factor_correlations.to_numpy()
    slopes = table.filter(like="a_").to_numpy()
    weights = np.linalg.solve(slopes @ phi @ slopes.T + np.diag(table["uniqueness"]), slopes @ phi)
    for method in ("mean", "mode"):
        assert fit.scores(method)[["F1", "F2"]].to_numpy() == pytest.approx(
            (values - table["mean"]).to_numpy() @ weights
        )
    reliability = np.diag(phi @ slopes.T @ weights)
    assert fit.reliability.to_numpy() == pytest.approx(reliability)
    matrix = fitted(values.cov(), {"sample_size": 600}, factors=2)
    assert matrix.reliability.to_numpy() == pytest.approx(reliability, abs=1e-3)
    with pytest.raises(InputError, match="no people"):
        matrix.scores()


def test_reliability_is_the_squared_correlation_with_the_truth():
    table = simulated(people=20_000, factors=1)
    fit = fitted(table)
    truth = np.corrcoef(fit.scores()["F1"], table.truth.theta[:, 0])[0, 1] ** 2
    assert fit.reliability["F1"] == pytest.approx(truth, abs=0.01)


def test_plausible_values_have_the_rotated_factors_covariance():
    fit = two_factors()
    draws = fit.scores("plausible", count=20)
    pooled = np.array([draws.filter(like=f"{name}_pv").to_numpy().ravel() for name in ("F1", "F2")])
    assert np.cov(pooled) == pytest.approx(fit.factor_correlations.to_numpy(), abs=0.04)
    assert draws.equals(fit.scores("plausible", count=20))
    assert not draws.equals(fit.scores("plausible", count=20, seed=2))


@pytest.mark.parametrize("link", ["logit", "identity"])
def test_every_row_keeps_its_id_and_an_empty_one_gets_the_prior(link):
    frame = simulated(link=link).frame.astype(float)
    frame.iloc[3] = np.nan
    frame.insert(0, "id", [f"p{row}" for row in range(600)])
    fit = fitted(frame, factors=2)
    for method in ("mean", "mode"):
        scores = fit.scores(method)
        assert list(scores) == ["id", "F1", "F1_sd", "F2", "F2_sd", "no_answers"]
        assert scores["id"].tolist() == frame["id"].tolist()
        assert scores.index[scores["no_answers"]].tolist() == [3]
        assert scores.iloc[3, 1:5].tolist() == pytest.approx([0, 1, 0, 1], abs=1e-6)


@pytest.mark.parametrize("link", ["logit", "identity"])
@pytest.mark.parametrize("method", ["oblimin", "varimax", "none"])
def test_one_new_person_is_scored_on_the_saved_rotation(link, method):
    fit = two_factors(link).rotate(method, factor_names=["Calm", "Keen"], reflect=[2])
    new = fitted(simulated(link=link).frame.iloc[[7]], fixed_items=fit.to_dict())
    pd.testing.assert_frame_equal(new.scores(), fit.scores().iloc[[7]].reset_index(drop=True), atol=1e-3)
    pd.testing.assert_frame_equal(new.loadings, fit.loadings)
    assert new.rotate("geomin").loadings.to_numpy() == pytest.approx(fit.rotate("geomin").loadings.to_numpy())


def test_items_saved_without_a_rotation_get_the_default_one():
    fit = two_factors()
    bare = {key: fit.to_dict()[key] for key in ("model", "link", "items")}
    pd.testing.assert_frame_equal(
        fitted(simulated().frame[:20], fixed_items=bare).scores(), fit.scores()[:20], atol=1e-3
    )


def test_modes_under_a_regression_use_each_persons_own_prior():
    table = simulated()
    frame = table.frame.assign(x=table.truth.theta[:, 0] + np.random.default_rng(0).normal(size=600))
    fit = fitted(frame, factors=2, covariates=["x"])
    results = fit.regression()
    mean = [1, frame["x"][0]] @ results.coefficients.to_numpy()
    logs = log_posterior(fit, table.frame.iloc[0], GRID, mean, results.covariance)
    assert fit.scores("mode").loc[0, ["F1", "F2"]].tolist() == pytest.approx(GRID[logs.argmax()], abs=0.02)
    assert fit.scores().loc[0, ["F1", "F2"]].tolist() == pytest.approx(
        np.exp(logs) @ GRID / np.exp(logs).sum(), abs=0.01
    )


def test_modes_under_a_histogram_lie_at_its_posteriors_peak():
    table = simulated(factors=1, shape="skewed")
    fit = fitted(table, latent="histogram")
    points, weights = fit.estimate.parameters.histogram
    for row, mode in enumerate(fit.scores("mode")["F1"][:10]):
        logs = log_posterior(fit, table.frame.iloc[row], points[:, None], 0, [[1e12]]) + np.log(weights)
        assert abs(mode - points[logs.argmax()]) <= (points[1] - points[0]) / 2


def test_reversing_new_values_for_a_saved_linear_fit_is_warned_of():
    frame = simulated(link="identity").frame
    scored = fitted(frame.head(3), {"reverse": ["item2"]}, fixed_items=two_factors("identity").to_dict())
    assert any(warning.startswith("Reversed") and "item2" in warning for warning in scored.warnings)
