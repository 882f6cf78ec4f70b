"""Fits of groups, against plain NumPy and against each group alone."""

import json

import numpy as np
import pandas as pd
import pytest

import irtstudio
from irtstudio.notices import Kind
from tests.groups.plain import PATTERN, grouped, numerical_scores, row_log_likelihoods

LEVELS = ["configural", "metric", "scalar"]
MODELS = {
    "graded": {},
    "gpcm": {"model": "gpcm"},
    "pcm": {"model": "pcm"},
    "confirmatory": {"structure": PATTERN},
    "exploratory": {"factors": 2},
    "linear": {"model": "linear", "structure": PATTERN},
    "linear exploratory": {"model": "linear", "factors": 2},
}


def data_for(options, **design):
    two = "structure" in options or "factors" in options
    return grouped(factors=1 + two, continuous=options.get("model") == "linear", **design)


def notes(fit):
    return " ".join(warning for warning in fit.warnings if warning.kind is Kind.GROUPS)


@pytest.mark.parametrize("name", MODELS)
def test_each_level_has_the_likelihood_of_its_json_and_configural_is_each_group_alone(name):
    frame, options = data_for(MODELS[name], people=900, groups=3), MODELS[name]
    result = irtstudio.invariance(frame, group="g", **options)
    for fit in result.fits.values():
        assert fit.converged
        assert fit.log_likelihood == pytest.approx(row_log_likelihoods(fit.to_dict(), frame).sum(), abs=2e-3)
    alone = [irtstudio.fit(rows.drop(columns="g"), **options) for _, rows in frame.groupby("g")]
    assert result.fits["configural"].log_likelihood == pytest.approx(sum(own.log_likelihood for own in alone), abs=2e-3)
    assert result.fits["configural"].parameter_count == sum(own.parameter_count for own in alone)
    assert (np.diff(result.table["log_likelihood"]) < 1e-3).all()


@pytest.mark.parametrize("name", ["confirmatory", "linear"])
def test_a_partial_model_ends_where_the_plain_gradient_is_zero(name):
    frame = data_for(MODELS[name], people=300, shift=1.0)
    fit = irtstudio.fit(frame, group="g", free_items="q1", **MODELS[name])
    places, scores = numerical_scores(fit, frame)
    assert places.nunique() == fit.parameter_count
    assert np.abs(scores(np.zeros(fit.parameter_count)).sum(axis=0)).max() < 0.02


@pytest.mark.parametrize("algorithm", ["em", "adaptive-em", "mcem", "mhrm"])
@pytest.mark.parametrize(("options", "level"), [({"factors": 2}, "scalar"), ({"structure": PATTERN}, "metric")])
def test_every_algorithm_reaches_the_same_maximum(algorithm, options, level):
    frame, options = data_for(options, people=450, groups=3), options | {"group": "g", "invariance": level}
    best, fit = irtstudio.fit(frame, **options), irtstudio.fit(frame, algorithm=algorithm, **options)
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(best.log_likelihood, abs=0.3)
    found, wanted = fit.groups(False).table, best.groups().table
    assert ((found["variance"] - wanted["variance"]).abs() / wanted["variance_se"]).max() < 0.5


def test_linear_em_reaches_the_same_maximum():
    frame, options = data_for(MODELS["linear"]), MODELS["linear"] | {"group": "g", "free_items": "q2"}
    best, fit = irtstudio.fit(frame, **options), irtstudio.fit(frame, algorithm="em", **options)
    assert fit.converged and fit.log_likelihood == pytest.approx(best.log_likelihood, abs=1e-3)


def test_many_factors_and_a_bifactor_pattern_agree_with_the_judge(judge):
    frame = grouped(people=500, factors=4, items=16)
    traits = "; ".join(f"F{k} =~ q{4 * k + 1}:q{4 * k + 4}" for k in range(4))
    for options in ({"structure": traits}, {"structure": f"G =~ q1:q16; {traits}", "orthogonal": True}):
        fit = irtstudio.fit(frame, group="g", **options)
        each = [(fit.to_dict() | group, frame[frame["g"] == group["name"]]) for group in fit.to_dict()["groups"]]
        judged = sum(judge.row_log_likelihoods(own, rows, 1024).sum() for own, rows in each)
        assert fit.converged and fit.log_likelihood == pytest.approx(judged, abs=0.3)


def test_an_unfinished_fit_is_not_called_converged():
    fit = irtstudio.fit(grouped(), group="g", algorithm="em", max_iterations=1)
    best = irtstudio.fit(grouped(), group="g", start=fit)
    assert not fit.converged and best.converged
    assert fit.shortfall == pytest.approx(best.log_likelihood - fit.log_likelihood, rel=0.05)


