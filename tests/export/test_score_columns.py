"""Row numbers and background columns in a file of scores."""

import numpy as np
import pandas as pd
import pytest

import irtstudio
from irtstudio.cli import main

ROLES = {"items": "item1:item5", "id": "who", "weight": "n", "ignore": "email"}


@pytest.fixture(scope="module")
def frame():
    frame, rows = irtstudio.simulate(people=120, items=5, factors=1).frame.astype(float), np.arange(120)
    frame.iloc[3] = np.nan
    about = {
        "who": [f"p{i}" for i in rows],
        "n": rows % 3,
        "email": "a@b.c",
        "age": np.where(rows == 1, np.nan, rows + 18),
    }
    return frame.assign(**about, F1=rows / 8, F1_data="=1+1", row=rows[::-1]).set_axis(rows * 7)


@pytest.fixture(scope="module")
def fit(frame):
    return irtstudio.fit(frame, **ROLES)


def scores(fit, path, **options):
    irtstudio.write_scores(fit, path / "s.csv", **options)
    return pd.read_csv(path / "s.csv")


def test_each_row_keeps_its_own_background_and_no_name_is_used_twice(fit, frame, tmp_path):
    own = ["who", "F1", "F1_sd", "no_answers"]
    assert list(scores(fit, tmp_path)) == own
    table = scores(fit, tmp_path, row_numbers=True, background=True)
    assert list(table) == ["row_number", *own, "n", "age", "F1_data_data", "F1_data", "row"]
    assert list(table["row_number"]) == list(range(1, 121)) and list(table.index[table["no_answers"]]) == [3]
    np.testing.assert_allclose(table["F1"], fit.scores()["F1"])
    np.testing.assert_array_equal(table[["n", "age", "F1_data_data", "row"]], frame[["n", "age", "F1", "row"]])
    assert (tmp_path / "s.csv").read_text().splitlines()[1].endswith(",0,18,0.0,'=1+1,119")


def test_an_ignored_column_goes_only_if_it_is_named(fit, tmp_path):
    table = scores(fit, tmp_path, method="plausible", count=1, row_numbers=True, background=["email", "who", "item1"])
    assert list(table) == ["row", "who", "F1_pv1", "no_answers", "email", "item1"]
    for options, message in [({"background": "agee"}, "Did you mean 'age'"), ({"background": 3}, "names of columns")]:
        with pytest.raises(irtstudio.InputError, match=message):
            scores(fit, tmp_path, **options)


def test_the_command_line_adds_the_same_columns(frame, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame.to_csv("a.csv", index=False)
    command = ["fit", "a.csv", *(f"--{name}={value}" for name, value in ROLES.items())]
    assert main([*command, "--scores", "s.csv", "--row-numbers", "--background", "age,n"]) == 0
    assert list(pd.read_csv("s.csv")) == ["row", "who", "F1", "F1_sd", "no_answers", "age", "n"]
    assert main([*command, "--background", "--scores", "s.csv"]) == 0 and "F1_data" in pd.read_csv("s.csv")
    capsys.readouterr()
    for flags, message in [("--background", "without --scores"), ("--scores s.csv --background x", "no column named")]:
        assert main([*command, *flags.split()]) == 2
        out, err = capsys.readouterr()
        assert message in err and not out
