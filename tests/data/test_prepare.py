"""Roles, codes and the traps that real files hold."""

import json

import numpy as np
import pandas as pd
import pytest

from irtstudio.data.coding import OrderNeeded
from irtstudio.data.columns import expand_columns
from irtstudio.data.prepare import prepare
from irtstudio.data.reading import read_table
from irtstudio.data.recipe import Recipe
from irtstudio.errors import InputError
from tests.data.answers import assert_holds, clean, load, said

FRAME = clean()
BINARY = clean(low=0, high=1)


def worded(*answers):
    return clean(high=len(answers)).astype(object).replace(dict(enumerate(answers, start=1)))


def test_codes_that_start_at_one():
    data = load(FRAME)
    assert json.dumps(data.categories[0]) == "[1, 2, 3, 4]"
    assert data.answers.dtype == np.int8
    np.testing.assert_array_equal(data.answers, FRAME.fillna(0) - 1)
    assert data.notes == ()


def test_an_item_with_only_zero_and_two():
    data = load(BINARY.assign(q2=BINARY["q2"] * 2))
    assert data.categories[1] == (0, 2)
    np.testing.assert_array_equal(data.answers, BINARY.fillna(-1))
    assert "q2 (1)" in said(data)


def test_an_unused_category():
    data = load(FRAME.assign(q3=FRAME["q3"].replace(3, 4)))
    assert data.categories[2] == (1, 2, 4)
    assert "Unused codes get no category: q3 (3)" in said(data)


@pytest.mark.parametrize("code", [9, 99, -9, -1, 999])
@pytest.mark.parametrize("frame", [FRAME, clean(300, high=7), clean(low=0, high=4)], ids=["1-4", "1-7", "0-4"])
def test_an_undeclared_missing_code_is_flagged(frame, code):
    data = load(frame.fillna(code))
    assert_holds(data, frame)
    assert f"The code {code} stands apart" in said(data)
    assert load(frame.fillna(code), missing=str(code)).notes == ()
    assert code in load(frame.fillna(code), valid=[code]).categories[0]


def test_one_nine_among_binary_answers():
    frame = BINARY.copy()
    frame.loc[7, "q4"] = 9
    assert load(frame).categories[3] == (0, 1)
    assert "(1 answer in q4)" in said(load(frame))


@pytest.mark.parametrize(
    "codes", [range(1, 10), range(11), (1, 3, 5, 7, 9), (-1, 1), (-1, 0, 1), (-2, -1, 1, 2), range(-3, 4)], ids=str
)
def test_real_scales_are_not_taken_for_missing_codes(codes):
    frame = clean(200, low=0, high=len(codes) - 1, blanks=0).map(lambda at: codes[at])
    assert load(frame).categories == (tuple(codes),) * 5


def test_a_nine_is_real_when_other_items_reach_it():
    frame = clean(200, high=9)
    assert load(frame.assign(q1=frame["q1"].replace(8, 7))).categories[0][-1] == 9


def test_a_slip_of_the_finger_is_reported():
    frame = FRAME.copy()
    frame.loc[3, "q2"] = 44
    assert "q2 (44)" in said(load(frame))


def test_an_item_that_everyone_got_right():
    data = load(BINARY.assign(q3=1))
    assert_holds(data, BINARY.drop(columns="q3"))
    assert data.set_aside == {"q3": "everyone gave the same answer"}
    assert "q3" in said(data)


def test_empty_rows_and_columns():
    frame = FRAME.reindex(range(63)).assign(q6=np.nan)
    for data in (load(frame), load(frame, items="q1:q6")):
        assert_holds(data, FRAME.reindex(range(63)))
        assert "q6" in data.set_aside
        assert "3 rows" in said(data)


@pytest.mark.parametrize("names", [("id", "age", "sex"), ("Respondent ID", "Age_years", "Gender"), ("k", "l", "m")])
def test_an_id_and_an_age_among_the_items(names):
    frame, random = FRAME.copy(), np.random.default_rng(2)
    frame.insert(2, names[0], random.permutation(60) + 1)
    frame.insert(4, names[1], random.integers(18, 70, 60))
    frame.insert(0, names[2], random.integers(0, 2, 60))
    data = load(frame)
    assert_holds(data, FRAME)
    assert all(name in said(data) for name in names)
    assert list(data.ids) == list(frame[names[0]])
    with pytest.raises(InputError, match=f"'{names[0]}' has 60 different values"):
        load(frame, items="q1:q5")


def test_named_items_of_mixed_kinds_all_stay():
    frame = pd.concat([BINARY.add_prefix("mc_"), clean(low=0, high=3).iloc[::-1, :1].reset_index(drop=True)], axis=1)
    frame = frame.rename(columns={"q1": "essay"})
    assert_holds(load(frame), frame)
    frame = frame.set_axis(["calm", "tense", "sad", "glad", "tired", "keen"], axis=1)
    assert_holds(load(frame), frame)


