"""Tests of invariance and of item bias, and where their results go."""

import io
import json
import shlex
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import chi2, false_discovery_control

import irtstudio
from irtstudio.cli import main
from irtstudio.data.examples import biased
from irtstudio.notices import Kind
from tests.groups.plain import PATTERN, grouped


@pytest.fixture(scope="module")
def translated():
    return irtstudio.dif(irtstudio.example("translated"), group="version")


def kinds(result):
    return {getattr(warning, "kind", None) for warning in result.warnings}


def test_the_examples_biased_items_are_the_ones_flagged(translated):
    table = translated.table
    assert set(table.index[table["flagged"]]) == {*biased.HARDER, *biased.FLATTER}
    assert not table["anchor"][table["flagged"]].any() and not translated.warnings
    assert table["p_adjusted"].tolist() == pytest.approx(false_discovery_control(table["p"]))
    assert table["score_chi2"].tolist() == pytest.approx(table["chi2"].tolist(), rel=0.1, abs=0.3)
    row = translated.fit.groups().table.loc["translated", "F1"]
    assert row["mean_low"] < biased.MEAN < row["mean_high"]
    assert row["variance_low"] < biased.SD**2 < row["variance_high"]


def test_an_effect_is_the_gap_in_expected_score_over_the_second_group(translated):
    first, second = translated.fit.to_dict()["groups"]
    latent = second["latent"]
    theta = np.random.default_rng(0).normal(latent["mean"][0], latent["covariance"][0][0] ** 0.5, 400_000)

    def expected(item):
        return expit(item["slopes"][0] * theta + item["intercepts"][0])

    gaps = {
        one["name"]: expected(other) - expected(one) for one, other in zip(first["items"], second["items"], strict=True)
    }
    for name in ("q3", "q9"):
        found = translated.table.loc[name, ["effect", "unsigned_effect"]].tolist()
        assert found == pytest.approx([gaps[name].mean(), np.abs(gaps[name]).mean()], abs=1e-3)
    assert translated.test_effects.loc["F1", "translated"] == pytest.approx(sum(gaps.values()).mean(), abs=3e-3)


@pytest.mark.parametrize(
    ("design", "options"),
    [
        ({"groups": 3, "people": 900}, {}),
        ({"factors": 2}, {"factors": 2}),
        ({"factors": 2, "continuous": True}, {"model": "linear", "structure": PATTERN}),
        ({"factors": 4, "items": 12}, {"structure": "A =~ q1:q3; B =~ q4:q6; C =~ q7:q9; D =~ q10:q12"}),
    ],
    ids=["three groups", "exploratory", "linear", "four factors"],
)
def test_each_likelihood_ratio_is_that_of_two_whole_fits(design, options):
    frame, options = grouped(shift=1.5, **design), options | {"group": "g"}
    result = irtstudio.dif(frame, **options)
    freed = result.table.index[~result.table["anchor"]].tolist()
    assert "q1" in freed and result.table.loc["q1", "flagged"]
    for item in ("q1", result.anchors[-1]):
        other = irtstudio.fit(frame, free_items=list(set(freed) ^ {item}), **options)
        error = 6 * np.hypot(other.log_likelihood_se, result.fit.log_likelihood_se) + 4 * other.shortfall + 0.01
        assert result.table.loc[item, "chi2"] == pytest.approx(
            2 * abs(other.log_likelihood - result.fit.log_likelihood), abs=error, rel=0.01
        )
        assert result.table.loc[item, "df"] == abs(other.parameter_count - result.fit.parameter_count)


def test_named_anchors_are_not_tested_but_are_doubted_if_they_disagree():
    frame = grouped(people=1500, shift=1.2)
    sound, unsound = (irtstudio.dif(frame, group="g", anchors=anchors) for anchors in ("q6:q8", ["q1", "q7", "q8"]))
    assert sound.anchors == ["q6", "q7", "q8"] and sound.table["chi2"].isna().tolist() == [False] * 5 + [True] * 3
    assert sound.table.index[sound.table["flagged"]].tolist() == ["q1"]
    assert Kind.UNTRUSTED_ANCHORS in kinds(unsound) - kinds(sound)


def test_it_says_when_too_many_items_differ(reference):
    result = irtstudio.dif(reference / "data" / "fims.csv", items="M1PTI1:M1PTI23", group="country")
    assert "Too many items differ" in result.warnings[0]
    assert "could not be trusted" in irtstudio.methods_paragraph(result)


def test_an_item_that_one_group_alone_answered_is_not_tested():
    frame = grouped().astype({"q8": float})
    frame.loc[frame["g"] == "b", "q8"] = np.nan
    result = irtstudio.dif(frame, items="q1:q8", group="g")
    assert result.table.loc["q8", ["chi2", "p", "effect"]].isna().all() and "q8" not in result.anchors
    assert any("Only one group answered q8" in warning for warning in result.warnings)


def test_under_the_3pl_the_guessing_parameter_stays_shared():
    result = irtstudio.dif(grouped(people=1500, categories=2, shift=1.2), group="g", model="3pl")
    assert set(result.table["df"]) == {2} and result.table.loc["q1", "flagged"]


