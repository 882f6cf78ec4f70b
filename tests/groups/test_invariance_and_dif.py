"""Tests of invariance and of item bias, and where their results go."""

import io
import json
import shlex
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import chi2, false_discovery_control

import irtstudio
from irtstudio.analysis.groups import anchors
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


def test_one_anchor_has_none_to_disagree_with():
    assert Kind.UNTRUSTED_ANCHORS not in kinds(irtstudio.dif(grouped(shift=1.5), group="g", anchors=["q1"]))


def test_likelihood_ratios_overrule_a_screen_that_is_wrong(monkeypatch, translated):
    monkeypatch.setattr(anchors, "purify", lambda screen, freed, may_free: np.isin(np.arange(18), [0, 1, 2, 6]))
    assert irtstudio.dif(irtstudio.example("translated"), group="version").anchors == translated.anchors


def test_the_tests_are_the_same_whichever_group_is_the_reference(monkeypatch):
    frame, screened = grouped(900, groups=3, shift=1.0), []
    usual, purify = irtstudio.dif(frame, group="g"), anchors.purify

    def wrong_the_second_time(screen, freed, may_free):
        screened.append(screen)
        return purify(screen, freed, may_free) if len(screened) == 1 else np.arange(8) > 4

    monkeypatch.setattr(anchors, "purify", wrong_the_second_time)
    other = irtstudio.dif(frame, group="g", reference="c")
    assert other.anchors == usual.anchors and list(other.effects) == ["a", "b"]
    np.testing.assert_allclose(other.table["chi2"], usual.table["chi2"], atol=0.05)


def test_an_item_that_a_whole_group_passed_is_flagged():
    frame = grouped(1000, categories=2)
    frame.loc[frame["g"] == "b", "q5"] = 1
    row = irtstudio.dif(frame, group="g").table.loc["q5"]
    assert row["flagged"] and row["df"] == 2 and row["effect"] > 0.2


def test_a_reversed_item_gives_the_effects_of_one_that_was_coded_forwards():
    frame = grouped(1000, shift=1.0)
    frame.iloc[:, :8] += 1
    backwards = frame.assign(q1=4 - frame["q1"])
    forwards, turned = irtstudio.dif(frame, group="g"), irtstudio.dif(backwards, group="g", reverse=["q1"])
    np.testing.assert_allclose(turned.tests.curves, forwards.tests.curves, atol=1e-3)
    assert not turned.warnings
    assert "run against the others of their factor: q1." in " ".join(irtstudio.dif(backwards, group="g").warnings)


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


@pytest.mark.parametrize("structure", ["A =~ 2*q1 + q2:q4; B =~ q5:q8", "A =~ a*q1 + q2:q4; B =~ a*q5 + q6:q8"])
def test_held_and_tied_slopes_leave_the_levels_nested(structure):
    """Whatever binds the reference, the other group's own model is as free as an unconstrained one."""
    frame, options = grouped(800, factors=2, continuous=True), {"model": "linear", "items": "q1:q8"}
    table = irtstudio.invariance(frame, group="g", structure=structure, **options).table
    pairs = (("a", structure), ("b", PATTERN))
    alone = [irtstudio.fit(frame[frame["g"] == name], structure=own, **options) for name, own in pairs]
    assert table.at["configural", "log_likelihood"] == pytest.approx(sum(f.log_likelihood for f in alone), abs=0.02)
    assert table.at["metric", "df"] == 6 and table.at["metric", "chi2"] > 0


def test_a_held_intercept_leaves_the_scalar_model_without_a_test():
    frame = grouped()
    table = irtstudio.fit(frame, items="q1:q8").parameter_table
    table.loc[table.index[(table["item"] == "q1") & (table["name"] == "d1")], "free"] = False
    result = irtstudio.invariance(frame, group="g", parameter_table=table)
    assert result.table["p"].notna().tolist() == [False, True, False] and "holds" not in result.reading
    assert "The scalar model has no test" in " ".join(result.warnings)


def test_factors_of_two_fits_are_matched_and_borrowed_correlations_are_blank():
    fit = irtstudio.invariance(grouped(800, factors=2, continuous=True), group="g", factors=2).fits["configural"]
    own = fit.rotated
    swapped = replace(own, loadings=own.loadings[:, ::-1] * [1, -1], transform=own.transform[:, ::-1] * [1, -1])
    np.testing.assert_allclose(swapped.ordered_like(own.loadings).transform, own.transform)
    correlations = fit.groups(se=False).factor_correlations["F1"]
    assert correlations["a", "F2"] == pytest.approx(own.correlations[0, 1]) and np.isnan(correlations["b", "F2"])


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
