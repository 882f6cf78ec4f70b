"""A column that is worked out from another is not fitted beside it."""

import numpy as np
import pandas as pd
import pytest

from tests.data.answers import choices, load, noise, ratings, said, sprinkled

SCALE = ratings()


def beside(frame, other, prefix="s"):
    return pd.concat([frame, other.add_prefix(prefix)], axis=1)


@pytest.mark.parametrize(
    "recode",
    [lambda q: (q >= 4) * 1, lambda q: (q <= 2) * 1, lambda q: q.clip(2, 4), lambda q: q.fillna(0).clip(2, 3)],
    ids=["cut", "cut and reversed", "merged", "blanks scored"],
)
@pytest.mark.parametrize("blanks", [0, 0.1])
def test_ratings_stay_rather_than_their_recoding(recode, blanks):
    answers = sprinkled(SCALE, np.nan, blanks)
    frame = beside(answers, recode(answers))
    data = load(frame)
    assert data.items == tuple(SCALE)
    assert [doubt.columns for doubt in data.doubts] == [tuple(frame.columns[8:])]


def test_either_answer_leaves_one_of_each_pair():
    frame = beside(SCALE, (SCALE >= 4) * 1)
    assert "--keep sq1:sq8" in said(load(frame))
    for option, items in (("ignore", frame.columns[:8]), ("keep", frame.columns[8:])):
        data = load(frame, **{option: "sq1:sq8"})
        assert (data.items, data.doubts) == (tuple(items), ())
    assert load(frame, items="q1:sq8").items == tuple(frame)


@pytest.mark.parametrize("letters", [False, True])
def test_scores_stay_rather_than_raw_options_unless_a_key_is_given(letters):
    raw, key = choices()
    scores = (raw == key) * 1
    if letters:
        raw, key = raw.map(lambda option: "ABCD"[option - 1]), ["ABCD"[option - 1] for option in key]
    frame = beside(raw, scores)
    assert load(frame).items == tuple(frame.columns[12:])
    keyed = load(frame, key=key)
    assert (keyed.items, keyed.doubts) == (tuple(raw), ())
    np.testing.assert_array_equal(keyed.answers, scores)


def test_groups_of_a_measurement_are_no_item():
    years = 10 * SCALE.mean(axis=1).round() + noise(0, 9)
    data = load(SCALE.assign(gp5=years // 10, jahre=years))
    assert data.items == tuple(SCALE)
    assert "gp5" in said(data)


def test_items_that_merely_go_closely_together_stay():
    frame = pd.concat([ratings(loading=0.97), ratings(categories=2, loading=0.97, stem="b")], axis=1)
    assert load(frame).items == tuple(frame)


def test_the_column_that_a_file_is_sorted_by_stays():
    items = ratings(items=4).set_axis(["calm", "glad", "rested", "proud"], axis=1)
    assert load(items.sort_values("calm").assign(nr=np.arange(400))).items == tuple(items)
