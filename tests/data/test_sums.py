"""A column that is added up from others is not fitted beside them."""

import numpy as np
import pandas as pd
import pytest

from tests.data.answers import load, ratings, said, sprinkled

BEFORE, AFTER = ratings(stem="pre"), ratings(stem="post")


def named(cells, stem):
    return pd.DataFrame(np.asarray(cells), columns=[f"{stem}{j + 1}" for j in range(cells.shape[1])])


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("blanks", [0, 0.15])
@pytest.mark.parametrize("work", [np.subtract, lambda a, b: b - a, np.add], ids=["loss", "gain", "sum"])
def test_change_scores_and_sums_of_two(work, blanks, first):
    answers = sprinkled(pd.concat([BEFORE, AFTER], axis=1), np.nan, blanks)
    worked = named(work(answers[BEFORE.columns].to_numpy(), answers[AFTER.columns].to_numpy()), "d")
    data = load(pd.concat([worked, answers] if first else [answers, worked], axis=1))
    assert data.items == tuple(answers)
    assert [doubt.columns for doubt in data.doubts] == [tuple(worked)]


def test_answers_stay_rather_than_their_subtotals_and_their_joined_codes():
    before, after = (ratings(items=12, categories=2, low=0, stem=stem) for stem in ("pre", "post"))
    subtotals = named(np.add.reduceat(before.to_numpy(), [0, 4, 7, 11], axis=1), "part")
    joined = named(10 * before.to_numpy() + after.to_numpy(), "both")
    data = load(pd.concat([subtotals, before, after, joined], axis=1))
    assert data.items == (*before, *after)


def test_change_scores_alone_are_items_and_either_answer_ends_the_doubt():
    change = named(AFTER.to_numpy() - BEFORE.to_numpy(), "d")
    assert load(change).items == tuple(change)
    frame = pd.concat([BEFORE, AFTER, change], axis=1)
    for option, count in (("ignore", 16), ("keep", 24)):
        data = load(frame, **{option: "d1:d8"})
        assert (len(data.items), data.doubts) == (count, ())


def test_rare_answers_that_add_up_by_chance_stay():
    frame = ratings(60, categories=2, low=0).assign(q9=0, q10=0, q11=0)
    frame.loc[:2, "q9"] = frame.loc[2:4, "q10"] = 1
    assert load(frame.assign(q11=frame.q9 + frame.q10)).items == tuple(frame)


@pytest.mark.parametrize(
    ("extra", "sources"), [((BEFORE.pre1 > 3) * 1, "pre1"), (BEFORE.pre1 + BEFORE.pre3, "pre1, pre3")]
)
def test_named_items_are_all_fitted_with_a_note_on_one_that_follows_from_others(extra, sources):
    frame = BEFORE.assign(extra=extra)
    data = load(frame, items="pre1:extra")
    assert data.items == tuple(frame)
    assert f"worked out from other items: extra (from {sources})" in said(data)
    assert load(frame, items="pre2:extra").notes == ()
