"""Modification indices, comparisons of fits, and the bootstrap."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import irtstudio
from irtstudio.runs.bootstrap.resampling import resampled_counts
from irtstudio.runs.bootstrap.results import bootstrap
from tests.groups.plain import PATTERN, grouped

TRAITS = "; ".join(f"{trait} =~ {trait}1:{trait}5" for trait in "ACENO")


@pytest.fixture(scope="module")
def frame():
    return grouped(people=500, factors=2).assign(age=np.arange(500) % 37, w=1 + np.arange(500) % 3)


@pytest.fixture(scope="module")
def fit(frame):
    return cache(lambda **options: irtstudio.fit(frame, items="q1:q8", **options))


def test_the_linear_indices_are_lavaans(reference, expected_groups):
    theirs = pd.DataFrame(expected_groups["bfi_linear_cfa"]["modification"])
    found = irtstudio.fit(reference / "data" / "bfi.csv", structure=TRAITS, model="linear").modification_indices()[:5]
    pd.testing.assert_frame_equal(found[["factor", "item", "chi2"]], theirs, rtol=1e-3, check_dtype=False)


def test_an_index_foretells_the_refit_for_a_zero_and_for_a_tie():
    frame, tied = grouped(people=3000, factors=2).drop(columns="g"), "A =~ q1:q4; B =~ s*q5 + s*q6 + s*q7 + s*q8"
    base = irtstudio.fit(frame, structure=tied)
    indices = base.modification_indices().set_index(["factor", "item"])
    assert indices["constraint"].value_counts().to_dict() == {"zero": 8, "tied": 4}
    for cell, structure in ((("B", "q1"), f"{tied} + q1"), (("B", "q6"), tied.replace("s*q6", "q6"))):
        freed = irtstudio.fit(frame, structure=structure)
        ratio, slopes = 2 * (freed.log_likelihood - base.log_likelihood), freed.parameters["a_B"]
        assert indices.loc[cell, "chi2"] == pytest.approx(ratio, rel=0.1, abs=0.05)
        change = slopes[cell[1]] - slopes["q5"] * (cell[1] == "q6")
        assert indices.loc[cell, "expected_change"] == pytest.approx(change, rel=0.15, abs=0.01)


def test_a_slope_that_sets_the_scale_has_no_index_and_a_free_model_has_none(fit):
    marked = fit(structure="A =~ 1*q1 + q2:q4; B =~ 1*q5 + q6:q8", latent="estimated").modification_indices()
    assert marked["chi2"].tolist() == pytest.approx(
        fit(structure=PATTERN).modification_indices()["chi2"].tolist(), rel=0.03, abs=0.01
    )
    with pytest.raises(irtstudio.InputError, match="free already"):
        fit(factors=2).modification_indices()


CROSSED, MARKED = f"{PATTERN} + q1", {"structure": "B =~ 1*q5 + q6:q8; A =~ 1*q1 + q2:q4", "latent": "estimated"}


@pytest.mark.parametrize(
    ("small", "large", "df"),
    [
        ({"structure": PATTERN, "orthogonal": True}, {"structure": PATTERN}, 1),
        (MARKED, {"structure": CROSSED}, 1),
        ({"structure": PATTERN}, {"factors": 2}, 6),
        ({"model": "pcm"}, {"model": "gpcm"}, 7),
        ({"structure": "F =~ s*q1:q8"}, {}, 7),
        ({"structure": PATTERN}, {"structure": PATTERN, "covariates": "age"}, 2),
        ({}, {"group": "g"}, 2),
        ({"group": "g"}, {"group": "g", "free_items": "q1"}, 3),
        ({"group": "g", "factors": 2}, {"group": "g", "factors": 2, "invariance": "metric"}, 14),
        ({"group": "g", "invariance": "metric"}, {"group": "g", "invariance": "configural"}, 7),
        ({"model": "linear", "structure": PATTERN}, {"model": "linear", "structure": CROSSED}, 1),
    ],
)
def test_nested_fits_are_tested_in_either_order(fit, small, large, df):
    one, other = fit(**small), fit(**large)
    ratio = 2 * (other.log_likelihood - one.log_likelihood)
    for table in (irtstudio.compare(one, other, statistics=False), irtstudio.compare(other, one, statistics=False)):
        assert table.iloc[1][["chi2", "df", "p", "note"]].tolist() == pytest.approx([ratio, df, chi2.sf(ratio, df), ""])
        assert table.index.is_unique


@pytest.mark.parametrize(
    ("one", "other", "reason"),
    [
        ({"structure": f"{PATTERN} + q2"}, {"structure": f"{CROSSED} + q3"}, "no earlier fit"),
        ({"model": "pcm"}, {}, "no earlier fit"),
        ({"link": "probit"}, {"factors": 2}, "no earlier fit"),
        ({"group": "g", "free_items": "q1"}, {"group": "g", "free_items": "q2,q3"}, "no earlier fit"),
        ({"covariates": "age"}, {"covariates": "g,w"}, "no earlier fit"),
        ({}, {"factors": 2}, "boundary"),
        ({}, {"structure": PATTERN}, "boundary"),
        ({"structure": PATTERN}, {"structure": CROSSED, "intercept_prior": (0, 3)}, "prior"),
        ({"structure": PATTERN, "sampling_weight": "w"}, {"structure": CROSSED, "sampling_weight": "w"}, "weights"),
        ({"structure": PATTERN}, {"structure": CROSSED, "sampling_weight": "w"}, "other rows"),
        ({"structure": PATTERN}, {"structure": CROSSED, "max_iterations": 1}, "short of its maximum"),
        ({"structure": PATTERN}, MARKED, "same model"),
    ],
)
def test_a_test_that_is_not_valid_is_withheld_with_its_reason(fit, one, other, reason):
    row = irtstudio.compare(fit(**one), fit(**other), statistics=False).iloc[1]
    assert np.isnan(row["p"]) and reason in row["note"]


def test_a_comparison_takes_names_and_gives_the_fit_indices(fit):
    table = irtstudio.compare({"one": fit(), "two": fit(structure=PATTERN)})
    test = fit(structure=PATTERN).fit_statistics().test
    assert table.loc["two", ["rmsea", "cfi", "bic"]].tolist() == [test.rmsea, test.cfi, fit(structure=PATTERN).bic]


def test_the_bootstrap_agrees_with_the_delta_method_and_shows_a_spare_factor():
    values = grouped(people=1000, factors=2, continuous=True).drop(columns="g")
    right = irtstudio.fit(values, factors=2)
    found = right.stability(80, workers=1)
    assert (found.loadings_sd / right.loadings_se).to_numpy().mean() == pytest.approx(1, abs=0.1)
    assert found.factors["stable"].all() and found.table["share"].min() == 1 and not found.warnings
    spare = irtstudio.fit(values, factors=3).stability(40, workers=1)
    assert not spare.factors["stable"].iloc[-1] and "F3" in spare.reading


def test_a_bootstrap_is_the_same_on_two_workers_and_can_be_stopped(fit):
    alone, shared = (fit(factors=2, group="g").stability(4, workers=workers) for workers in (1, 2))
    pd.testing.assert_frame_equal(alone.table, shared.table)
    seen = []
    stopped = bootstrap(fit(structure=PATTERN, covariates="age"), 50, 1, 1, None, seen.append, lambda: len(seen) == 3)
    assert stopped.replications == 3 and "stopped after 3 of 50" in stopped.warnings[0]


def test_clusters_are_resampled_whole_and_within_their_strata(frame):
    design = frame.assign(school=np.arange(500) // 10, region=np.arange(500) // 100)
    data = irtstudio.read(design, items="q1:q8", cluster="school", stratum="region")
    counts = pd.Series(resampled_counts(data, np.random.default_rng(0)))
    assert (counts.groupby(design["school"]).nunique() == 1).all() and counts.nunique() > 2
    assert counts.groupby(design["region"]).sum().tolist() == pytest.approx([100] * 5)
