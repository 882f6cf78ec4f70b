"""The exported script and command line give the very same fit."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import irtstudio
from irtstudio.analysis.rotation import Rotation
from irtstudio.data.examples import EXAMPLES
from irtstudio.data.recipe import Recipe
from irtstudio.data.simulation import Design, simulate
from irtstudio.export.script import command_line, python_script
from irtstudio.models.model import Model
from irtstudio.runs.dimensions import compare_factors
from irtstudio.runs.fit import Fit
from irtstudio.runs.setup import Setup
from tests.export.studies import run, sample_study, survey_bytes
from tests.outside import unavailable

LSAT = EXAMPLES["lsat7"]


def stopped(setup, after):
    going = setup.run()
    return Fit(setup, going.execute(lambda record: record.iteration == after and going.control.stop()))


def stopped_then_continued():
    first = stopped(Setup(LSAT.table(), Recipe(**LSAT.recipe), Model(link="probit"), "mcem", {"seed": 5}), 4)
    assert first.iterations == 4
    return run(LSAT.table(), LSAT.recipe, {"link": "probit"}, "em", {"max_iterations": 3}, previous=first)


def example_with_other_choices():
    model = {"slope_prior": (1, 0.5), "guessing_prior": None, "intercept_prior": (-0.5, 2)}
    return run(LSAT.table(), {"items": "item1:item5", "missing": [-9]}, model, "em", {"as_published": True})


def simulated_with_a_target():
    table = simulate(Design(link="identity", people=200, items=6, missing=0.1, seed=9))
    target = np.where(table.truth.loadings > 0, np.nan, 0)
    return run(table, model={"factors": 2}, rotation={"rotation": "target", "target": target, "kaiser": True})


def fixed_items():
    marks = sample_study().fits["Marks"]
    return run(marks.setup.table, {"id": "student"}, {"fixed_items": marks.to_dict()})


def supplied_start():
    setup = Setup(LSAT.table(), Recipe(**LSAT.recipe), Model(), "em", {"max_iterations": 4})
    start = setup.run().family.starting_values(setup.problem, np.random.default_rng(1))
    return Fit(setup, setup.run(start).execute())


CASES = {
    "recoded, continued and rotated": lambda: sample_study().fits["Survey, continued"],
    "regression": lambda: sample_study().fits["Regression"],
    "stopped regression": lambda: stopped(replace(sample_study().fits["Regression"].setup, algorithm="laplace-em"), 2),
    "simulated histogram": lambda: sample_study().fits["Histogram"],
    "matrix": lambda: sample_study().fits["Matrix"],
    "stopped with starts to come": lambda: stopped(sample_study().fits["Marks"].setup, 5),
    "one of a series": lambda: compare_factors(sample_study().fits["Matrix"].setup, 2, Rotation(rotation="none"))[2],
} | {
    make.__name__: make
    for make in (
        stopped_then_continued,
        example_with_other_choices,
        simulated_with_a_target,
        fixed_items,
        supplied_start,
    )
}

# Stands in for the command, so that one process can serve every case. The shell still does all of the parsing.
RECORDER = """
irtstudio() { printf '%s\\0' "$@" >> calls; printf '\\1' >> calls; }
python() { printf '%s\\0' python "$2" >> calls; printf '\\1' >> calls; }
"""


def assert_same(found, fit):
    expected = fit.to_dict()
    for key in ("algorithm", "seed", "iterations", "parameter_count", "log_likelihood", "items", "latent", "rotated"):
        assert found[key] == expected[key], key


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "survey.csv").write_bytes(survey_bytes())
    monkeypatch.chdir(tmp_path)
    return tmp_path


def shell(commands, **options):
    if not shutil.which("sh"):
        unavailable("there is no POSIX shell")
    subprocess.run(["sh", "-e"], input=commands.encode(), check=True, **options)


def assert_both_repeat(fit, folder):
    from irtstudio.cli import main

    exec(python_script(fit), names := {})
    assert_same(names["fit"].to_dict(), fit)
    shell(RECORDER + command_line(fit).rstrip() + " --json out.json")
    for call in (folder / "calls").read_text("utf-8").split("\1")[:-1]:
        words = call.split("\0")[:-1]
        if words[0] == "python":
            exec(words[1], {})
        else:
            assert main(words) == 0
    assert_same(json.loads((folder / "out.json").read_text()), fit)


@pytest.mark.parametrize("case", CASES)
def test_both_repeat_the_fit_exactly(case, folder):
    assert_both_repeat(CASES[case](), folder)


def test_both_repeat_a_run_to_a_local_maximum_and_its_continuation(two_maxima, folder):
    options = {"algorithm": "em", "structure": two_maxima.structure, "orthogonal": True}
    local = irtstudio.fit(two_maxima.path, **options)
    best = irtstudio.fit(two_maxima.path, start=local, **options)
    assert best.converged and best.log_likelihood > local.log_likelihood + 3
    assert_both_repeat(best, folder)


def test_they_run_as_programs_and_print_the_same(folder):
    fit = sample_study().fits["Matrix"]
    (folder / "repeat.py").write_text(python_script(fit), "utf-8")
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])  # noqa: PTH120
    commands = f"python repeat.py > python.txt\n{command_line(fit).rstrip()} > shell.txt"
    shell(commands, env=os.environ | {"PATH": path, "PYTHONUTF8": "1"})
    assert {(folder / name).read_text("utf-8") for name in ("python.txt", "shell.txt")} == {f"{fit}\n"}


def test_a_file_name_stays_text(folder):
    fit, name = sample_study().fits["Regression"], "-a 'b' $(touch made) \"c\"\nimport x.csv"
    (folder / "survey.csv").rename(folder / name)
    renamed = replace(fit, setup=replace(fit.setup, table=replace(fit.setup.table, name=name)))
    exec(python_script(renamed), names := {})
    assert names["fit"].log_likelihood == fit.log_likelihood
    shell(RECORDER + command_line(renamed))
    assert (folder / "calls").read_text("utf-8").split("\0")[1] == f"./{name}" and not (folder / "made").exists()
