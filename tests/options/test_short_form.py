"""Scoring with some of an earlier fit's items."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import irtstudio
from tests.data.answers import choices

SHORT = ["item1", "item2", "item5", "item8"]
MODELS = {
    "exploratory": {"factors": 2, "rotation": "geomin"},
    "bifactor": {"structure": "G =~ item1:item9; S =~ item1 + item2 + item5 + item8", "orthogonal": True},
    "linear": {"model": "linear", "factors": 2},
}


@cache
def frame():
    return irtstudio.simulate(people=400, items=9, factors=2, categories=3, seed=2).frame


@cache
def calibration(name):
    return irtstudio.fit(frame(), **MODELS[name]).to_dict()


@pytest.mark.parametrize("rotation", [{}, {"rotation": "varimax"}])
@pytest.mark.parametrize("name", MODELS)
def test_a_short_form_scores_as_if_the_other_items_were_blank(name, rotation):
    fixed, others = calibration(name), [item for item in frame() if item not in SHORT]
    blanked = irtstudio.fit(frame().assign(**dict.fromkeys(others, np.nan)), fixed_items=fixed, **rotation)
    ways = [(frame()[SHORT[::-1]], {}), (frame(), {"items": SHORT}), (frame(), {"ignore": others})]
    for data, options in ways:
        short = irtstudio.fit(data, fixed_items=fixed, **options, **rotation)
        assert list(short.loadings.index) == SHORT
        assert short.log_likelihood == pytest.approx(blanked.log_likelihood, abs=1e-3)
        pd.testing.assert_frame_equal(short.scores(), blanked.scores(), atol=1e-4)
        pd.testing.assert_frame_equal(short.loadings, blanked.loadings.loc[SHORT])


def test_absent_and_unknown_items_are_named():
    data = frame()[SHORT].assign(extra=1)
    fit = irtstudio.fit(data, fixed_items=calibration("exploratory"), items="item1:item9,extra")
    assert any("lack 5 of the 9 fixed items" in warning and "item3" in warning for warning in fit.warnings)
    assert any("Not among the fixed items" in warning and "extra" in warning for warning in fit.warnings)


def test_a_factor_that_the_short_form_does_not_measure_is_named():
    fit = irtstudio.fit(frame()[["item3", "item4"]], fixed_items=calibration("bifactor"))
    assert any("None of these items measures S" in warning for warning in fit.warnings)


def test_a_file_with_none_of_the_items_is_refused():
    with pytest.raises(irtstudio.InputError, match="none of the fixed items"):
        irtstudio.fit(frame().add_prefix("x"), fixed_items=calibration("exploratory"))


def test_a_key_may_be_the_whole_tests_or_the_short_forms():
    key = [1, 2, 2, 1, 2, 1, 1, 2, 2]
    fixed = irtstudio.fit(frame(), key=key).to_dict()
    scored = (frame() == key).astype(int)[SHORT]
    expected = irtstudio.fit(scored, fixed_items=fixed).scores()
    for given in (key, "122121122", [1, 2, 2, 2]):
        pd.testing.assert_frame_equal(irtstudio.fit(frame()[SHORT], fixed_items=fixed, key=given).scores(), expected)
    backwards = irtstudio.fit(frame(), fixed_items=fixed, items=SHORT[::-1], key=[2, 2, 2, 1])
    pd.testing.assert_frame_equal(backwards.scores(), expected)


def test_a_key_by_name_scores_any_short_form():
    raw, key = choices()
    named = [f"{name}={answer}" for name, answer in zip(raw, key, strict=True)]
    fit = irtstudio.fit(raw, key=named)
    short = irtstudio.fit(raw[["q7", "q2"]], fixed_items=fit.to_dict(), key=named)
    assert (short.setup.data.answers == fit.setup.data.answers[:, [1, 6]]).all()


def test_a_saved_linear_fit_remembers_its_reversed_items(reference, tmp_path):
    bfi = pd.read_csv(reference / "data" / "bfi.csv")
    fit = irtstudio.fit(bfi, items="E1:E5", reverse="E1,E2", model="linear")
    fit.to_json(path := tmp_path / "fit.json")
    narrow = bfi[bfi["E1"].between(2, 4)]  # its own range would reverse it wrongly
    for fixed, options in [(path, {}), (path, {"reverse": "E1,E2"}), (fit.parameters, {})]:
        again = irtstudio.fit(narrow, fixed_items=fixed, **options)
        np.testing.assert_allclose(again.scores()["F1"], fit.scores()["F1"][narrow.index], atol=1e-9)
        assert any("E1, E2 reversed" in warning for warning in again.warnings)
    passed_on = irtstudio.fit(narrow, fixed_items=again)
    np.testing.assert_allclose(passed_on.scores()["F1"], again.scores()["F1"], atol=1e-9)


def test_a_saved_linear_fit_remembers_every_other_way_of_scoring():
    words = {0: "bleh", 1: "meh", 2: "yeah"}
    data = frame().assign(item4=frame()["item4"].map(words), item5=frame()["item5"].mask(frame().index % 7 == 0, 4))
    recipe = {"key": "item1=2", "cut": {"item2": 1}, "recode": {"item3": [[1], [0], [2]]}, "missing": "item5=4"}
    fit = irtstudio.fit(data, model="linear", order=list(words.values()), reverse="item2,item4", **recipe)
    for rows in ([0], [3, 7, 14], data.index):  # few rows lack some categories
        again = irtstudio.fit(data.loc[rows], fixed_items=fit.to_dict())
        np.testing.assert_allclose(again.scores()["F1"], fit.scores()["F1"][rows], atol=1e-9)


def test_a_saved_item_fit_remembers_its_key_and_knows_a_file_that_is_already_scored():
    scored = irtstudio.simulate(people=200, items=6, factors=1, seed=3).frame
    flipped = scored.assign(item1=1 - scored["item1"])
    raw = (scored * 3 + 1).mask(np.eye(200, 6, dtype=bool), 7)
    for data, recipe in [
        (flipped, {"key": "0,1,1,1,1,1"}),
        (raw, {"key": "4,4,4,4,4,4", "missing": "7"}),
        (raw, {"cut": dict.fromkeys(raw, 3), "missing": "7"}),
    ]:
        fit = irtstudio.fit(data, **recipe)
        again = irtstudio.fit(data, fixed_items=fit.to_dict())
        assert again.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-3)
        assert any("As in the fit that the items came from" in warning for warning in again.warnings)
    assert (irtstudio.fit(scored, fixed_items=fit.to_dict()).setup.data.answers == scored.to_numpy()).all()


def test_a_saved_item_fit_remembers_how_its_codes_were_regrouped():
    data = frame().assign(item4=frame()["item4"].map({0: "bleh", 1: "meh", 2: "yeah"}))
    data["item3"] = data["item3"].mask(data.index % 9 == 0, 4)
    recode = {"item3": [[0], [1, 2]], "item4": [["bleh", "meh"], ["yeah"]]}
    fit = irtstudio.fit(data, recode=recode, reverse="item4", missing="item3=4", cut={"item1": 2})
    expected = fit.scores()["F1"]
    scored = data.assign(item1=data["item1"] // 2)
    for new, fixed in [(data, fit.to_dict()), (data.loc[[0, 3]], fit), (scored, fit)]:
        again = irtstudio.fit(new, fixed_items=fixed)
        np.testing.assert_allclose(again.scores()["F1"], expected[new.index], atol=1e-4)
        assert any("item3, item4 regrouped" in warning for warning in again.warnings)
    renumbered = data.assign(item3=data["item3"].replace({2: 3}))
    own = irtstudio.fit(renumbered, fixed_items=fit, recode={"item3": [[0], [1, 3]]})
    np.testing.assert_allclose(own.scores()["F1"], expected, atol=1e-4)
    assert any("; item4 regrouped" in warning for warning in own.warnings)


def test_a_stray_column_among_letters_that_are_keyed_by_name_is_a_doubt():
    scored = irtstudio.simulate(people=200, items=8, factors=1, seed=3).frame
    letters = scored.replace({0: "A", 1: "C"}).mask(np.eye(200, 8, dtype=bool), "B").assign(major=scored.index % 2)
    key = ",".join(f"{name}=C" for name in scored)
    assert [list(doubt.columns) for doubt in irtstudio.read(letters, key=key).doubts] == [["major"]]
    assert not irtstudio.read(letters, key=key, keep="major").doubts
