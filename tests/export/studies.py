"""A small study with one of everything. `python -m tests.export.studies PATH` writes it, as for a format's fixture."""

import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from irtstudio.analysis.rotation import Rotation
from irtstudio.data.examples.linear import examination_marks, nine_variables
from irtstudio.data.reading import ReadOptions, read_table
from irtstudio.data.recipe import Recipe
from irtstudio.data.simulation import Design, simulate
from irtstudio.models.model import Model
from irtstudio.runs.fit import Fit
from irtstudio.runs.saving.study_file import Study, save_study
from irtstudio.runs.setup import Setup

AWKWARD = ["=1+1", "<b>bold</b>", "50% & $x_1$", 'it\'s "so"', "größe, #5", "-last\\"]


def run(table, recipe=None, model=None, algorithm="auto", settings=None, rotation=None, previous=None):
    setup = Setup(table, Recipe(**recipe or {}), Model(**model or {}), algorithm, settings or {})
    estimate = setup.run(previous and previous.estimate.parameters).execute()
    return Fit(setup, estimate, Rotation(**rotation or {}), previous)


def survey_bytes():
    """Text answers under awkward names, with a code for no answer, an ID and a background column."""
    answers = simulate(Design(people=150, items=6, factors=2, categories=3, loading=0.75, seed=4))
    frame = pd.DataFrame(np.array(["poor", "fair", "good"])[answers.frame.to_numpy()], columns=AWKWARD)
    frame.iloc[::17, 2] = "skip"
    frame.insert(0, "who", [f"=p{i}" for i in range(150)])
    frame["group"] = np.where(answers.truth.theta[:, 0] + np.sin(np.arange(150)) > 0, "a", "b")
    return frame.to_csv(index=False, sep=";").encode("cp1252")


SURVEY_OPTIONS = {"encoding": "cp1252", "separator": ";"}
SURVEY_RECIPE = {
    "id": "who",
    "items": AWKWARD,
    "order": ["poor", "fair", "good"],
    "missing": ["skip"],
    "reverse": [AWKWARD[4]],
    "recode": {AWKWARD[3]: [["poor", "fair"], ["good"]]},
}


@cache
def sample_study():
    survey = read_table(survey_bytes(), ReadOptions(**SURVEY_OPTIONS), "survey.csv")
    simulated = simulate(Design(people=120, items=6, factors=1, missing=0.1, seed=2))
    rotation = {"rotation": "geomin", "epsilon": 0.02, "factor_names": ["=Mood", "<i>Drive</i>"]}
    begun = run(survey, SURVEY_RECIPE, {"factors": 2}, "mhrm", {"seed": 7, "max_iterations": 12})
    fits = {
        "Survey, continued": run(survey, SURVEY_RECIPE, {"factors": 2}, rotation=rotation, previous=begun),
        "Regression": run(survey, SURVEY_RECIPE, {"covariates": ["group"]}),
        "Histogram": run(simulated, model={"model": "rasch", "latent": "histogram"}, settings={"max_iterations": 15}),
        "Marks": run(examination_marks(), {"id": "student"}, {"model": "linear"}, settings={"starts": 2}),
        "Matrix": run(nine_variables(), {"sample_size": 200}, {"factors": 2}, "ecme", rotation={"rotation": "varimax"}),
    }
    classes = replace(simulated, frame=simulated.frame.assign(**{"class": np.arange(120) // 10}))
    tied = {"structure": "F =~ s*item1 + s*item2 + 1.5*item3 + item4:item6"}
    fits["Tied, in clusters"] = run(classes, {"cluster": "class"}, tied)
    setup = Setup(survey, Recipe(**SURVEY_RECIPE), Model(factors=3, slope_prior=(0, 2)), "em", {"seed": 3})
    return Study(fits, setup, Rotation(rotation="promax"), "Regression", {"tab": "Results", "$odd": [1.5, None]})


if __name__ == "__main__":
    save_study(sample_study(), sys.argv[1])