def test_an_item_named_like_a_background_variable():
    frame = FRAME.set_axis(["press", "army", "education", "religion", "banks"], axis=1)
    assert_holds(load(frame.assign(sex=np.arange(60) % 2 + 1)), frame)


def test_duplicate_column_names():
    data = load(FRAME.set_axis(["a", "b", "a", "c", "a"], axis=1).to_csv(index=False))
    assert_holds(data, FRAME.set_axis(["a", "b", "a (2)", "c", "a (3)"], axis=1))
    assert "'a' in column 3 is now 'a (2)'" in said(data)


def test_two_identical_items():
    data = load(FRAME.assign(q6=FRAME["q2"], q7=5 - FRAME["q3"]))
    assert_holds(data, FRAME)
    assert data.set_aside == {"q6": "identical to q2", "q7": "identical to q3 reversed"}


def test_more_items_than_people():
    assert "more items (30) than people (12)" in said(load(clean(12, 30)))


@pytest.mark.parametrize("role", ["weight", "sampling_weight"])
@pytest.mark.parametrize(("bad", "message"), [(-2, "negative in row 5"), (None, "blank in row 5"), ("x", "Row 5 of")])
def test_negative_or_blank_weights(role, bad, message):
    with pytest.raises(InputError, match=message):
        load(FRAME.assign(w=[1, 2, 3, 4, bad] + [1] * 55), **{role: "w"})


def test_only_rows_of_positive_weight_make_categories():
    frame = FRAME.assign(w=2)
    frame.loc[0] = [5, 1, 1, 1, 1, 0]
    data = load(frame.reindex(range(61)), weight="W")
    assert data.categories[0] == (1, 2, 3, 4)
    assert (data.rows, data.people, data.answers[0, 0]) == (61, 118, -1)


def test_a_count_column_is_used_and_said_to_be():
    patterns = BINARY.dropna().value_counts().rename("Freq").reset_index()
    assert load(patterns).people == len(BINARY.dropna())
    assert "'Freq'" in said(load(patterns))
    assert load(patterns, ignore="Freq").people == len(patterns)


def test_a_count_under_any_name_is_known_by_its_patterns():
    patterns = clean(2000, low=0, high=1, blanks=0).value_counts().rename("wie oft").reset_index()
    assert load(patterns).people == load(patterns, items="q1:q5").people == 2000
    assert load(clean(32, low=0, high=1).assign(minutes=patterns["wie oft"])).people == 32


@pytest.mark.parametrize(
    "answers",
    [
        ("No", "Yes"),
        ("FALSE", "TRUE"),
        ("Strongly disagree", "Disagree", "Neither agree nor disagree", "Agree", "Strongly agree"),
        ("Strongly Disagree", "Somewhat disagree", "Somewhat agree", "Strongly Agree"),
        ("Never", "Rarely", "Sometimes", "Often", "Always"),
        ("None", "Mild", "Severe"),
        ("1 - cold", "2 - warm", "3 - hot"),
    ],
    ids=lambda answers: answers[0],
)
def test_text_answers_in_a_plain_order(answers):
    frame = worded(*answers)
    frame.loc[:5] = frame.loc[:5].map(lambda cell: f" {cell.swapcase()}" if isinstance(cell, str) else cell)
    data = load(frame.to_csv(index=False))
    assert data.categories == (answers,) * 5
    assert_holds(data, clean(high=len(answers)) - 1)


def test_text_answers_with_no_plain_order_are_asked_about():
    frame = worded("red", "amber", "green")
    with pytest.raises(OrderNeeded, match=r"'q1' have no plain order: amber, green, red.*--order"):
        load(frame)
    assert_holds(load(frame, order="Red,amber,green"), clean(high=3) - 1)
    with pytest.raises(OrderNeeded, match="Declare Don't know with --missing"):
        load(worded("No", "Yes", "Don't know"))
    assert load(worded("No", "Yes", "Don't know"), missing="don't know").categories[0] == ("No", "Yes")


def test_keys():
    scored = (FRAME == [2, 4, 1, 1, 3]).astype("Int64")
    assert_holds(load(FRAME, key="2,4,1,1,3"), scored)
    assert_holds(load(worded(*"ABCD"), key="bdaac"), scored)
    mixed = scored.assign(q1=(FRAME["q1"] <= 2).astype("Int64"), q5=FRAME["q5"])
    assert_holds(load(FRAME, key="1|2,4,1,1,-"), mixed)
    assert "Nobody gave the keyed answer to q5" in said(load(FRAME, key=[2, 4, 1, 1, 6]))
    with pytest.raises(InputError, match="--key"):
        load(worded(*"ABCD"))
    with pytest.raises(InputError, match="key has 4 answers but there are 5 items"):
        load(FRAME, key="2,4,1,1")


