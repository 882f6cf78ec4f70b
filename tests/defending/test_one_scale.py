"""Scores without a prior, residual statistics and reliability, against mirt and plain NumPy."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize
from scipy.special import expit

import irtstudio
from tests.groups.plain import PATTERN, grouped


def probabilities(item, theta):
    """Categories × people."""
    above = expit(np.atleast_2d(theta) @ item["slopes"] + np.array(item["intercepts"])[:, None])
    return -np.diff(above, axis=0, prepend=1, append=0)


@pytest.fixture(scope="module")
def frame():
    answers = grouped(people=300, factors=2).drop(columns="g").astype(float)
    return answers.mask(np.random.default_rng(1).random(answers.shape) < 0.1)


def test_lsat_people_are_as_in_mirt(expected_groups):
    theirs, fit = expected_groups["lsat7_people"], irtstudio.fit(irtstudio.example("lsat7"))
    rows = [int("".join(map(str, pattern)), 2) for pattern in theirs["patterns"]]
    assert fit.scores("WLE")["F1"][rows].tolist() == pytest.approx([own[0] for own in theirs["wle"]], abs=1e-3)
    found = fit.scores("ml").loc[rows]
    assert found[["F1", "F1_sd"]].dropna().to_numpy() == pytest.approx(np.array(theirs["ml"]), abs=1e-3)
    assert found["no_finite_estimate"].tolist() == [True, False, False, True]
    assert fit.person_fit()["lz"][rows].tolist() == pytest.approx(theirs["lz"], abs=1e-3)
    assert fit.sum_scores()[["score", "sd"]].to_numpy() == pytest.approx(np.array(theirs["eap_by_sum_score"]), abs=1e-3)
    pd.testing.assert_frame_equal(fit.scores("EAP"), fit.scores())
    pd.testing.assert_frame_equal(fit.scores("Map"), fit.scores("mode"))


def test_ml_scores_maximise_each_persons_likelihood_and_one_extreme_scale_spares_the_other(frame):
    fit = irtstudio.fit(frame, structure=PATTERN)
    items, scores = fit.to_dict()["items"], fit.scores("ml")
    for row in scores.dropna().index[:10]:
        given = [(item, int(answer)) for item, answer in zip(items, frame.loc[row], strict=True) if answer >= 0]
        best = minimize(
            lambda theta, given=given: -sum(np.log(probabilities(item, theta)[k, 0]) for item, k in given), [0, 0]
        )
        assert scores.loc[row, ["A", "B"]].tolist() == pytest.approx(best.x, abs=1e-3)
    first = frame.loc[:, "q1":"q4"]
    is_extreme = (first.max(axis=1) == 0) | (first.min(axis=1) == 2) | first.isna().all(axis=1)
    assert scores["A"].isna().tolist() == is_extreme.tolist() and scores["B"][is_extreme].notna().any()


def test_warms_estimate_solves_his_equation_for_graded_items(frame):
    fit = irtstudio.fit(frame, items="q1:q4")
    items, step = fit.to_dict()["items"], 1e-3

    def equation(theta, answers):
        score = information = bend = 0
        for item, answer in zip(items, answers, strict=True):
            if answer >= 0:
                below, p, above = probabilities(item, theta + step * np.array([[-1], [0], [1]])).T
                first, second = (above - below) / (2 * step), (above - 2 * p + below) / step**2
                score += (first / p)[int(answer)]
                information, bend = information + (first**2 / p).sum(), bend + (first * second / p).sum()
        return score + bend / (2 * information)

    for row, answers in frame.loc[:9, "q1":"q4"].iterrows():
        assert fit.scores("wle").loc[row, "F1"] == pytest.approx(brentq(equation, -6, 6, (answers,)), abs=1e-4)


def test_the_linear_models_are_bartletts_scores():
    values = grouped(continuous=True).drop(columns="g")
    fit = irtstudio.fit(values)
    slopes, means, uniqueness = fit.parameters[["a_F1", "mean", "uniqueness"]].to_numpy().T
    wanted = (values - means) @ (slopes / uniqueness) / (slopes**2 / uniqueness).sum()
    assert fit.scores("ml")["F1"].tolist() == pytest.approx(wanted.tolist(), abs=1e-6)


def test_infit_outfit_and_q3_are_those_of_the_residuals(frame):
    fit = irtstudio.fit(frame, factors=2, rotation="none")
    theta, scores = fit.scores()[["F1", "F2"]].to_numpy(), np.arange(3)[:, None]
    each = [probabilities(item, theta) for item in fit.to_dict()["items"]]
    means = np.array([(p * scores).sum(axis=0) for p in each]).T
    variances = pd.DataFrame(np.array([(p * scores**2).sum(axis=0) for p in each]).T - means**2, columns=frame.columns)
    residuals, variances = frame - means, variances.where(frame.notna())
    for found, axis in ((fit.mean_squares(), 0), (fit.person_fit(), 1)):
        assert found["infit"].tolist() == pytest.approx(
            ((residuals**2).sum(axis=axis) / variances.sum(axis=axis)).tolist()
        )
        assert found["outfit"].tolist() == pytest.approx((residuals**2 / variances).mean(axis=axis).tolist())
    assert fit.q3().to_numpy() == pytest.approx(residuals.corr().mask(np.eye(8, dtype=bool)).to_numpy(), nan_ok=True)


def test_the_sum_score_table_averages_over_every_pattern_with_that_sum(frame):
    fit = irtstudio.fit(frame, items="q1:q4")
    patterns = pd.DataFrame(product(range(3), repeat=4), columns=frame.columns[:4])
    theta = np.linspace(-7, 7, 281)[:, None]
    each = [probabilities(item, theta)[patterns[item["name"]]] for item in fit.to_dict()["items"]]
    joint = pd.DataFrame(np.prod(each, axis=0) * np.exp(-(theta.T**2) / 2)).groupby(patterns.sum(axis=1)).sum()
    assert fit.sum_scores()["score"].tolist() == pytest.approx(
        (joint @ theta[:, 0] / joint.sum(axis=1)).tolist(), abs=1e-6
    )
    with pytest.raises(irtstudio.InputError, match="--reverse q1"):
        irtstudio.fit(frame.assign(q1=2 - frame["q1"]), items="q1:q4").sum_scores()


def test_groups_are_judged_by_their_own_items():
    answers = grouped(shift=1.5)
    fit = irtstudio.fit(answers, group="g", invariance="configural")
    alone = irtstudio.fit(answers[answers["g"] == "b"].drop(columns="g"))
    for found, wanted in (
        (fit.person_fit()["lz"], alone.person_fit()["lz"]),
        (fit.scores("wle")["F1"], alone.scores("wle")["F1"]),
    ):
        assert found[1::2].tolist() == pytest.approx(wanted.tolist(), abs=2e-3)
    assert fit.sum_scores().loc["b"].to_numpy() == pytest.approx(alone.sum_scores().to_numpy(), abs=2e-3)


def test_alpha_and_item_totals_key_reversed_items_and_omega_is_the_share_of_the_sum():
    values = grouped(people=2000, continuous=True).drop(columns="g")
    fit = irtstudio.fit(values.assign(q2=-values["q2"]))
    found, total = fit.consistency(), values.sum(axis=1)
    assert found.table.loc["F1", "alpha"] == pytest.approx(8 / 7 * (1 - values.var().sum() / total.var()))
    assert found.items["item_total"].tolist() == pytest.approx(
        [values[name].corr(total - values[name]) for name in values]
    )
    assert found.items.index[found.items["reversed"]].tolist() == ["q2"]
    standard_sum = (values / values.std()).sum(axis=1)
    assert found.table.loc["F1", "omega"] == pytest.approx(
        1 - (1 - fit.communalities).sum() / standard_sum.var(), abs=1e-3
    )


def test_bifactor_indices_have_their_known_values():
    """Three groups of three items, each loading 0.6 on the general factor and 0.4 on its own."""
    loadings = np.column_stack([np.full(9, 0.6), np.kron(np.eye(3), np.full((3, 1), 0.4))])
    names = [f"v{j}" for j in range(1, 10)]
    matrix = pd.DataFrame(loadings @ loadings.T + 0.48 * np.eye(9), names, names)
    structure = "G =~ v1:v9; A =~ v1:v3; B =~ v4:v6; C =~ v7:v9"
    fit = irtstudio.fit(matrix, sample_size=500, structure=structure.replace("v1:v9", "s*v1:v9"), orthogonal=True)
    table, whole, part = fit.consistency().table, 5.4**2 + 3 * 1.2**2 + 9 * 0.48, 1.8**2 + 1.2**2 + 3 * 0.48
    assert table.loc["G", ["omega", "omega_hierarchical", "ecv"]].tolist() == pytest.approx(
        [1 - 9 * 0.48 / whole, 5.4**2 / whole, 0.36 / 0.52], abs=1e-3
    )
    assert table.loc["B", ["omega", "omega_hierarchical", "omega_specific"]].tolist() == pytest.approx(
        [1 - 3 * 0.48 / part, 1.8**2 / part, 1.2**2 / part], abs=1e-3
    )
