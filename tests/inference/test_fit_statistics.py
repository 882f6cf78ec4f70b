import json
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space

from irtstudio.analysis.fit_statistics import fit_statistics
from irtstudio.analysis.goodness import m2
from irtstudio.analysis.goodness.item_fit import conditional_probabilities
from irtstudio.analysis.information.coordinates import Coordinates
from tests.inference import plain
from tests.inference.plain import TWO_SCALES, fitted, simulated

KEYS = ["M2", "df", "p", "RMSEA", "RMSEA_5", "RMSEA_95", "CFI", "TLI", "SRMSR"]


def test_m2_and_item_fit_match_mirt(reference, expected):
    found = fitted(pd.read_csv(reference / "data" / "lsat7.csv"), {"weight": "count"}).fit_statistics()
    theirs = expected["lsat7_2pl"]
    np.testing.assert_allclose(found.table["value"], [theirs["fit"][key] for key in KEYS], rtol=0.003)
    rows = [[row[key] for key in ("S_X2", "df.S_X2", "p.S_X2", "RMSEA.S_X2")] for row in theirs["s_x2"]]
    np.testing.assert_allclose(found.item_fit.to_numpy(float), rows, rtol=0.01)


def test_c2_matches_mirt(reference, expected):
    found, theirs = fitted(pd.read_csv(reference / "data" / "science.csv")).fit_statistics(), expected["science_graded"]
    np.testing.assert_allclose(found.table["value"], [theirs["c2"][key] for key in KEYS], rtol=0.003, atol=5e-6)
    assert found.test.name == "C2" and json.loads(json.dumps(found.to_dict(), allow_nan=False))["df"] == 2


@pytest.mark.parametrize(
    "model",
    [{"structure": TWO_SCALES}, {"structure": TWO_SCALES, "model": "rasch"}, {"factors": 2}, {"model": "gpcm"}],
    ids=["correlated", "rasch", "exploratory", "too few factors"],
)
def test_c2_is_what_the_whole_table_of_patterns_gives(model):
    frame = simulated(people=800, items=6, categories=3, correlation=0.6)
    fit = fitted(frame, **model)
    coordinates = Coordinates(fit.estimate.problem, fit.estimate.parameters)
    patterns = np.array(list(product(range(3), repeat=6)))

    def features(answers):
        shares = [answers[:, j] == k for j in range(6) for k in (1, 2)]
        return np.array([*shares, *(answers[:, a] * answers[:, b] for a, b in combinations(range(6), 2))], float)

    def probabilities(step):
        return plain.pattern_probabilities(coordinates.problem, coordinates.moved(step), patterns)

    p, table = probabilities(np.zeros(coordinates.size)), features(patterns)
    unfitted = null_space((table @ plain.jacobian(probabilities, coordinates.size)).T, 1e-5)
    residuals = unfitted.T @ (features(frame.to_numpy()).mean(axis=1) - table @ p)
    covariance = unfitted.T @ np.cov(table, aweights=p, ddof=0) @ unfitted
    found = fit.fit_statistics()
    assert found.test.df == unfitted.shape[1] == len(table) - fit.parameter_count
    assert found.test.statistic == pytest.approx(800 * residuals @ np.linalg.solve(covariance, residuals), rel=1e-3)
    implied = np.cov(patterns.T, aweights=p)
    difference = frame.corr().to_numpy() - implied / np.sqrt(np.outer(np.diag(implied), np.diag(implied)))
    np.testing.assert_allclose(found.residuals.fillna(0), difference, atol=1e-5)


def without_complete_rows(frame, rng):
    return frame.mask(rng.random(frame.shape).argsort(axis=1) < 2)


def assert_chi_square(statistics, df):
    """The total of independent χ² variables is χ² too."""
    assert abs(np.sum(statistics) - np.sum(df)) < 3.3 * np.sqrt(2 * np.sum(df))


@pytest.mark.parametrize(
    ("design", "model", "weighted"),
    [
        ({"categories": 3, "correlation": 0.6}, {"structure": "A =~ item1:item4; B =~ item5:item8"}, False),
        ({"factors": 1}, {}, True),
        ({"link": "identity"}, {"factors": 2}, False),
        ({"link": "identity", "factors": 1}, {}, True),
    ],
    ids=["correlated", "weighted", "linear", "weighted linear"],
)
def test_the_test_is_calibrated_when_no_row_is_complete(design, model, weighted):
    rng, tests = np.random.default_rng(3), []
    for seed in range(20):
        frame = without_complete_rows(simulated(people=800, items=8, seed=seed, **design), rng)
        if weighted:
            frame["w"] = rng.lognormal(0, 0.6, len(frame))
        recipe = {"sampling_weight": "w"} if weighted else {}
        tests.append(fitted(frame, recipe, settings={"starts": 1}, **model).fit_statistics().test)
    assert_chi_square([test.statistic for test in tests], [test.df for test in tests])
    assert sum(test.p < 0.05 for test in tests) <= 4


def test_the_test_is_calibrated_when_people_were_sampled_by_their_answers():
    rng, tests = np.random.default_rng(4), []
    for seed in range(20):
        frame = simulated(people=4000, items=8, factors=1, seed=seed)
        chance = np.where(frame.sum(axis=1).between(3, 5), 0.1, 0.8)
        frame = frame.assign(w=1 / chance)[rng.random(len(frame)) < chance]
        tests.append(fitted(frame, {"sampling_weight": "w"}).fit_statistics().test)
    assert_chi_square([test.statistic for test in tests], [test.df for test in tests])


