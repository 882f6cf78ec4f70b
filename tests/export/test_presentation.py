"""Order, bold, labels and standard errors in every format, and what the methods say of an unfinished fit."""

import io
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import irtstudio
from irtstudio.algorithms.estimate import OtherStarts, Outcome
from irtstudio.analysis.item_forms import item_form_errors, item_forms
from irtstudio.cli import main
from irtstudio.export.presentation import Mark
from irtstudio.export.printed import Cell, Printed
from irtstudio.export.tables import tables_bytes
from tests.export.opening import LABEL, by_main_factor, expected, first_table, shuffled_table
from tests.export.studies import sample_study

NAMES = ["Calm", "Bold"]


@pytest.fixture(scope="module")
def fit():
    return irtstudio.fit(shuffled_table(), factors=2, factor_names=NAMES)


def written(fit, path, **options):
    (irtstudio.write_report if path.suffix == ".html" else irtstudio.write_tables)(
        fit, path, statistics=False, **options
    )
    return path.read_bytes()


def csv_table(fit, name, se=True):
    archive = zipfile.ZipFile(io.BytesIO(tables_bytes(fit, ".zip", se, statistics=False)))
    return pd.read_csv(archive.open(name), index_col=0)


@pytest.mark.parametrize("suffix", [".xlsx", ".docx", ".tex", ".html"])
def test_order_and_bold_are_as_asked(fit, suffix, tmp_path):
    path, salient = tmp_path / f"t{suffix}", float(fit.loadings.abs().max(axis=1).sort_values().iloc[3])
    content = written(fit, path, se=True, sort=True, salient=salient, labels=True)
    order = by_main_factor(fit.loadings)
    assert order != list(fit.loadings.index)
    assert first_table(content, suffix, NAMES) == expected(fit.loadings.loc[order], salient)
    plain = first_table(written(fit, path, **{"salient": 0} if suffix == ".docx" else {}), suffix, NAMES)
    assert plain.items == list(fit.loadings.index) and not np.any([plain.bold, plain.grey])


def test_errors_and_labels_move_with_their_rows(fit, tmp_path):
    table = pd.read_csv(io.BytesIO(written(fit, tmp_path / "t.csv", se=True, sort=True, labels=True)), index_col=0)
    assert table["label"].dropna().to_dict() == {"item2": LABEL}
    np.testing.assert_allclose(table[["Calm_se", "Bold_se"]], fit.loadings_se.loc[table.index])
    np.testing.assert_allclose(table["communality"], fit.communalities[table.index])
    assert written(fit, tmp_path / "t.csv").startswith(b"item,Calm,Bold,communality\n")


def test_latex_names_the_packages_that_it_needs(fit, tmp_path):
    for options, packages in (({}, "longtable}"), ({"salient": 0.3}, "longtable,xcolor}")):
        assert packages in written(fit, tmp_path / "t.tex", **options).decode().splitlines()[0]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("t.xlsx", {"salient": 30}, "from 0 to 1"),
        ("t.docx", {"salient": float("nan")}, "from 0 to 1"),
        ("t.html", {"salient": True}, "from 0 to 1"),
        ("t.tex", {"sort": "no"}, "sort must be true or false"),
        ("t.csv", {"salient": 0.3}, "CSV has no bold"),
        ("t.zip", {"salient": 0.3}, "CSV has no bold"),
    ],
)
def test_an_option_that_cannot_work_is_refused(fit, name, options, message, tmp_path):
    with pytest.raises(irtstudio.InputError, match=message):
        written(fit, tmp_path / name, **options)


