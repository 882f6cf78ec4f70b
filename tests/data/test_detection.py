"""Items are told from other columns by the data, whatever the columns are called."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from irtstudio.data.coding import OrderNeeded
from irtstudio.errors import InputError
from tests.data.answers import choices, load, noise, ratings, said, sprinkled

SCALE = ratings()
WORDS = ["klidný", "napjatý", "smutný", "veselý", "unavený", "čilý", "nejistý", "hrdý"]


def assert_items(frame, items):
    """These items, and no question about any column."""
    data = load(frame)
    assert data.items == tuple(items)
    assert data.doubts == ()
    assert all(name in data.set_aside for name in frame if name not in data.items)
    return data


@pytest.mark.parametrize(
    "names", [("source", "time", "sex"), ("zdroj", "čas", "pohlaví"), ("Quelle", "Zeit", "Geschl"), ("kk", "ll", "mm")]
)
@pytest.mark.parametrize("items", [SCALE, SCALE.set_axis(WORDS, axis=1)], ids=["numbered", "worded"])
@pytest.mark.parametrize("first", [True, False])
def test_background_is_set_aside_under_any_name(names, items, first):
    background = pd.DataFrame(dict(zip(names, [noise(1, 3), noise(1, 4), noise(1, 2)], strict=True)))
    data = assert_items(pd.concat([background, items] if first else [items, background], axis=1), items)
    assert all(name in said(data) for name in names)


def test_background_with_blanks_beside_a_complete_inventory():
    items = ratings(1000, 30, 6, factors=3, stem="q_")
    health = ratings(1000, 1, 5, loading=0.4, stem="h")["h1"]
    background = pd.DataFrame(
        {"aa": health, "p1b": noise(1, 8, 1000), "cc": noise(1, 6, 1000), "dd": noise(1, 4, 1000)}
    )
    background.insert(2, "p2b", background["p1b"].where(noise(0, 1, 1000) == 1, noise(1, 8, 1000, seed=1)))
    assert load(pd.concat([sprinkled(background, np.nan, 0.2), items], axis=1)).items == tuple(items)


@pytest.mark.parametrize("count", [5, 8, 14])
def test_each_questions_position_and_time(count):
    answers, random = ratings(items=count), np.random.default_rng(1)
    positions = random.permuted(np.tile(np.arange(1, count + 1), (400, 1)), axis=1)
    columns = {}
    for j in range(count):
        columns |= {f"F{j}a": answers.iloc[:, j], f"F{j}p": positions[:, j], f"F{j}t": noise(900, 9000, seed=j)}
    assert_items(pd.DataFrame(columns), [f"F{j}a" for j in range(count)])


def test_a_total_under_any_name():
    items = ratings(categories=2, low=0)
    assert_items(items.assign(celkem=items.sum(axis=1)), items)


def booklets():
    frame = ratings(900, 18, 2, low=0).astype(float)
    for booklet in range(3):
        frame.iloc[booklet::3, 6 * booklet : 6 * booklet + 6] = np.nan
    return frame


@pytest.mark.parametrize(
    "frame",
    [
        ratings(categories=2, low=0).assign(q9=ratings(categories=4, low=0)["q1"]),
        ratings(categories=2, low=0).assign(essay=ratings(categories=5, low=0)["q1"]),
        booklets(),
        SCALE.set_axis(WORDS, axis=1),
        pd.concat([SCALE, ratings(items=4, categories=2, stem="b", seed=1), ratings(stem="c", seed=2)], axis=1),
        pd.concat([SCALE, ratings(items=4, categories=7, seed=1).set_axis(WORDS[:4], axis=1)], axis=1),
        SCALE.assign(q4=noise(1, 5)),
    ],
    ids=["mixed", "essay", "booklets", "words", "three scales", "a worded scale beside", "a poor item"],
)
def test_items_of_every_kind_stay(frame):
    assert_items(frame, frame)


def test_a_name_alone_does_not_remove_an_item():
    names = ["sleep", "mood", "weight", "guilt", "energy", "focus"]
    assert load(ratings(items=6, categories=3).set_axis(names, axis=1)).items == tuple(names)


@pytest.mark.parametrize(("loading", "kept"), [(0.35, False), (0.7, True)])
def test_a_doubtful_column_is_named_with_both_remedies(loading, kept):
    group = ratings(2000, categories=2, low=0, loading=loading, stem="g")["g1"]
    frame = ratings(2000, categories=2, low=0).assign(skupina=group)
    data = load(frame)
    (doubt,) = data.doubts
    assert (doubt.kind, doubt.columns, doubt.kept, "skupina" in data.items) == ("column", ("skupina",), kept, kept)
    assert "--keep skupina" in said(data)
    assert "--ignore skupina" in said(data)
    for option, count in (("keep", 9), ("ignore", 8)):
        answered = load(frame, **{option: "skupina"})
        assert (len(answered.items), answered.notes) == (count, ())


def test_nominal_questions_are_set_aside_but_a_shared_scale_is_asked_about():
    homes = np.array(["eigen", "Miete", "Eltern"])[noise(0, 2)]
    assert "q9" in said(assert_items(SCALE.assign(q9=homes), SCALE))
    colours = ratings(items=3, categories=3, stem="c").replace({1: "red", 2: "amber", 3: "green"})
    with pytest.raises(OrderNeeded, match="'c1'"):
        load(pd.concat([SCALE.assign(q9=homes), colours], axis=1))


def test_a_key_may_count_columns_that_would_be_set_aside():
    raw, key = choices()
    frame = raw.assign(zdroj=noise(1, 3), q13=np.array(["Paris", "Rome", "Oslo"])[noise(0, 2)])
    assert load(frame, key=key).items == tuple(raw)
    data = load(frame, key=[*key, "-", "Rome"])
    assert data.items == tuple(frame)
    assert data.categories[-2:] == ((1, 2, 3), (0, 1))
    assert [doubt.columns for doubt in data.doubts] == [("zdroj",)]


def test_a_large_file_is_read_like_a_small_one():
    frame = ratings(20_000, 250, factors=5).assign(zdroj=noise(1, 3, 20_000))
    assert load(frame).items == load(frame[:500]).items == tuple(frame.columns[:-1])


@pytest.mark.parametrize("stem", ["pc", "bg", "x"])
def test_a_scale_that_is_named_like_covariates_is_kept_and_asked_about(stem):
    items, scale = ratings(items=10, stem="item"), ratings(items=6, stem=stem, seed=1)
    frame = pd.concat([items, scale], axis=1)
    data = load(frame)
    assert data.items == tuple(frame)
    assert [doubt.columns for doubt in data.doubts] == [tuple(scale)]
    assert load(frame, keep=list(scale)).notes == ()
    assert_items(items.assign(**{name: noise(1, 5, seed=at) for at, name in enumerate(scale)}), items)


def test_dummies_are_no_scale_but_related_binary_covariates_are_asked_about():
    items = ratings(items=10, stem="item")
    assert_items(items.join(pd.get_dummies(noise(1, 4), prefix="dummy", dtype=int)), items)
    data = load(items.join(ratings(items=5, categories=2, stem="pc")))
    assert data.items == tuple(items)
    assert "--keep pc1:pc5" in said(data)


def test_a_column_with_far_more_codes_than_its_series_is_asked_about():
    (doubt,) = load(SCALE.assign(q9=ratings(categories=18)["q1"])).doubts
    assert (doubt.columns, doubt.kept) == (("q9",), True)


def test_a_key_finds_its_letters_beside_other_columns():
    raw, key = choices()
    letters = raw.map(lambda option: "ABCD"[option - 1])
    frame = letters.assign(obor=noise(0, 1))
    typed = "".join("ABCD"[option - 1] for option in key)
    data = load(frame, key=typed)
    np.testing.assert_array_equal(data.answers, raw == key)
    assert "obor" in said(data)
    with pytest.raises(InputError, match="The key has 11 answers"):
        load(frame, key=typed[:-1])


def test_a_key_that_fits_two_series_is_not_guessed():
    raw, key = choices()
    with pytest.raises(InputError, match="The key has 12 answers"):
        load(raw.join(raw[::-1].reset_index(drop=True).add_prefix("post_")), key=key)


def test_several_ticked_options_are_answers_and_no_free_text():
    ticked = np.array(["".join(chosen) for count in range(1, 5) for chosen in combinations("ABCD", count)])
    right = ratings(categories=2, low=0)
    frame = pd.DataFrame(
        {name: np.where(right[name], "BD", ticked[noise(0, 14, seed=at)]) for at, name in enumerate(right)}
    )
    with pytest.raises(OrderNeeded, match="--key"):
        load(frame)
    np.testing.assert_array_equal(load(frame, key=["BD"] * 8).answers, frame == "BD")