def test_reversing_merging_and_cutting_repeat_from_json():
    recipe = {"reverse": ["q1"], "recode": {"q2": [[1, 2], [3], [4]]}, "cut": {"q3": 3}}
    for data in (load(FRAME, **recipe), load(FRAME, **{name: json.dumps(value) for name, value in recipe.items()})):
        assert data.categories[:3] == ((4, 3, 2, 1), (1, 3, 4), (0, 1))
        expected = [4 - FRAME["q1"], (FRAME["q2"] - 2).clip(0), (FRAME["q3"] >= 3).astype("Int64")]
        np.testing.assert_array_equal(data.answers[:, :3], pd.concat(expected, axis=1).fillna(-1))
    with pytest.raises(InputError, match="no place for 4"):
        load(FRAME, recode={"q2": [[1, 2], [3]]})
    with pytest.raises(InputError, match="each code once"):
        load(FRAME, recode={"q2": [[1, 2], [2, 3, 4]]})
    with pytest.raises(InputError, match="JSON"):
        Recipe(recode="q2=1")


def test_a_saved_fits_categories_score_one_new_row():
    recipe = Recipe(reverse="q1", recode={"q2": [[1, 2], [3], [4]]}, cut={"q3": 3})
    fitted = prepare(read_table(FRAME), recipe)
    categories = dict(zip(fitted.items, fitted.categories, strict=True))
    for row in range(12):
        data = prepare(read_table(FRAME.iloc[[row], ::-1].to_csv(index=False).encode()), recipe, categories=categories)
        assert (data.items, data.categories) == (fitted.items, fitted.categories)
        np.testing.assert_array_equal(data.answers, fitted.answers[[row]])
    with pytest.raises(InputError, match="Row 1 has '7' for 'q4'"):
        prepare(read_table(FRAME.assign(q4=7)), recipe, categories=categories)


def test_covariates_are_never_items():
    data = prepare(read_table(FRAME), Recipe(), covariates="q4:q5")
    assert data.items == ("q1", "q2", "q3")
    assert list(data.background) == ["q4", "q5"]


def test_column_lists():
    columns = ["a", "b", "c:d", "e,f", "G"]
    assert expand_columns("g, a:b,a", columns) == ["G", "a", "b"]
    assert expand_columns('c:d,"e,f"', columns) == ["c:d", "e,f"]
    assert expand_columns(["c:d:G"], columns) == ["c:d", "e,f", "G"]
    with pytest.raises(InputError, match="Write a:b"):
        expand_columns("b:a", columns)
    with pytest.raises(InputError, match=r"no column named 'itme2'\. Did you mean 'item2'"):
        expand_columns("itme2", ["item1", "item2"])


def test_measurements_and_the_model_asked_for():
    marks = pd.DataFrame(np.random.default_rng(3).integers(20, 100, (80, 4)), columns=list("abcd"), dtype=float)
    marks.loc[4, "a"] = np.nan
    assert_holds(load(marks.assign(hand=np.arange(80) % 2)), marks)
    assert_holds(load(marks.fillna(-9)), marks)
    assert_holds(load(marks.fillna(999)), marks)
    assert_holds(load(marks.fillna(99)), marks.fillna(99))
    with pytest.raises(InputError, match="--model linear"):
        prepare(read_table(marks), Recipe(), continuous=False)
    numbers = prepare(read_table(FRAME), Recipe(), continuous=True)
    assert numbers.answers is None
    assert_holds(numbers, FRAME)


@pytest.mark.parametrize(
    ("name", "items", "people", "aside"),
    [
        ("bfi", 25, 2800, ["gender", "education", "age"]),
        ("fims", 14, 6371, ["SEX", "country"]),
        ("timss", 11, 1769, ["IDCNTRY", "ITSEX", "IDBOOK"]),
        ("exam_marks", 5, 22, ["student"]),
        ("lsat7", 5, 1000, []),
        ("ability", 16, 1525, []),
        ("science", 4, 392, []),
        ("sat12", 32, 600, []),
    ],
)
def test_reference_files_need_no_options(reference, name, items, people, aside):
    data = load(reference / "data" / f"{name}.csv")
    assert (len(data.items), data.people, list(data.set_aside)) == (items, people, aside)
    assert (data.values is not None) == (name == "exam_marks")


@pytest.mark.parametrize(("design", "items"), [("math5", 145), ("reading2", 111)])
def test_an_assessments_background_is_not_taken_for_items(designs, design, items):
    frame, _ = getattr(designs, design)(np.random.default_rng(1), rows=300)
    assert load(frame).items == tuple(frame.columns[:items])
