"""Save and Open."""

import io
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from irtstudio import python_script
from irtstudio.algorithms import family
from irtstudio.algorithms.verdict import assess
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table
from irtstudio.errors import InputError
from irtstudio.models.model import Model
from irtstudio.notices import Kind
from irtstudio.options import option_values
from irtstudio.runs.control import Control
from irtstudio.runs.driver import Run
from irtstudio.runs.fit import Fit
from irtstudio.runs.saving.study_file import Study, open_study, save_study
from irtstudio.runs.setup import Setup
from tests.export.studies import AWKWARD, sample_study

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "version-1.irtstudy"
VERSION_2 = VERSION_1.with_name("version-2.irtstudy")


def saved(study):
    save_study(study, file := io.BytesIO())
    return file.getvalue()


def altered(change=None, **members):
    """The fixture, with its document changed in place by `change`, or with other members."""
    with zipfile.ZipFile(VERSION_1) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(files["study.json"])
    if change:
        change(document)
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (files | {"study.json": json.dumps(document)} | members).items():
            archive.writestr(name, content)
    return file.getvalue()


def test_everything_comes_back_without_a_refit(tmp_path, monkeypatch):
    study = sample_study()
    save_study(study, tmp_path / "a.irtstudy")
    monkeypatch.delattr(Run, "execute")
    opened = open_study(tmp_path / "a.irtstudy")
    assert list(opened.fits) == list(study.fits) and not opened.notes
    assert (opened.selected, opened.extras, opened.rotation.rotation) == (study.selected, study.extras, "promax")
    assert option_values(opened.setup.model) == option_values(study.setup.model)
    for before, after in zip(study.fits.values(), opened.fits.values(), strict=True):
        assert after.to_dict() == before.to_dict() and after.setup.settings == before.setup.settings
        pd.testing.assert_frame_equal(after.trace, before.trace)
        pd.testing.assert_frame_equal(after.setup.table.frame, before.setup.table.frame, check_dtype=False)
        np.testing.assert_array_equal(after.estimate.assessment.covariances, before.estimate.assessment.covariances)
        np.testing.assert_array_equal(*(fit.estimate.records[1].parameters.slopes for fit in (before, after)))
    assert opened.fits["Regression"].setup.table is opened.fits["Survey, continued"].previous.setup.table


def assert_each_fit_is_of_its_data_and_model(study):
    for fit in study.fits.values():
        problem, parameters = fit.estimate.last_stage, fit.estimate.parameters
        again = assess(family(problem.family).examine(problem, parameters, np.random.default_rng(0)))
        assert again.log_likelihood == pytest.approx(fit.log_likelihood, abs=0.02)
        assert len(fit.trace) == fit.iterations > 0 and fit.summary()


def test_the_version_1_file_opens_whole():
    """This file is never remade. The figures are those that it held when it was written."""
    study = open_study(VERSION_1)
    values = {name: round(fit.log_likelihood, 2) for name, fit in study.fits.items()}
    assert values == {
        "Survey, continued": -779.62,
        "Regression": -778.90,
        "Histogram": -364.71,
        "Marks": -316.89,
        "Matrix": -2112.25,
    }
    assert not study.notes and study.setup.model.slope_prior == (0, 2) and study.selected == "Regression"
    survey = study.fits["Survey, continued"]
    assert list(survey.loadings.index) == AWKWARD and list(survey.loadings) == ["=Mood", "<i>Drive</i>"]
    assert (survey.previous.iterations, survey.previous.estimate.settings.seed) == (12, 7)
    assert study.fits["Histogram"].setup.data.truth.theta.shape == (120, 1)
    assert study.fits["Regression"].regression().coefficients.shape == (2, 1)
    assert_each_fit_is_of_its_data_and_model(study)


def test_a_version_1_regression_stays_in_two_stages_when_it_is_run_again():
    old = open_study(VERSION_1).fits["Regression"]
    assert old.setup.model.two_stage and "given the items" in old.verdict and "two_stage=True" in python_script(old)
    again = old.setup.run().execute()
    np.testing.assert_allclose(again.parameters.regression, old.estimate.parameters.regression, atol=2e-3)


def test_a_version_1_pattern_that_covariates_freed_opens_with_a_warning():
    """The release wrote this file, with correlated residuals under `orthogonal`."""
    fit = open_study(VERSION_1.with_name("version-1-freed-pattern.irtstudy")).fits["Freed"]
    assert fit.log_likelihood == pytest.approx(-845.24, abs=0.01)
    assert fit.regression().correlations.iloc[0, 1] > 0.3 and fit.to_dict(se=True)["converged"]
    assert [warning.kind for warning in fit.warnings] == [Kind.STRUCTURE] and "Run it again" in fit.warnings[0]


