"""Standard errors and tests of fit with groups."""

import numpy as np
import pytest

import irtstudio
from tests.groups.plain import PATTERN, grouped, numerical_scores


def information(scores, size, weights=1.0):
    rows = [((scores(1e-3 * unit) - scores(-1e-3 * unit)).T * weights).sum(axis=1) for unit in np.eye(size)]
    return -np.array(rows) / 2e-3


@pytest.mark.parametrize("continuous", [False, True], ids=["items", "linear"])
def test_errors_are_those_of_the_numerical_hessian_and_of_a_sandwich_over_clusters_that_cross_groups(continuous):
    frame = grouped(people=240, items=3 + (not continuous), categories=2, continuous=continuous, seed=3)
    frame = frame.assign(school=np.arange(240) // 6, w=1 + np.arange(240) % 3)
    options = {"items": list(frame.columns[:-3]), "group": "g", "model": "linear" if continuous else "2pl"}
    plain = irtstudio.fit(frame, **options)
    places, scores = numerical_scores(plain, frame)
    errors = np.sqrt(np.diag(np.linalg.inv(information(scores, plain.parameter_count))))
    assert plain.groups().parameters["se"][places.index].tolist() == pytest.approx(errors[places], rel=5e-3)

    fit, weights = irtstudio.fit(frame, cluster="school", sampling_weight="w", **options), frame["w"].to_numpy()
    places, scores = numerical_scores(fit, frame)
    totals = (scores(np.zeros(fit.parameter_count)) * weights[:, None]).reshape(40, 6, -1).sum(axis=1)
    bread = np.linalg.inv(information(scores, fit.parameter_count, weights))
    errors = np.sqrt(np.diag(bread @ (40 * np.cov(totals.T)) @ bread))
    assert fit.groups().parameters["se"][places.index].tolist() == pytest.approx(errors[places], rel=5e-3)


def test_rotated_means_and_variances_scatter_over_samples_as_their_errors_say():
    population, rng, found = grouped(people=40_000, factors=2, continuous=True), np.random.default_rng(0), []
    for _ in range(60):
        fit = irtstudio.fit(population.sample(800, random_state=rng), model="linear", factors=2, group="g", starts=1)
        found.append(fit.groups().table.loc["b"].loc[fit.loadings.loc["q1"].abs().idxmax()])
    for moment in ("mean", "variance"):
        spread, error = np.std([row[moment] for row in found]), np.mean([row[f"{moment}_se"] for row in found])
        assert error == pytest.approx(spread, rel=0.25)


def test_a_shared_parameter_has_its_prior_once():
    """Two groups that are copies of each other, with their distributions held equal, are one group."""
    frame = grouped(people=200, categories=2).drop(columns="g")
    both = frame.loc[frame.index.repeat(2)].assign(g=["a", "b"] * 200)
    table = irtstudio.fit(both, group="g").parameter_table
    table.loc[table["item"] == "", "free"] = False
    table.loc[table["item"] == "", "value"] = [0.0, 1.0] * 2
    fit = irtstudio.fit(both, group="g", parameter_table=table, slope_prior=(1, 0.2))
    pooled = irtstudio.fit(both.drop(columns="g"), slope_prior=(1, 0.2))
    assert fit.loadings_se["F1"].tolist() == pytest.approx(pooled.loadings_se["F1"], rel=2e-3)


@pytest.mark.parametrize("options", [{}, {"factors": 2}, {"model": "linear", "structure": PATTERN}], ids=str)
def test_the_configural_test_of_fit_is_the_sum_of_the_groups_own(options):
    frame = grouped(people=800, factors=2)
    test = irtstudio.fit(frame, group="g", invariance="configural", **options).fit_statistics().test
    alone = [irtstudio.fit(rows, items="q1:q8", **options).fit_statistics().test for _, rows in frame.groupby("g")]
    assert test.df == sum(own.df for own in alone)
    assert test.statistic == pytest.approx(sum(own.statistic for own in alone), rel=2e-3)


def test_the_scalar_test_of_fit_passes_a_true_model_and_fails_a_biased_item():
    fits = [irtstudio.fit(grouped(people=1500, shift=shift), group="g") for shift in (0, 1.2)]
    sound, biased = (fit.fit_statistics().test for fit in fits)
    assert sound.df == 2 * (16 + 28) - fits[0].parameter_count
    assert sound.p > 0.01 and biased.p < 1e-4
