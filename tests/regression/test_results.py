import numpy as np
import pandas as pd
import pytest

import irtstudio
from irtstudio.analysis.plausible import plausible_values
from irtstudio.analysis.recovery import Factors, agreement, align, generating_alignment, item_recovery
from irtstudio.analysis.subgroups import find_groups, pooled_subgroups, subgroup_moments, subgroup_notes
from irtstudio.data.dataset import DataSet
from tests.regression.assessments import Grid, regress, simulate


@pytest.mark.parametrize("weighted", [False, True])
def test_standard_errors_match_brute_force_differences(weighted):
    frame, items, _ = simulate(1, people=150, each=6, models=("2pl", "3pl", "gpcm"))
    weights = 1 + 2 * frame["group"].to_numpy() * weighted
    fit = regress(frame.assign(w=weights), items, **{"sampling_weight": "w"} if weighted else {})
    results, grid, upper = fit.regression(), Grid(frame, items, 35), np.triu_indices(2)
    top, steps = np.append(results.coefficients, results.covariance.to_numpy()[upper]), 1e-3 * np.eye(9)

    def logs(vector):
        return weights * grid.log_marginals(vector[:6].reshape(3, 2), vector[[6, 7, 7, 8]].reshape(2, 2))

    def scores(vector):
        return np.array([(logs(vector + step) - logs(vector - step)) / 2e-3 for step in steps])

    at_top = scores(top)
    inverse = np.linalg.inv([(at_top - scores(top + step)).sum(axis=1) / 1e-3 for step in steps])
    errors = np.sqrt(np.diag(inverse @ at_top @ at_top.T @ inverse if weighted else inverse))
    assert np.append(results.coefficients_se, results.covariance_se.to_numpy()[upper]) == pytest.approx(
        errors, rel=0.02
    )
    assert "independently sampled" in str(results)


@pytest.mark.parametrize(
    "options", [{"factors": 2}, {"latent": "histogram"}, {"model": "linear"}, {"covariates": ["x"]}]
)
def test_plausible_values_have_the_posteriors_moments(options):
    frame, _, _ = simulate(2, people=500, models=("graded",), correlation=0.2)
    estimate = irtstudio.fit(frame, items="i0:i15", **options).estimate
    draws, posterior = plausible_values(estimate, 20, 1), estimate.assessment
    z = (draws - posterior.means[:, None]) / np.sqrt(np.einsum("ikk->ik", posterior.covariances))[:, None]
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.04)
    assert np.array_equal(draws, plausible_values(estimate, 20, 1))
    assert not np.array_equal(draws[:, :2], plausible_values(estimate, 2, 2))


def test_a_pooled_difference_has_the_coefficients_value_and_error():
    frame, items, _ = simulate(3, people=1000, scales=1, each=4)
    results = regress(frame, items, covariates=["group"]).regression()
    row, coefficient = results.subgroups("group", 100).loc["F1", "1"], results.table.loc["F1", "group"]
    assert row["difference"] == pytest.approx(coefficient["estimate"], abs=0.02)
    assert row["difference_se"] == pytest.approx(coefficient["se"], rel=0.12)


def test_rubins_rules_against_pandas():
    rng = np.random.default_rng(4)
    draws, home = rng.normal(size=(90, 5, 1)), pd.Series(["farm", "town", None] * 30)
    data = DataSet("t", (), np.ones(90), background=pd.DataFrame({"home": home}))
    table = pooled_subgroups(data, "home", draws, ["F"]).loc["F"]
    groups = pd.DataFrame(draws[:, :, 0]).groupby(home.fillna("(missing)"), sort=False)
    error = np.sqrt((groups.sem() ** 2).mean(axis=1) + 1.2 * groups.mean().var(axis=1))
    assert list(table.index) == ["Everyone", "farm", "town", "(missing)"]
    assert table["mean"][1:].to_numpy() == pytest.approx(groups.mean().mean(axis=1))
    assert table["se"][1:].to_numpy() == pytest.approx(error)


def test_a_measurement_is_cut_into_fifths():
    data = DataSet("t", (), np.ones(101), background=pd.DataFrame({"age": np.arange(101) / 2}))
    groups = find_groups(data, "age")
    assert groups.labels[:2] == ["0 to 10", "over 10 to 20"]
    assert np.bincount(groups.of_row).tolist() == [21, 20, 20, 20, 20]


def test_the_example_recovers_its_generating_values():
    example = irtstudio.example("assessment")
    fit = irtstudio.fit(example, algorithm="importance-em", **example.suggested)
    assert 0 < fit.regression().monte_carlo_errors().loc["P0007", "algebra_error"] < 0.02
    estimate, results, data = fit.estimate, fit.regression(), fit.estimate.problem.data
    alignment = generating_alignment(estimate, fit.rotated)
    true = pd.DataFrame(data.truth.regression).T.loc[results.coefficients.index[1:]].to_numpy() @ alignment.matrix
    assert (np.abs(results.coefficients[1:] - true) < 3 * results.coefficients_se[1:]).all(axis=None)
    theta, scores = alignment.apply(data.truth.theta), fit.scores()
    means, sds = scores[["algebra", "geometry"]].to_numpy(), scores[["algebra_sd", "geometry_sd"]].to_numpy()
    assert 0.94 < agreement(theta.ravel(), means.ravel(), sds.ravel()).coverage < 0.96
    table = subgroup_moments(data, "region", means, sds, ["algebra", "geometry"]).loc["algebra"][1:]
    actual = pd.Series(theta[:, 0]).groupby(data.background["region"]).agg(["mean", "std"])
    assert table[["mean", "sd"]].to_numpy() == pytest.approx(actual.to_numpy(), abs=0.06)
    assert (
        not subgroup_notes(estimate.problem, ["region"])
        and "understated" in subgroup_notes(estimate.problem, ["booklet"])[0]
    )


@pytest.mark.parametrize("rotation", ["none", "varimax", "oblimin"])
def test_factors_are_aligned_under_any_rotation(rotation):
    fit = irtstudio.fit(
        irtstudio.simulate(people=1500, items=24, factors=3, categories=4), factors=3, rotation=rotation
    )
    theta = generating_alignment(fit.estimate, fit.rotated).apply(fit.estimate.problem.data.truth.theta)
    scores = fit.scores()
    for k, name in enumerate(fit.rotated.names):
        found = agreement(theta[:, k], scores[name].to_numpy(), scores[f"{name}_sd"].to_numpy())
        assert found.correlation > 0.85 and 0.93 < found.coverage < 0.97
    for table in item_recovery(fit.estimate, fit.rotated).values():
        assert agreement(*table.to_numpy().T).rmse < 0.12


def test_confirmatory_factors_are_matched_in_order_sign_and_scale():
    slopes = np.kron(np.eye(2), np.ones((2, 1)))
    target = Factors("abcd", slopes, slopes, np.zeros(2), np.eye(2), False)
    source = Factors("abcd", slopes[:, ::-1] * [-0.5, 1], slopes[:, ::-1] * [-1, 1], np.ones(2), np.diag([4, 1]), False)
    assert align(source, target).apply(np.array([3.0, 1.5])) == pytest.approx([0.5, -1])