def test_copies_within_clusters_do_not_multiply_the_evidence():
    frame = grouped(people=500, shift=0.8).assign(school=np.arange(500))
    tripled = frame.loc[frame.index.repeat(3)]
    for test in (irtstudio.invariance, irtstudio.dif):
        options = {"items": "q1:q8", "group": "g", "cluster": "school"}
        once, thrice = (test(rows, **options).table["chi2"].dropna() for rows in (frame, tripled))
        assert thrice.tolist() == pytest.approx(once, rel=0.01, abs=0.01)


def test_the_invariance_table_and_its_reading_follow_from_the_fits():
    frame = grouped(people=1500, shift=1.0)
    full, partial = (irtstudio.invariance(frame, group="g", free_items=free) for free in ([], "q1"))
    metric, scalar = full.fits["metric"], full.fits["scalar"]
    row, statistic = full.table.loc["scalar"], 2 * (metric.log_likelihood - scalar.log_likelihood)
    assert row[["chi2", "df", "p"]].tolist() == pytest.approx([statistic, 15, chi2.sf(statistic, 15)])
    assert row[["aic", "bic"]].tolist() == pytest.approx([scalar.aic, scalar.bic])
    assert "Equal intercepts are rejected" in full.reading and "metric invariance holds" in full.reading
    assert "partial scalar invariance holds" in partial.reading and not partial.warnings
    assert metric.groups().table["mean"].isna().all()


def test_an_unfinished_model_gets_no_test():
    result = irtstudio.invariance(grouped(), group="g", algorithm="em", max_iterations=1)
    assert result.table["p"].isna().all() and "holds" not in result.reading
    assert Kind.UNFINISHED in kinds(result)


def test_exploratory_loadings_are_aligned_and_a_changed_structure_lowers_the_congruence():
    frame = grouped(people=3000, factors=2)
    alike = irtstudio.fit(frame, factors=2, group="g", invariance="configural").groups(False)
    second = frame["g"] == "b"
    frame.loc[second, ["q1", "q5"]] = frame.loc[second, ["q5", "q1"]].to_numpy()
    changed = irtstudio.fit(frame, factors=2, group="g", invariance="configural").groups(False)
    assert alike.congruences.min(axis=None) > 0.98 and changed.congruences.max(axis=None) < 0.85
    first, other = alike.loadings["F1"].to_numpy().T
    assert alike.congruences.loc["b", "F1"] == pytest.approx(first @ other / np.sqrt(first @ first * (other @ other)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group": None}, "Name their column"),
        ({"anchors": []}, "Name some of the items"),
        ({"anchors": "q1,g"}, "must be among the fitted items"),
        ({"anchors": "q1", "structure": PATTERN}, "do not link the groups on B"),
        ({"anchors": "q1", "free_items": "q1"}, "both an anchor and free"),
    ],
)
def test_what_cannot_be_tested_is_refused_with_its_cause(options, message):
    with pytest.raises(irtstudio.InputError, match=message):
        irtstudio.dif(grouped(), **{"group": "g"} | options)


def test_the_tests_survive_a_study_file(translated):
    levels = irtstudio.invariance(irtstudio.example("translated"), group="version")
    irtstudio.save_study(irtstudio.Study({"dif": translated.fit, "levels": levels.fit}), file := io.BytesIO())
    opened = irtstudio.open_study(file.getvalue()).fits
    assert opened["dif"].to_dict(se=True) == translated.fit.to_dict(se=True)
    assert opened["levels"].summary() == levels.fit.summary() and levels.reading in opened["levels"].summary()


def test_the_tables_and_the_report_hold_the_tests_and_names_stay_text(tmp_path):
    frame = grouped(people=1000, shift=1.2).replace({"g": {"a": "=1+1", "b": "<b>x</b>"}})
    result = irtstudio.dif(frame, group="g")
    for name in ("t.xlsx", "t.zip", "t.docx", "t.tex"):
        irtstudio.write_tables(result, tmp_path / name, se=True)
    with zipfile.ZipFile(tmp_path / "t.zip") as files:
        written = pd.read_csv(files.open("dif.csv"))
    assert written["chi2"].tolist() == pytest.approx(result.table["chi2"])
    page = openpyxl.load_workbook(tmp_path / "t.xlsx")["Groups"]
    assert {(cell.value, cell.data_type) for cell in page["A"][1:]} == {("=1+1", "s"), ("<b>x</b>", "s")}
    irtstudio.write_report(result, tmp_path / "r.html")
    report = (tmp_path / "r.html").read_text("utf-8")
    assert "<summary>DIF</summary>" in report and "<b>x</b>" not in report and "<b>x" not in result._repr_html_()


def test_the_script_and_the_command_repeat_the_tests(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    grouped(shift=1.2).to_csv("data.csv", index=False)
    result, names = irtstudio.dif("data.csv", group="g", anchors="q5:q8"), {}
    exec(irtstudio.python_script(result).replace("sys.stdout.reconfigure", "dict"), names)
    pd.testing.assert_frame_equal(names["dif"].table, result.table)
    command = irtstudio.command_line(result).replace("\\\n", " ").splitlines()[-1]
    capsys.readouterr()
    assert main([*shlex.split(command)[1:], "--test-invariance", "--json", "out.json"]) == 0
    saved, printed = json.loads((tmp_path / "out.json").read_text()), capsys.readouterr().out
    assert saved["dif"] == result.fit.to_dict()["dif"]
    assert result.reading in printed and saved["invariance_tests"]["reading"] in printed
