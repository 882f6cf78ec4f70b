import gc
import json
import os
import subprocess
import sys

import pandas as pd
import pytest

import irtstudio
from irtstudio.algorithms import all_settings
from irtstudio.api.fitting import GROUPS
from irtstudio.cli import main
from irtstudio.options import option_names


def python(*words, **environment):
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_command_and_the_function_give_one_fit(answers, tmp_path, capsys):
    flags = "--factors 2 --link probit --rotation varimax --missing -9,99 --seed 5 --se --json f.json --scores s.csv"
    assert main(["fit", answers, *flags.split()]) == 0
    fit = irtstudio.fit(answers, factors=2, link="probit", rotation="varimax", seed=5)
    written = json.loads((tmp_path / "f.json").read_text())
    assert capsys.readouterr().out.strip() == fit.summary(se=True).strip()
    assert (written["items"], written["seed"]) == (fit.to_dict(se=True)["items"], 5)
    pd.testing.assert_frame_equal(pd.read_csv("s.csv")[["F1", "F1_sd"]], fit.scores()[["F1", "F1_sd"]], atol=1e-5)


def test_an_unfinished_fit_warns_and_can_be_continued(answers, tmp_path, capsys):
    assert main(["fit", answers, "--algorithm", "em", "--max-iterations", "1", "--json", "f.json"]) == 0
    assert "warning: Unfinished" in capsys.readouterr().err
    assert main(["fit", answers, "--start", "f.json", "--json", "f.json"]) == 0
    assert json.loads((tmp_path / "f.json").read_text())["converged"]
    assert main(["fit", answers, "--start", "f.json", "--factors", "2"]) == 2


def test_a_structure_may_be_a_file(answers, tmp_path, capsys):
    (tmp_path / "model.txt").write_text("first =~ item1:item4\nsecond =~ item5:item8\n")
    assert main(["fit", answers, "--structure", "model.txt"]) == 0
    assert "second" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("absent.csv", "absent.csv"),
        ("answers.csv --items item1,nothing", "nothing"),
        ("answers.csv --factors 0", "factors"),
        ("answers.csv --factors two", "whole number"),
        ("answers.csv --factor 2", "--factor"),
        ("answers.csv --model 4pl", "4pl"),
        ("answers.csv --structure absent.txt", "absent.txt"),
        ("answers.csv --fixed-items answers.json", "answers.json"),
        ("answers.csv --json nowhere/fit.json", "nowhere"),
        ("answers.csv --scores answers.csv", "overwrite"),
        ("answers.csv --tables tables.doc", ".xlsx"),
    ],
)
def test_bad_input_exits_with_2_and_one_sentence(answers, capsys, words, cause):
    assert main(["fit", *words.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


def test_a_seed_gives_one_result_for_any_number_of_threads():
    script = """
import irtstudio
data = irtstudio.simulate(people=700, items=16, factors=4, categories=3)
for algorithm, factors in [("auto", 4), ("em", 2), ("mhrm", 4), ("mcem", 2)]:
    fit = irtstudio.fit(data, factors=factors, algorithm=algorithm, max_iterations=8).to_dict()
    print(fit["items"], fit["log_likelihood"], fit["shortfall"], fit["rotated"])
"""
    assert python("-c", script, NUMBA_NUM_THREADS="1") == python("-c", script, NUMBA_NUM_THREADS="3")


def test_fitting_imports_no_part_of_the_app():
    script = "import irtstudio, sys; irtstudio.fit('example:lsat7'); print({'panel', 'bokeh'} & set(sys.modules))"
    assert python("-c", script).strip() == "set()"


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(irtstudio, name).__doc__ for name in irtstudio.__all__)


def test_every_option_has_one_meaning_and_a_sentence_of_help():
    names = [name for group in GROUPS for name in option_names(group)] + list(all_settings())
    assert len(names) == len(set(names))
    options = [group.param[name] for group in GROUPS for name in option_names(group)]
    options += [option for users in all_settings().values() for option in users.values()]
    assert [option.name for option in options if not (option.doc or "").endswith(".")] == []


def after_the_command(answers, expression):
    """The value of `expression` in a process that has just been the command."""
    code = f"import gc, json, sys, irtstudio.cli; assert irtstudio.cli.main() == 0; print(json.dumps({expression}))"
    return json.loads(python("-c", code, "fit", answers, "--factors", "2").splitlines()[-1])


def test_a_plain_fit_starts_without_what_it_does_not_need(answers):
    modules, collecting, frozen = after_the_command(
        answers, "[list(sys.modules), gc.isenabled(), gc.get_freeze_count()]"
    )
    ours = ["export", "plots", "ui", "classroom", "data.examples", "data.simulation"]
    ours += ["analysis.fit_statistics", "analysis.standard_errors", "runs.saving"]
    libraries = ["scipy.stats", "scipy.optimize", "bokeh", "panel", "matplotlib", "openpyxl"]
    assert not {*libraries, *(f"irtstudio.{name}" for name in ours)} & set(modules)
    assert collecting and frozen > 0


def test_the_command_leaves_a_calling_program_as_it_was(answers, monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    frozen = gc.get_freeze_count()
    assert main(["fit", answers]) == 0
    assert gc.get_freeze_count() <= frozen and "OPENBLAS_NUM_THREADS" not in os.environ
