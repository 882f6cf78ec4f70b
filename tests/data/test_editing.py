"""Each edit in the Data view is a recipe that JSON can carry."""

import json

import numpy as np
import pytest

from irtstudio.data.editing import Editor
from irtstudio.data.prepare import prepare
from irtstudio.data.reading import read_table
from irtstudio.data.recipe import Recipe
from irtstudio.options import option_values
from tests.data.answers import clean

FRAME = clean()
TABLE = read_table(FRAME.assign(sex=np.arange(60) % 2, w=np.arange(60) / 7))


def edited(editor, changes):
    return Editor(editor.table, Recipe(**json.loads(json.dumps(option_values(editor.recipe) | changes))))


def test_roles_change_one_column_and_no_other():
    editor = Editor(TABLE, Recipe())
    expected = dict(editor.role_of)
    for name, role in [("q2", "ignored"), ("sex", "item"), ("w", "sampling_weight"), ("q2", "item"), ("w", "id")]:
        editor = edited(editor, editor.with_role([name], role)[0])
        expected[name] = role
        assert editor.role_of == expected
    assert (editor.recipe.items, editor.recipe.keep) == ([], ["sex"])
    assert editor.with_role(["q4", "q5", "sex"], "covariate")[1] == ["q4:sex"]


@pytest.mark.parametrize("role", ["ignored", "covariate", "id", "weight", "sampling_weight"])
@pytest.mark.parametrize("items", [[], "q1:q5"], ids=["found", "named"])
def test_no_change_of_role_loses_how_an_item_is_scored(role, items):
    recipe = Recipe(items=items, key="1|2,3,-,-,-", cut={"q3": 3}, recode={"q4": [[1, 2], [3, 4]]}, reverse="q2,q5")
    before = prepare(TABLE, recipe)
    for name in FRAME:
        editor = Editor(TABLE, recipe)
        changes, covariates = editor.with_role([name], role)
        editor = Editor(TABLE, edited(editor, changes).recipe, covariates)
        assert editor.role_of[name] == role
        editor = edited(editor, editor.with_reversal(["q5"], True))
        after = prepare(TABLE, edited(editor, editor.with_role([name], "item")[0]).recipe)
        assert (after.items, after.categories) == (before.items, before.categories)
        np.testing.assert_array_equal(after.answers, before.answers)


def test_the_key_stays_with_its_items():
    editor = Editor(TABLE, Recipe(key="1,2,3,4,1"))
    editor = edited(editor, editor.with_role(["q2"], "ignored")[0])
    editor = edited(editor, editor.with_role(["sex"], "item")[0])
    editor = edited(editor, editor.as_in_file(["q5"]))
    assert editor.recipe.key == ["q1=1", "q2=2", "q3=3", "q4=4"]
    data = prepare(TABLE, editor.recipe)
    assert data.items == ("q1", "q3", "q4", "q5", "sex")
    assert data.categories == ((0, 1), (0, 1), (0, 1), (1, 2, 3, 4), (0, 1))


def test_merging_keeps_an_undeclared_code_missing_until_it_is_placed():
    editor = Editor(read_table(FRAME.fillna(9)), Recipe())
    editor = edited(editor, editor.with_ranks(["q1"], {1: 0, 2: 0, 3: 1, 4: 2}))
    assert prepare(editor.table, editor.recipe).categories[0] == (1, 3, 4)
    editor = edited(editor, editor.with_ranks(["q1"], {1: 0, 2: 0, 3: 1, 4: 2, 9: -1}))
    assert prepare(editor.table, editor.recipe).categories[:2] == ((9, 1, 3, 4), (1, 2, 3, 4))


@pytest.mark.parametrize("codes", [(1, 2, 3, 4), ("never", "rarely", "often", "always")])
def test_dichotomising_and_restoring(codes):
    editor = Editor(read_table(FRAME.astype(object).replace(dict(enumerate(codes, start=1)))), Recipe())
    editor = edited(editor, editor.with_cut(["q1", "q2"], codes[2]))
    expected = (FRAME.iloc[:, :2] >= 3).astype("Int64").fillna(-1)
    np.testing.assert_array_equal(prepare(editor.table, editor.recipe).answers[:, :2], expected)
    editor = edited(editor, editor.as_in_file(["q1", "q2"]))
    assert option_values(editor.recipe) == option_values(Recipe())


def test_two_scales_that_share_a_word_keep_their_own_orders():
    frame = clean(items=6, high=3).astype(object)
    frame.iloc[:, :3] = frame.iloc[:, :3].replace({1: "red", 2: "amber", 3: "green"})
    frame.iloc[:, 3:] = frame.iloc[:, 3:].replace({1: "green", 2: "ripe", 3: "red"})
    editor = Editor(read_table(frame), Recipe(order="red,amber,green"))
    names, answers = editor.unordered()
    assert (names, answers) == (["q4", "q5", "q6"], ["green", "red", "ripe"])
    editor = edited(editor, editor.with_order(names, ["green", "ripe", "red"]))
    np.testing.assert_array_equal(prepare(editor.table, editor.recipe).answers, clean(items=6, high=3).fillna(0) - 1)
