"""Codes that are no answer, no step of a scale, or the options of a test."""

import shlex

import numpy as np
import pandas as pd
import pytest

from irtstudio.data.coding import OrderNeeded
from irtstudio.data.prepare import prepare
from irtstudio.data.reading import read_table
from irtstudio.data.recipe import Recipe
from irtstudio.errors import InputError
from tests.data.answers import assert_holds, choices, load, ratings, said, sprinkled

SCALE = ratings()


def mirrored(frame):
    return frame.assign(**{name: frame.max().max() + frame.min().min() - frame[name] for name in frame.columns[::2]})


@pytest.mark.parametrize("categories", [2, 4, 7])
def test_a_zero_that_means_no_answer(categories):
    frame = sprinkled(mirrored(ratings(categories=categories)), 0, 0.02)
    (doubt,) = load(frame).doubts
    assert (doubt.kind, doubt.codes, doubt.kept) == ("code", (0,), True)
    assert "--missing 0" in said(load(frame))
    assert load(frame, missing="0").notes == load(frame, valid="0").notes == ()


@pytest.mark.parametrize("categories", [3, 5, 11])
@pytest.mark.parametrize("people", [100, 2000])
@pytest.mark.parametrize("seed", range(3))
def test_a_scale_that_starts_at_a_rare_zero(categories, people, seed):
    assert load(ratings(people, categories=categories, low=0, lowest_cut=-2.3, seed=seed)).doubts == ()


def test_the_remedy_for_a_zero_spares_items_in_which_it_is_an_answer():
    checklist = ratings(items=4, categories=2, low=0, stem="v")
    frame = pd.concat([sprinkled(SCALE, 0, 0.02), checklist], axis=1)
    (doubt,) = load(frame).doubts
    words = shlex.split(doubt.remedy.partition("use ")[2].partition(";")[0])
    typed = {flag.removeprefix("--"): value for flag, value in zip(words[::2], words[1::2], strict=True)}
    for recipe in (typed, {"missing": doubt.entries}, {"missing": "0", "valid": "v1:v4=0"}):
        assert load(frame, **recipe).categories == ((1, 2, 3, 4, 5),) * 8 + ((0, 1),) * 4


def test_an_unlabelled_dont_know_above_the_scale():
    (doubt,) = load(sprinkled(SCALE, 6, 0.04)).doubts
    assert (doubt.codes, doubt.kept) == ((6,), True)


@pytest.mark.parametrize(
    ("low", "categories", "codes"), [(0, 2, [6]), (0, 2, [6, 9]), (0, 3, [6, 8, 9]), (1, 4, [6, 9]), (1, 5, [7, 99])]
)
def test_codes_beyond_a_gap_are_missing(low, categories, codes):
    frame = blanked = ratings(categories=categories, low=low)
    for code in codes:
        frame, blanked = sprinkled(frame, code, 0.03, seed=code), sprinkled(blanked, np.nan, 0.03, seed=code)
    data = load(pd.concat([frame, ratings(categories=7, stem="r")], axis=1))
    np.testing.assert_array_equal(data.numbers()[:, :8], blanked)
    assert data.categories[-1] == tuple(range(1, 8))
    assert [(doubt.codes, doubt.kept) for doubt in data.doubts] == [((code,), False) for code in codes]


@pytest.mark.parametrize("label", ["6 - Don't know", "Prefer not to say (9)", "0 - weiß nicht", "8 = Nevím"])
def test_a_numbered_answer_that_is_no_answer(label):
    frame = sprinkled(SCALE.map(lambda code: f"{code} - step {'abcde'[code - 1]}"), label, 0.04)
    assert "labelled like no answer" in said(load(frame))
    number = "".join(filter(str.isdigit, label))
    for missing in (label, number):
        assert [len(codes) for codes in load(frame, missing=[missing]).categories] == [5] * 8
    assert load(frame, valid=[label]).doubts == ()


@pytest.mark.parametrize(
    "labels",
    [
        {1: "Strongly disagree 1", 5: "Strongly agree 5"},
        {1: "(vůbec ne) 1", 3: "napůl 3", 5: "(zcela) 5"},
        {1: "1nie", 5: "5immer"},
        {1: "Strongly disagree", 5: "Strongly agree"},
    ],
    ids=lambda labels: labels[1],
)
def test_labelled_steps_among_numbers_are_their_numbers(labels):
    table = read_table(SCALE.astype(object).replace(labels).to_csv(index=False).encode())
    assert_holds(prepare(table), SCALE)
    assert_holds(prepare(table, continuous=True), SCALE)
    assert_holds(prepare(table, categories=dict.fromkeys(SCALE, (1, 2, 3, 4, 5))), SCALE)


def test_stray_text_with_a_number_is_still_an_error():
    frame = SCALE.astype(object)
    frame.loc[3, "q2"] = "see note 2"
    with pytest.raises(InputError, match="Row 4 of 'q2'"):
        load(frame)