def test_another_reference_is_the_same_fit_on_another_scale():
    first, second = (irtstudio.fit(grouped(), group="g", reference=name) for name in (None, "B"))
    assert [group["name"] for group in second.to_dict()["groups"]] == ["b", "a"]
    assert second.log_likelihood == pytest.approx(first.log_likelihood, abs=1e-4)
    mean, variance = first.groups().table.loc["b", "F1"][["mean", "variance"]]
    turned = second.groups().table.loc["a", "F1"][["mean", "variance"]]
    assert turned.tolist() == pytest.approx([-mean / variance**0.5, 1 / variance], abs=2e-3)


def test_each_person_is_scored_under_their_own_group():
    frame = grouped(shift=1.0).astype({"q1": float})
    frame.loc[:1, "q1":"q8"] = np.nan
    fit = irtstudio.fit(frame, group="g", free_items="q1")
    assert fit.scores().loc[1, "F1"] == pytest.approx(fit.groups().table.loc["b", "F1"]["mean"])
    for group in fit.to_dict()["groups"]:
        members = frame["g"] == group["name"]
        own = irtstudio.fit(frame[members], fixed_items={"model": "graded", "link": "logit"} | group)
        for method in ("mean", "mode"):
            assert fit.scores(method).loc[members, "F1"].tolist() == pytest.approx(own.scores(method)["F1"], abs=1e-3)
    assert fit.scores()["scored_in_group"].tolist() == frame["g"].tolist()
    again = irtstudio.fit(frame, fixed_items=json.loads(fit.to_json()), group="g")
    assert again.scores()["F1"].tolist() == pytest.approx(fit.scores()["F1"], abs=1e-4)
    assert "reference group" in notes(irtstudio.fit(frame, fixed_items=fit))


def test_fixed_items_let_every_group_have_its_distribution():
    calibrated = irtstudio.fit(grouped().drop(columns="g"))
    fit = irtstudio.fit(grouped(), fixed_items=calibrated, group="g")
    for name, rows in grouped().groupby("g"):
        alone = irtstudio.fit(rows, fixed_items=calibrated, latent="estimated").to_dict()["latent"]
        found = fit.groups().table.loc[name, "F1"]
        assert [found["mean"], found["variance"]] == pytest.approx([*alone["mean"], *alone["covariance"][0]], abs=5e-3)


def test_weights_count_as_repeated_rows_across_the_groups():
    frame = grouped(people=300).assign(w=lambda rows: 1 + (rows["g"] == "b") * 2 + rows.index % 2)
    repeated = irtstudio.fit(frame.loc[frame.index.repeat(frame["w"])], items="q1:q8", group="g")
    for option in ("weight", "sampling_weight"):
        fit = irtstudio.fit(frame, group="g", **{option: "w"})
        assert fit.parameter_table["value"].tolist() == pytest.approx(repeated.parameter_table["value"], abs=2e-3)


def test_rows_without_a_group_and_a_tiny_group_are_left_out_with_a_note():
    frame = grouped()
    frame.loc[:4, "g"], frame.loc[5:13, "g"] = None, "Aardvark"
    fit, without = irtstudio.fit(frame, group="g"), irtstudio.fit(frame[14:], group="g")
    assert (fit.log_likelihood, fit.bic) == pytest.approx((without.log_likelihood, without.bic))
    assert "no group for 5 rows" in notes(fit) and "Aardvark (9 people)" in notes(fit)
    assert fit.scores()["F1"].isna().tolist() == [True] * 14 + [False] * 586
    assert not fit.scores()["no_answers"].any()


def with_gaps():
    frame = grouped(categories=4).astype({"q3": float})
    first = frame["g"] == "a"
    frame.loc[first, "q1"] = frame["q1"].clip(lower=1)
    frame.loc[~first, "q2"] = frame["q2"].replace({1: 0, 3: 2})
    frame.loc[first, "q3"] = np.nan
    frame.loc[~first, "q4"] = 3
    return frame


