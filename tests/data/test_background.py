"""Background columns that have the items' codes, and show only by their labels or by the groups that they describe."""

import numpy as np
import pytest

from irtstudio.data.prepare import prepare
from irtstudio.data.table import Table
from tests.data.answers import load, noise, ratings

SCALE = ratings(categories=4)
OFTEN = dict(enumerate(["nie", "selten", "oft", "immer"], 1))
MUSIC = dict(enumerate(["rock", "jazz", "pop", "folk"], 1))


def doubted(labels):
    data = prepare(Table("survey", SCALE, value_labels=labels))
    assert data.items == tuple(SCALE)
    return [name for doubt in data.doubts for name in doubt.columns]


def test_a_question_with_labels_of_its_own_is_a_doubt():
    assert doubted(dict.fromkeys(SCALE, OFTEN) | {"q3": MUSIC}) == ["q3"]


@pytest.mark.parametrize(
    "own",
    [{1: "kalt", 4: "warm"}, dict(enumerate(["poor", "fair", "good", "excellent"], 1)), OFTEN | {4: "stets"}],
    ids=["ends alone", "a known scale", "one other word"],
)
def test_labels_of_a_scale_raise_no_doubt(own):
    assert doubted(dict.fromkeys(SCALE, OFTEN) | {"q3": own}) == []


def test_an_inventory_may_word_every_item_afresh():
    assert doubted({name: {code: f"{label} {name}" for code, label in MUSIC.items()} for name in SCALE}) == []


def test_what_never_differs_within_a_school_is_no_item():
    school = np.argsort(np.argsort(SCALE.sum(axis=1))) // 10
    frame = SCALE.assign(q9=1 + school // 10, school=school)
    data = load(frame)
    assert data.items == tuple(SCALE)
    assert "same school" in data.set_aside["q9"]
    assert load(frame, keep="q9").doubts == ()


def test_rows_that_repeat_whole_keep_their_items():
    assert load(SCALE.assign(id=range(400)).loc[np.repeat(range(400), 2)]).items == tuple(SCALE)


@pytest.mark.parametrize("prefix", ["PI", "Rev"])
def test_a_sex_among_ratings_with_its_prefix_is_no_item(prefix):
    traits = ["Calm", "Warm", "Fair", "Kind", "Bold", "Neat", "Open", "Wise"]
    frame = SCALE.set_axis(traits, axis=1).add_prefix(prefix)
    assert load(frame.assign(**{f"{prefix}Gender": noise(1, 2)})).items == tuple(frame)