@pytest.mark.parametrize("categories", [2, 5, 10])
@pytest.mark.parametrize("by_mean", [True, False])
def test_imputed_decimals(categories, by_mean):
    blanked = sprinkled(ratings(categories=categories), np.nan, 0.05)
    guesses = np.random.default_rng(0).uniform(1.01, 1.99, blanked.shape)
    frame = blanked.fillna(blanked.mean() + 0.007 if by_mean else pd.DataFrame(guesses, columns=blanked.columns))
    if categories == 2 and by_mean:
        frame = blanked.fillna(1.43)
    assert_holds(load(frame), blanked)
    assert "look imputed" in said(load(frame))
    assert_holds(prepare(read_table(frame), Recipe(), continuous=True), frame)


@pytest.mark.parametrize("frame", [ratings(categories=9) / 2 + 0.5, ratings(categories=3, low=0, lowest_cut=1) / 2])
def test_half_points_are_answers(frame):
    assert_holds(load(frame), frame)


@pytest.mark.parametrize(("code", "nearest"), [(1, 2), (5, 4)])
def test_an_unused_end_of_a_shared_scale(code, nearest):
    frame = SCALE.assign(q2=SCALE["q2"].replace(code, nearest))
    assert load(frame).notes == load(frame, reverse="q2").notes == (f"Unused codes get no category: q2 ({code}).",)


def test_an_unused_lowest_word():
    frame = ratings(categories=4).assign(q2=lambda frame: frame["q2"].clip(2))
    assert "q2 (Never)" in said(load(frame.replace({1: "Never", 2: "Rarely", 3: "Often", 4: "Always"})))


def test_less_credit_is_no_unused_code():
    frame = ratings(categories=4, low=0)
    assert load(frame.assign(q2=frame["q2"].clip(upper=2), q3=frame["q3"].clip(upper=1))).notes == ()


def test_numbered_options_ask_for_a_key():
    raw, key = choices()
    for frame in (raw, sprinkled(raw, 0, 0.05), pd.concat([raw, ratings(stem="r", seed=1)], axis=1)):
        (doubt,) = load(frame).doubts
        assert (doubt.kind, doubt.columns) == ("key", tuple(raw))
        assert "--key" in said(load(frame))
    assert load(raw, key=key).notes == load(raw, key="-").notes == ()
    assert_holds(load(raw, key="-"), raw)


@pytest.mark.parametrize("categories", [3, 5, 7])
@pytest.mark.parametrize(("factors", "loading"), [(1, 0.7), (4, 0.5), (1, 0.1)])
def test_ratings_ask_for_no_key(categories, factors, loading):
    assert load(mirrored(ratings(600, 20, categories, factors=factors, loading=loading))).doubts == ()


def test_a_key_by_name():
    raw, _ = choices()
    data = load(raw, key="q3=2,q5:q6=1|4")
    assert [name for name, codes in zip(data.items, data.categories, strict=True) if codes == (0, 1)] == [
        "q3",
        "q5",
        "q6",
    ]
    np.testing.assert_array_equal(data.answers[:, 5], raw["q6"].isin([1, 4]))
    with pytest.raises(InputError, match="q99=1 names no column"):
        load(raw, key="q3=2,q99=1")


def test_a_few_imputed_values_far_off_the_scale_do_not_cost_the_item():
    frame = ratings(1000).astype(float)
    frame.loc[:15, "q3"] = [*np.linspace(2.01, 4.9, 13), 24.97, 30.79, 34.2]
    data = load(frame)
    assert data.categories == ((1, 2, 3, 4, 5),) * 8
    assert len(data.doubts[0].codes) == 16


def test_a_slip_just_beyond_the_shared_scale_is_named():
    frame = ratings()
    frame.loc[7, "q2"] = 6
    assert "beyond the scale of the other items was kept as a category: q2 (6)" in said(load(frame))
    assert load(frame, missing=6).notes == load(frame, valid=6).notes == ()


def test_a_code_declared_missing_is_not_called_unused():
    assert load(ratings(), missing="q1:q3=1").notes == ()


def test_a_long_name_does_not_crowd_out_the_unused_code():
    frame = ratings()
    frame["q2"] = frame["q2"].clip(lower=2)
    assert said(load(frame.rename(columns={"q2": "q2. " + "How often? " * 9}))).endswith("… (1).")


def test_options_whose_right_answer_has_a_code_of_its_own_ask_for_a_key():
    right = ratings(items=12, categories=2, low=0)
    wrong = np.random.default_rng(1).integers(1, 6, right.shape)
    assert [doubt.kind for doubt in load((10 * right).where(right == 1, wrong)).doubts] == ["key"]


def test_an_order_that_lacks_a_step_is_not_told_to_drop_it():
    frame = ratings(categories=4).replace({1: "yearly", 2: "monthly", 3: "weekly", 4: "daily"})
    with pytest.raises(OrderNeeded, match="Add daily to --order"):
        load(frame, order="yearly,monthly,weekly")


@pytest.mark.parametrize("recipe", [{"cut": {"q1": 2}}, {"key": "q1=2"}, {"recode": {"q1": [[0, 1], [2], [3]]}}])
def test_fixed_items_that_are_coded_more_coarsely_are_named(recipe):
    table = read_table(ratings(categories=4, low=0))
    saved = prepare(table, Recipe(**recipe)).categories[0]
    assert prepare(table, Recipe(**recipe), categories={"q1": saved}).notes == ()
    assert "distorted: q1" in said(prepare(table, Recipe(**recipe), categories={"q1": (0, 1, 2, 3)}))