def test_quasi_random_nodes_serve_many_factors():
    structure = "; ".join(f"F{k} =~ item{4 * k - 3}:item{4 * k}" for k in range(1, 7))
    found = fitted(simulated(people=1000, items=24, factors=6, categories=3), structure=structure).fit_statistics()
    assert found.test.df == 24 * 23 // 2 - 24 - 15
    assert_chi_square(found.test.statistic, found.test.df)
    assert found.item_fit is None and "one factor" in found.item_fit_declined


def test_a_dependent_pair_heads_the_residuals():
    frame = simulated(people=1500, items=10, factors=1, missing=0.1)
    frame.loc[:400, "item7"] = frame.loc[:400, "item3"]
    found = fitted(frame).fit_statistics()
    assert list(found.pairs.iloc[0, :2]) == ["item3", "item7"] and found.pairs["residual"][0] > 0.1
    assert found.test.p < 0.001


def test_answers_given_a_sum_are_what_enumeration_gives():
    estimate = fitted(simulated(people=300, items=5, factors=1, categories=3), model="gpcm").estimate
    patterns = np.array([(a, -1, b, c, d) for a, b, c, d in product(range(3), repeat=4) if a + b + c + d == 3])
    p = plain.pattern_probabilities(estimate.problem, estimate.parameters, patterns)
    exact = [p @ (patterns[:, j] == k) / p.sum() for j in range(5) for k in range(3)]
    ours = conditional_probabilities(estimate.problem, estimate.parameters, patterns[:1] >= 0, np.array([3]))
    np.testing.assert_allclose(ours[0], exact, atol=1e-6)


@pytest.mark.parametrize(("categories", "missing"), [(2, 0.3), (4, 0), (4, 0.3)])
def test_item_fit_is_calibrated(categories, missing):
    design = {"people": 1000, "items": 15, "factors": 1, "categories": categories, "missing": missing}
    table = pd.concat(
        [fitted(simulated(seed=seed, **design)).fit_statistics().item_fit for seed in range(60 // categories)]
    )
    assert 0.88 < table["S-X²"].sum() / table["df"].sum() < 1.1
    assert 0.005 < (table["p"] < 0.05).mean() < 0.1


def test_item_fit_finds_an_item_that_is_not_monotone():
    frame = simulated(people=2000, items=12, factors=1)
    frame["item5"] ^= (frame.sum(axis=1) > 9) & (np.arange(2000) % 2 == 0)
    found = fitted(frame).fit_statistics().item_fit
    assert found["p"].idxmin() == "item5" and found["p"].min() < 1e-6


def test_the_linear_test_is_the_textbook_one_for_complete_data():
    frame = simulated(people=400, items=6, link="identity")
    fit = fitted(frame)
    parameters, sample = fit.estimate.parameters, frame.cov(ddof=0).to_numpy()
    ratio = np.linalg.solve(parameters.slopes @ parameters.slopes.T + np.diag(parameters.uniqueness), sample)
    statistic = 400 * (np.trace(ratio) - np.linalg.slogdet(ratio)[1] - 6)
    baseline = -400 * np.linalg.slogdet(frame.corr())[1]
    for test in (fit.fit_statistics().test, fitted(frame.corr(), {"sample_size": 400}).fit_statistics().test):
        assert (test.statistic, test.df) == (pytest.approx(statistic, rel=1e-5), 9)
        assert test.cfi == pytest.approx(1 - (statistic - 9) / (baseline - 15), rel=1e-5)
        assert test.rmsea == pytest.approx(np.sqrt((statistic - 9) / (9 * 400)), rel=1e-5)


def test_weighted_linear_indices_are_those_of_lavaan_that_the_note_names(reference):
    """lavaan 0.6-14, by MLR with these sampling weights. Its rmsea.scaled is 0.058, and its cfi.robust 0.917."""
    frame = pd.read_csv(reference / "data" / "bfi.csv").loc[:, "A1":"C5"].dropna()
    frame["w"] = 1 + np.arange(len(frame)) % 5
    found = fitted(frame, {"sampling_weight": "w"}, model="linear", structure="A =~ A1:A5; C =~ C1:C5").fit_statistics()
    test = found.test
    indices = (test.statistic, test.rmsea, *test.rmsea_interval, test.cfi, test.tli)
    assert indices == pytest.approx((338.307, 0.069, 0.063, 0.076, 0.909, 0.880), abs=6e-4)
    assert "rmsea.robust" in str(found)


def test_pairs_that_nobody_answered_are_left_out():
    frame = simulated(people=900, items=9, factors=1).astype(float)
    frame.iloc[:450, :3] = frame.iloc[450:, 6:] = np.nan
    found = fitted(frame).fit_statistics()
    assert found.test.df == 36 - 9 - 9 and len(found.pairs) == 27 and "left out: 9" in str(found)


def test_what_cannot_be_computed_is_declined_with_the_reason(monkeypatch):
    frame = simulated(people=300, items=6, factors=1)
    saturated = fitted(frame.iloc[:, :3]).fit_statistics()
    assert "nothing is left to test" in saturated.declined and "degree of freedom" in saturated.item_fit_declined
    monkeypatch.setattr(m2, "MOST_MOMENTS", 20)
    found = fit_statistics(fitted(frame).estimate)
    assert "21 moments" in found.declined and list(found.to_dict()) == ["srmsr", "declined"]


def test_fixed_items_are_tested_as_known_even_if_one_was_not_given():
    saved = fitted(simulated(people=3000, items=6, factors=1)).to_dict()
    frame = simulated(people=300, items=6, factors=1, seed=2).assign(item4=np.nan)
    found = fitted(frame, fixed_items=saved).fit_statistics()
    assert found.test.df == 5 + 10 and found.test.p > 0.001 and found.item_fit.loc["item4"].isna().all()