@pytest.mark.parametrize("model", ["graded", "gpcm"])
@pytest.mark.parametrize("level", LEVELS)
def test_nothing_is_printed_as_estimated_that_was_not(model, level):
    frame = with_gaps()
    fit = irtstudio.fit(frame, items="q1:q8", group="g", invariance=level, model=model)
    described, table = fit.to_dict(se=True), fit.groups().parameters.set_index(["group", "item", "name"])
    assert fit.converged and "Nobody answered q3 in g = a" in notes(fit) and "0 for q1 in g = a" in notes(fit)
    assert fit.log_likelihood == pytest.approx(row_log_likelihoods(described, frame).sum(), abs=5e-3)
    blank = {(group, item) for group, item, _ in table.index[table["value"].isna()]}
    assert blank == (set() if level == "scalar" else {("a", "q1"), ("b", "q2"), ("a", "q3"), ("b", "q4")})
    estimated = table[table["free"] & table["value"].notna()]
    assert estimated["label"].replace("", None).nunique() + (estimated["label"] == "").sum() == fit.parameter_count
    assert estimated["value"].abs().max() < 12 and estimated["se"].between(0.01, 2).all()
    assert fit.parameters.select_dtypes("number").abs().max(axis=None) < 12
    assert fit.loadings.loc["q3"].isna().all() == (level == "configural")
    assert described["items"] == described["groups"][0]["items"]
    assert len(described["rotated"]["loadings"]) == len(described["items"])
    again = irtstudio.fit(frame, group="g", parameter_table=fit.parameter_table)
    assert (again.log_likelihood, again.parameter_count) == pytest.approx((fit.log_likelihood, fit.parameter_count))


def test_with_gaps_the_configural_model_is_still_each_group_alone():
    frame = with_gaps()
    fit = irtstudio.fit(frame, items="q1:q8", group="g", invariance="configural")
    alone = [irtstudio.fit(rows, items="q1:q8") for _, rows in frame.groupby("g")]
    assert fit.log_likelihood == pytest.approx(sum(own.log_likelihood for own in alone), abs=5e-3)
    assert fit.parameter_count == sum(own.parameter_count for own in alone)


def test_an_edited_table_can_tie_the_groups_distributions():
    frame = grouped(factors=2)
    table = irtstudio.fit(frame, structure=PATTERN, group="g").parameter_table
    other = (table["group"] == "b") & (table["item"] == "")
    table.loc[other & ~table["name"].str.startswith("cov"), "free"] = False
    table.loc[other, "value"] = table.loc[(table["group"] == "a") & (table["item"] == ""), "value"].to_numpy()
    table.loc[table["name"] == "cov_A_B", "label"] = "r"
    fit, pooled = irtstudio.fit(frame, parameter_table=table, group="g"), irtstudio.fit(frame, structure=PATTERN)
    assert fit.parameter_count == pooled.parameter_count
    assert fit.converged and fit.log_likelihood == pytest.approx(pooled.log_likelihood, abs=1e-3)


def test_groups_may_be_linked_by_a_chain_of_items():
    frame = grouped(people=900, groups=3).astype({f"q{j}": float for j in range(1, 9)})
    for name, unseen in {"a": slice("q5", "q8"), "b": ["q1", "q2", "q7", "q8"], "c": slice("q1", "q4")}.items():
        frame.loc[frame["g"] == name, unseen] = np.nan
    fit = irtstudio.fit(frame, items="q1:q8", group="g")
    mean, error = fit.groups().table.loc["c", "F1"][["mean", "mean_se"]]
    assert fit.converged and abs(mean - 0.4) < 2.5 * error
    with pytest.raises(irtstudio.InputError, match="Too few shared items put g = c"):
        irtstudio.fit(frame[frame["g"] != "b"], items="q1:q8", group="g")


def test_an_item_coded_the_other_way_in_one_group_is_named():
    frame = grouped()
    frame.loc[frame["g"] == "b", "q2"] = 2 - frame["q2"]
    found = irtstudio.fit(frame, group="g", invariance="configural").warnings
    assert [warning.items for warning in found if warning.kind is Kind.REVERSED_ITEMS] == [("q2",)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group": "gender"}, "no column named 'gender'"),
        ({"group": "same"}, "needs two with at least 10"),
        ({"group": "row"}, "600 different values, and the most groups is 50"),
        ({"reference": "z"}, "is not a group of 'g'. Choose from a, b"),
        ({"free_items": "row"}, "must be among the fitted items"),
        ({"free_items": "q1:q8"}, "Too few shared items.*Free fewer items"),
        ({"covariates": "row"}, "cannot be fitted together"),
        ({"latent": "histogram"}, "factors are normal"),
        ({"algorithm": "mcem-regression", "link": "probit"}, "does not fit groups"),
        ({"algorithm": "ecme", "model": "linear"}, "Choose auto or em"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(options, message):
    frame = grouped().assign(same=1, row=np.arange(600))
    with pytest.raises(irtstudio.InputError, match=message):
        irtstudio.fit(frame, **{"items": "q1:q8", "group": "g"} | options)


def test_a_matrix_has_no_groups():
    with pytest.raises(irtstudio.InputError, match="needs each person's answers"):
        irtstudio.fit(pd.DataFrame(grouped().drop(columns="g").corr()), sample_size=600, group="g")