def test_the_flags_match_the_keywords(fit, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shuffled_table().frame.to_csv("a.csv", index=False)
    command = ["fit", "a.csv", "--factors", "2"]
    assert main([*command, "--tables", "t.docx", "--sort", "--salient", "0.6"]) == 0
    wanted = expected(fit.loadings.loc[by_main_factor(fit.loadings)], 0.6)
    assert first_table(Path("t.docx").read_bytes(), ".docx", ["F1", "F2"]) == wanted
    for flags, status, message in [
        ("--sort", 2, "--sort has no effect without --tables or --report"),
        ("--tables t.zip --salient 0.3", 2, "CSV has no bold"),
        ("--report r.html --salient 2", 2, "from 0 to 1"),
        ("--tables t.zip --report r.html --salient 0.3", 0, "--salient applies to the report alone"),
    ]:
        assert main([*command, *flags.split()]) == status and message in capsys.readouterr().err


def test_a_long_loading_table_opens_unfolded(tmp_path):
    fit = irtstudio.fit(irtstudio.simulate(people=300, items=105, factors=1, link="identity"))
    page = written(fit, tmp_path / "r.html").decode()
    assert "<details open><summary>Loadings<" in page and "<details><summary>Item parameters<" in page


def test_a_wide_table_is_cut_into_parts_that_lose_no_number():
    rows = [
        [Cell(name), *(Cell(f"{name}{k}" * (k in own)) for k in range(5))] for name, own in [("a", [0]), ("b", [1, 4])]
    ]
    parts = Printed([Cell(name, mark=Mark.PLAIN) for name in "#01234"], rows, 1).split([2, 1, 1, 1, 1, 1], 6)
    assert [[cell.text for cell in part.heading] for part in parts] == [list("#012"), list("#34")]
    assert [[cell.text for cell in row] for row in parts[1].rows] == [["b", "", "b4"]] and len(parts[0].rows) == 2


@pytest.mark.parametrize(
    ("design", "options"),
    [
        ({"categories": 2}, {"model": "3pl"}),
        ({"categories": 2}, {"model": "2pl", "link": "probit"}),
        ({"categories": 2}, {"model": "rasch"}),
        ({"categories": 4}, {"model": "gpcm"}),
        ({"categories": 3, "factors": 2}, {"factors": 2}),
        ({"categories": 2, "factors": 2}, {"model": "3pl", "structure": "A =~ item1:item4; B =~ item5:item8"}),
    ],
)
def test_the_files_hold_every_error_of_the_items_tab(design, options):
    fit = irtstudio.fit(irtstudio.simulate(**{"people": 800, "items": 8, "factors": 1} | design), **options)
    files = [csv_table(fit, "item-parameters.csv")]
    if len(fit.rotated.names) > 1:
        files.append(csv_table(fit, "discrimination-and-difficulty.csv"))
    pairs = [table[[name, f"{name}_se"]].fillna(0) for table in files for name in table if f"{name}_se" in table]
    forms = item_forms(fit.estimate.problem, fit.estimate.parameters, fit.rotated)
    for values, errors in zip(forms, item_form_errors(fit.standard_errors().sampling, fit.rotated), strict=True):
        for name in values:
            on_screen = np.column_stack([values[name], errors[name]])
            assert any(np.allclose(pair, on_screen, atol=1e-6) for pair in pairs), name
    if options.get("model") == "3pl":
        in_json = [item["guessing_se"] for item in fit.to_dict(se=True)["items"]]
        np.testing.assert_allclose(files[0]["guessing_se"], in_json, rtol=1e-3)
    assert list(csv_table(fit, "item-parameters.csv", se=False)) == list(fit.parameters)


def test_a_regression_s_errors_are_by_the_method_asked_for():
    fit = sample_study().fits["Regression"]
    for se, method in ((False, "observed"), ("sandwich", "sandwich")):
        np.testing.assert_allclose(
            csv_table(fit, "regression-coefficients.csv", se)["se"], fit.regression(method).table["se"]
        )


@pytest.mark.parametrize("outcome", [outcome for outcome in Outcome if outcome is not Outcome.CONVERGED])
def test_the_methods_say_what_happened_and_give_no_advice(fit, outcome):
    assessment = replace(fit.estimate.assessment, shortfall=12.34)
    others = OtherStarts(9, 4, gain=5.6)
    unfinished = replace(
        fit, estimate=replace(fit.estimate, outcome=outcome, assessment=assessment, other_starts=others)
    )
    text = irtstudio.methods_paragraph(unfinished)
    local = "at a local maximum after \\d+ iterations: 4 of 9 starts agreed on a log-likelihood about 5.6 higher"
    assert re.search(local if outcome is Outcome.LOCAL else "did not converge: .* about 12.3 below the maximum", text)
    assert "continue" in unfinished.verdict and not re.search("continue|converged|raise|see the", text)
    latex = tables_bytes(unfinished, ".tex", statistics=False).decode()
    assert latex.count("did not converge") == latex.count(r"\caption") and f"% Warning: {unfinished.verdict}" in latex


def test_the_script_prints_the_errors_that_were_asked_for(capsys):
    fit = irtstudio.fit(irtstudio.example("lsat7"))
    exec(irtstudio.python_script(fit, "sandwich"), {})
    assert capsys.readouterr().out == fit.summary("sandwich") + "\n"
    assert main(irtstudio.command_line(fit, "sandwich").replace("\\\n", "").split()[1:]) == 0
    assert capsys.readouterr().out == fit.summary("sandwich") + "\n"
    assert irtstudio.command_line(fit, se=True).endswith(" --se\n")
