"""A fit stays the fit that it was: in a study from a release that read its table otherwise, and in its script."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import irtstudio
from irtstudio.cli import main
from irtstudio.data.editing import Editor
from irtstudio.data.reading import read_table
from irtstudio.data.recipe import Recipe
from irtstudio.options import changed_values
from tests.data.answers import choices, ratings, sprinkled
from tests.export.read_otherwise import sources
from tests.export.test_study_file import saved

FIXTURE = Path(__file__).parents[1] / "fixtures" / "version-1-read-otherwise.irtstudy"


@pytest.mark.parametrize("saved_again", [False, True])
def test_each_fit_opens_with_the_answers_that_it_was_fitted_to(saved_again):
    study = irtstudio.open_study(FIXTURE)
    study = irtstudio.open_study(saved(study)) if saved_again else study
    assert list(study.fits) == list(sources()) and not study.notes
    for name, fit in study.fits.items():
        sums = np.nan_to_num(fit.setup.data.numbers(), nan=-1).sum(axis=0)
        np.testing.assert_allclose(sums, study.extras[name], err_msg=name)
    assert study.fits["6 and 9"].setup.data.categories == ((0, 1, 6, 9),) * 4 + ((0, 1),)
    assert study.fits["background"].setup.data.items == study.setup.data.items
    assert study.setup.data.items[-2:] == ("source", "time")


def test_the_script_and_the_command_repeat_answers_and_changes_of_role(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    raw, key = choices()
    group = ratings(categories=2, low=0, stem="g")["g1"].rename("a group")
    pd.concat([raw, sprinkled(ratings(stem="r"), 0, 0.02), group], axis=1).to_csv("data.csv", index=False)
    table, options = read_table("data.csv"), {}
    doubts = {doubt.kind: doubt for doubt in irtstudio.read(table).doubts}
    for edit in (
        lambda editor: editor.with_role(["a group"], "item")[0],
        lambda editor: editor.with_key(doubts["key"].columns, ",".join(map(str, key))),
        lambda editor: editor.with_codes_settled(doubts["code"], answers=False),
        lambda editor: editor.with_role(["q2", "q3"], "ignored")[0],
        lambda editor: editor.with_role(["q2"], "item")[0],
    ):
        options = changed_values(Recipe(**options | edit(Editor(table, Recipe(**options)))))
    fit = irtstudio.fit(table, **options)
    assert fit.setup.data.categories == ((0, 1),) * 11 + ((1, 2, 3, 4, 5),) * 8 + ((0, 1),)
    exec(irtstudio.python_script(fit), script := {})
    assert script["fit"].to_dict()["items"] == fit.to_dict()["items"]
    command = shlex.split(irtstudio.command_line(fit).replace("\\\n", ""), comments=True)
    assert main([*command[1:], "--json", "again.json"]) == 0
    assert json.loads(Path("again.json").read_text(encoding="utf-8"))["items"] == fit.to_dict()["items"]
