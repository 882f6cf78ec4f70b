import numpy as np
import pandas as pd
import pytest

import irtstudio
from irtstudio.errors import InputError
from irtstudio.models.item_table import items_from_table
from tests.regression.assessments import regress, simulate


@pytest.mark.parametrize(("model", "kinds"), [("auto", ("2pl", "3pl", "graded")), ("gpcm", ("gpcm",))])
@pytest.mark.parametrize("form", ["d", "b"])
def test_a_fits_table_gives_back_its_items(tmp_path, model, kinds, form):
    frame, items, _ = simulate(1, scales=1, models=kinds)
    first, other = regress(frame, items), "b" if form == "d" else "d"
    first.parameters.drop(columns=[other, f"{other}1", f"{other}2"], errors="ignore").to_csv(tmp_path / "items.csv")
    again = regress(frame, items_from_table(pd.read_csv(tmp_path / "items.csv"), model))
    assert again.log_likelihood == pytest.approx(first.log_likelihood, abs=1e-3)


def test_codes_and_factor_names_are_kept():
    table = pd.DataFrame({"item": ["p", "q"], "a_read": [1, None], "a_write": [0, 2], "d": 0.5, "categories": "no yes"})
    frame = pd.DataFrame({"p": ["yes", "no"], "q": ["no", "yes"]})
    scores = irtstudio.fit(frame, fixed_items=table).scores()
    assert np.sign(scores[["read", "write"]]).to_numpy().tolist() == [[1, -1], [-1, 1]]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"a": [1], "d": [0]}, "no column of item names"),
        ({"item": ["p"], "d": [0]}, "no slopes"),
        ({"item": ["p"], "a": [1]}, "p has no intercept"),
        ({"item": ["p"], "a": ["high"], "d": [0]}, "a of p is not a number"),
        ({"item": ["p", "p"], "a": 1, "d": 0}, "repeated"),
        ({"item": ["p"], "a1": 1, "a2": 1, "b": 0}, "not difficulties"),
    ],
)
def test_a_bad_table_is_explained(columns, words):
    with pytest.raises(InputError, match=words):
        items_from_table(pd.DataFrame(columns))