def test_the_version_2_file_opens_whole():
    """This file is never remade either."""
    study = open_study(VERSION_2)
    values = {name: round(fit.log_likelihood, 2) for name, fit in study.fits.items()}
    assert values == {
        "Survey, continued": -779.62,
        "Regression": -777.27,
        "Histogram": -364.74,
        "Marks": -316.89,
        "Matrix": -2112.25,
        "Tied, in clusters": -363.11,
    }
    tied = study.fits["Tied, in clusters"]
    assert tied.parameter_table["label"].tolist().count("s") == 2 and tied.setup.recipe.cluster == "class"
    assert [warning.kind for warning in tied.warnings] == [Kind.DESIGN]
    assert not study.notes and not study.fits["Regression"].setup.model.two_stage
    assert_each_fit_is_of_its_data_and_model(study)


def test_labels_categories_and_an_unstarted_run_survive():
    levels = pd.Categorical(["lo", "hi", None, "hi"], ["lo", "hi"], ordered=True)
    frame = pd.DataFrame(
        {"a": levels, "$array": pd.Series([1, "x", 2.5, None], dtype=object), "c": [0.1, np.nan, 2, 3]}
    )
    table = Table("t", frame, {"c": {1: "one", "x": "ex"}}, {"c": (9, 99.5)}, path=Path("t.csv").absolute())
    setup, control = sample_study().fits["Marks"].setup, Control()
    control.stop()
    stopped = Fit(setup, setup.run(control=control).execute())
    opened = open_study(saved(Study({"none": stopped}, Setup(table, Recipe(), Model()))))
    pd.testing.assert_frame_equal(opened.setup.table.frame, frame)
    assert (opened.setup.table.value_labels, opened.setup.table.missing_codes) == (
        table.value_labels,
        table.missing_codes,
    )
    assert opened.setup.table.path is None and opened.fits["none"].verdict == stopped.verdict


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    save_study(Study(extras={"n": 1}), path := tmp_path / "a.irtstudy")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        save_study(Study(extras={"n": 2}), path)
    assert open_study(path).extras == {"n": 1} and list(tmp_path.iterdir()) == [path]


def test_damage_gives_a_sentence_or_changes_nothing():
    whole, rng = saved(Study({"Marks": sample_study().fits["Marks"]})), np.random.default_rng(0)
    expected, refused = open_study(whole).fits["Marks"].to_dict(), 0
    for at in rng.integers(0, len(whole), 40):
        with pytest.raises(InputError, match=r"damaged|not an irtstudio study"):
            open_study(whole[:at])
        try:
            assert (
                open_study(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :]).fits["Marks"].to_dict() == expected
            )
        except InputError:
            refused += 1
    assert refused > 15


def pickled_array():
    np.save(file := io.BytesIO(), np.array([{}], object), allow_pickle=True)
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b"a,b\n1,0\n", "not an irtstudio study"),
        (lambda: altered(lambda document: document.update(format=99, fits=None)), "newer irtstudio, in format 99"),
        (lambda: altered(lambda document: document.pop("tables")), "damaged"),
        (lambda: altered(lambda document: document["fits"][0]["setup"]["model"].update(factors=3)), "damaged"),
        (lambda: altered(lambda document: document["fits"][0]["estimate"].update(algorithm="x")), "needs a newer"),
        (lambda: altered(**{"arrays/0.npy": pickled_array()}), "damaged"),
        (lambda: altered(padding=bytes(80_000_000)), "expands to far more"),
    ],
)
def test_bad_files_are_refused_with_the_cause(make, message):
    with pytest.raises(InputError, match=message):
        open_study(make())


def test_a_very_compressible_study_of_our_own_still_opens(monkeypatch):
    monkeypatch.setattr("irtstudio.data.limits.SMALL_BYTES", 1000)
    monkeypatch.setattr("irtstudio.data.limits.EXPANSION", 5)
    table = replace(sample_study().setup.table, frame=pd.DataFrame({"a": np.zeros(50_000)}))
    assert len(open_study(saved(Study(setup=Setup(table, Recipe(), Model())))).setup.table.frame) == 50_000


def test_unknown_settings_are_passed_over_with_a_note():
    def add(document):
        document["fits"][0]["setup"]["settings"]["warp"] = document["fits"][0]["estimate"]["settings"]["warp"] = 9
        document["fits"][0]["estimate"]["assessment"]["novelty"] = 1
        del document["fits"][0]["estimate"]["settings"]["starts"]

    study = open_study(altered(add))
    assert "warp" in study.notes[0] and study.fits["Survey, continued"].previous.setup.run().settings.seed == 7


def test_an_open_file_serves_both_ways_and_a_bare_fit_is_explained():
    assert open_study(io.BytesIO(saved(Study(extras={"n": 1})))).extras == {"n": 1}
    fit = sample_study().fits["Marks"]
    for wrong in (fit, Study([fit])):
        with pytest.raises(InputError, match="named fits"):
            saved(wrong)
