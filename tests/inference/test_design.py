"""Standard errors under clusters and strata."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import irtstudio
from irtstudio.analysis.information.coordinates import Coordinates
from irtstudio.analysis.item_forms import item_form_errors
from irtstudio.notices import Kind
from tests.inference import plain


def test_clustered_errors_of_the_linear_model_match_lavaan(reference, expected_groups):
    peer, items = expected_groups["bfi_linear_clustered"], [f"N{k}" for k in range(1, 6)]
    bfi = pd.read_csv(reference / "data" / "bfi.csv").dropna(subset=items)
    fit = irtstudio.fit(bfi, items=items, model="linear", cluster="age")
    described = fit.to_dict(se=True)
    assert [item["slopes"][0] for item in described["items"]] == pytest.approx(peer["loadings"], abs=1e-3)
    assert [item["slopes_se"][0] for item in described["items"]] == pytest.approx(peer["errors"], rel=0.05)
    assert f"{peer['clusters']} clusters" in described["standard_errors"]["description"]


def sample(link):
    frame = irtstudio.simulate(people=360, items=5, factors=1, link=link, missing=0.05, seed=2).frame
    rng = np.random.default_rng(0)
    by_score = frame.mean(axis=1).add(rng.normal(0, 0.2, len(frame))).rank(method="first").astype(int) - 1
    return frame.assign(school=by_score // 9, region=by_score // 9 % 3, w=rng.lognormal(0, 0.4, len(frame)))


@pytest.mark.parametrize(
    "design", [{"cluster": "school"}, {"stratum": "school"}, {"cluster": "school", "stratum": "region"}]
)
@pytest.mark.parametrize("link", ["logit", "identity"])
def test_the_sandwich_is_the_textbook_one(link, design):
    frame = sample(link)
    fit = irtstudio.fit(frame, items="item1:item5", sampling_weight="w", **design)
    coordinates = Coordinates(fit.estimate.problem, fit.estimate.parameters)
    rows = plain.weighted_row_likelihoods(coordinates)
    bread = np.linalg.inv(plain.hessian(lambda step: rows(step).sum(), coordinates.size))
    strata = frame[design["stratum"]] if "stratum" in design else np.zeros(len(frame))
    clusters = frame[design["cluster"]] if "cluster" in design else frame.index
    totals = pd.DataFrame(plain.jacobian(rows, coordinates.size)).groupby([strata, clusters]).sum()
    middle = sum(len(own) * np.cov(own.T) for _, own in totals.groupby(level=0))
    np.testing.assert_allclose(
        fit.standard_errors().parameters["se"].sort_values(),
        np.sort(np.sqrt(np.diag(bread @ middle @ bread))),
        rtol=0.003,
    )


def test_a_count_is_that_many_people_of_its_cluster():
    frame = sample("logit").drop(columns="w").fillna(0)
    counted = frame.value_counts().reset_index()
    for design in ({"cluster": "school"}, {"stratum": "region"}):
        one, other = (
            irtstudio.fit(data, items="item1:item5", **design, **weight).loadings_se
            for data, weight in ((frame, {}), (counted, {"weight": "count"}))
        )
        pd.testing.assert_frame_equal(one, other, rtol=1e-3)


def test_the_errors_of_an_effect_and_of_group_means_follow_the_spread_of_school_means(designs):
    frame, truth = designs.schools(np.random.default_rng(3))
    fit = irtstudio.fit(frame, covariates="private", cluster="school")
    results, naive = fit.regression(), irtstudio.fit(frame, covariates="private", ignore="school").regression()
    school_means = pd.Series(truth["theta"] / truth["theta"].std()).groupby(frame["school"]).mean()
    variances = school_means.groupby(school_means.index % 2).var() / 50
    groups = results.subgroups("private").loc["F1"]
    assert results.coefficients_se.loc["private", "F1"] == pytest.approx(np.sqrt(variances.sum()), rel=0.1)
    assert groups["difference_se"].iloc[-1] == pytest.approx(np.sqrt(variances.sum()), rel=0.1)
    assert groups["se"].iloc[1:].to_numpy() == pytest.approx(np.sqrt(variances), rel=0.1)
    assert naive.coefficients_se.loc["private", "F1"] < 0.6 * results.coefficients_se.loc["private", "F1"]
    effect = results.table.loc["F1", "private"]
    assert effect["p"] == pytest.approx(2 * scipy.stats.t.sf(abs(effect["z"]), 99))
    assert "100 clusters (school)" in " ".join(results.notes) and "--cluster" in " ".join(naive.notes)


def test_the_designs_columns_are_no_items_and_may_be_covariates():
    fit = irtstudio.fit(sample("logit").drop(columns="w"), cluster="school", stratum="region", covariates="region")
    assert list(fit.loadings.index) == [f"item{k}" for k in range(1, 6)]
    assert "40 clusters (school) in 3 strata (region)" in irtstudio.methods_paragraph(fit, se=True)


def test_a_design_that_cannot_give_errors_is_explained():
    frame = sample("logit")
    lonely = frame.assign(region=frame["region"].where(frame["school"] != 7, 9))
    for data, words in [
        (lonely, "stratum 9 has only one cluster.*Merge"),
        (frame.assign(school=frame["school"].mask(frame.index == 4)), "blank in 1 row with answers, first in row 5"),
    ]:
        with pytest.raises(irtstudio.InputError, match=words) as raised:
            irtstudio.fit(data, items="item1:item5", cluster="school", stratum="region")
        assert raised.value.kind is Kind.DESIGN
    few = irtstudio.fit(frame, items="item1:item5", cluster="region")
    assert any("only 3 clusters" in warning for warning in few.warnings)


@pytest.mark.parametrize("factors", [1, 2])
def test_a_runaway_slope_withholds_that_items_errors_alone(factors):
    data = irtstudio.simulate(people=500, items=10, factors=factors, seed=6)
    frame = data.frame.assign(item1=(data.truth.theta[:, 0] > 0).astype(int))
    frame["item2"] = (data.truth.theta[:, 0] > 0.4).astype(int)
    fit = irtstudio.fit(frame, factors=factors)
    described, errors = fit.to_dict(se=True), fit.loadings_se
    withheld = [item["name"] for item in described["items"] if "slopes_se" not in item]
    assert withheld and set(withheld) <= {"item1", "item2"}
    assert errors.loc[withheld].isna().all(axis=None)
    assert ((errors.loc["item3":] > 0.01) & (errors.loc["item3":] < 0.15)).all(axis=None)
    for form in item_form_errors(fit.standard_errors().sampling, fit.rotated):
        assert form.index[form.isna().all(axis=1)].tolist() == withheld
    assert any(f"withheld for {withheld[0]}" in warning for warning in described["warnings"])


def test_an_effect_or_a_mean_of_one_cluster_has_no_error():
    frame = sample("logit").drop(columns="w").eval("alone = school == 20").astype({"alone": int})
    results = irtstudio.fit(frame, items="item1:item5", cluster="school", covariates="alone,region").regression()
    assert results.coefficients_se["F1"].isna().to_dict() == {"intercept": False, "alone": True, "region": False}
    assert "withheld for alone" in " ".join(results.notes)
    assert results.subgroups("alone")["se"].isna().tolist() == [False, False, True]


def test_a_runaway_slope_leaves_the_coefficients_their_errors():
    frame = irtstudio.simulate(people=400, items=6, factors=1, seed=6).frame
    frame = frame.assign(twin=frame["item1"].mask(frame.index < 30), x=frame.index % 2)
    fit = irtstudio.fit(frame, items="item1:twin", covariates="x")
    assert fit.loadings_se.loc["twin"].isna().all()
    assert 0.05 < fit.regression().coefficients_se.loc["x", "F1"] < 0.2
