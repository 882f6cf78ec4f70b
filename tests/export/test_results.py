"""Tables, scores, images and the report."""

import io
import re
import zipfile
from html import escape

import numpy as np
import openpyxl
import pandas as pd
import pytest

import irtstudio
from irtstudio.data.examples import lsat7
from irtstudio.errors import InputError
from irtstudio.export import latex
from irtstudio.export.figures import fit_figures
from irtstudio.export.images import plot_images, write_plots
from irtstudio.export.methods import methods_paragraph
from irtstudio.export.report import report_html
from irtstudio.export.tables import tables_bytes, write_scores, write_tables
from irtstudio.plots.backends import matplotlib_figure
from tests.export.studies import AWKWARD, run, sample_study

NAMES = ["Survey, continued", "Regression", "Histogram", "Marks", "Matrix"]


@pytest.fixture
def fit():
    return sample_study().fits["Survey, continued"]


def test_excel_holds_the_numbers_and_no_formula(fit, tmp_path):
    write_tables(fit, tmp_path / "t.xlsx", se=True)
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    heading, *rows = book["Loadings"].values
    assert heading[:3] == ("item", "=Mood", "=Mood_se") and [row[0] for row in rows] == AWKWARD
    np.testing.assert_allclose([row[1:5:2] for row in rows], fit.loadings)
    np.testing.assert_allclose([row[2:5:2] for row in rows], fit.loadings_se)
    assert "f" not in {cell.data_type for page in book for row in page for cell in row}
    assert book["Methods"]["A1"].value == methods_paragraph(fit, se=True)


def test_csv_holds_every_digit_and_no_formula(fit):
    archive = zipfile.ZipFile(io.BytesIO(tables_bytes(fit, ".zip")))
    loadings = pd.read_csv(archive.open("loadings.csv"), index_col=0)
    assert list(loadings.index) == ["'=1+1", *AWKWARD[1:5], "'-last\\"] and loadings.columns[0] == "'=Mood"
    np.testing.assert_allclose(loadings.iloc[:, :2], fit.loadings, rtol=1e-13)
    assert len(pd.read_csv(archive.open("trace.csv"))) == fit.iterations


def test_scores_have_a_row_for_each_row(fit, tmp_path):
    write_scores(fit, tmp_path / "s.csv")
    scores = pd.read_csv(tmp_path / "s.csv")
    assert list(scores["who"]) == [f"'=p{i}" for i in range(150)]
    np.testing.assert_allclose(scores.iloc[:, 1:5], fit.scores().iloc[:, 1:5])


def test_latex_is_escaped(fit):
    text = tables_bytes(fit, ".tex", se=True).decode()
    assert r"50\% \& \$x\_1\$ &" in text and r"-last\textbackslash{} &" in text
    assert f"{abs(fit.loadings.iloc[0, 0]):.3f} ({fit.loadings_se.iloc[0, 0]:.3f})" in text
    for columns, body in re.findall(r"\\begin\{tabular\}\{(\w+)\}(.*?)\\end\{tabular\}", text, re.DOTALL):
        rows = [line for line in body.splitlines() if line.endswith(r"\\")]
        assert {len(re.split(r"(?<!\\)&", row)) for row in rows} == {len(columns)}
    assert latex.escape("χ² λΓ\n[a]") == r"$\chi$$^2$ $\lambda$$\Gamma$ {[}a{]}"


def test_what_cannot_be_written_is_explained(fit, tmp_path):
    with pytest.raises(InputError, match=r"End the name in \.xlsx"):
        write_tables(fit, tmp_path / "t.doc")
    with pytest.raises(InputError, match="cannot be written"):
        write_scores(fit, tmp_path / "no" / "s.csv")
    with pytest.raises(InputError, match="Choose from png"):
        write_plots(fit, tmp_path, "gif")


def test_the_methods_say_what_was_done(fit):
    text = methods_paragraph(fit)
    wanted = ["150 people", "graded response", "logit", "2 exploratory", "algorithm auto", "12 iterations of mhrm"]
    for part in [*wanted, "draws", "seed 7", "Geomin", "was reversed", "irtstudio 0.", f"NumPy {np.__version__}"]:
        assert part in text
    assert "converged" not in methods_paragraph(fit.previous)


@pytest.mark.parametrize("name", NAMES)
def test_every_family_has_a_report_and_tables(name):
    fit = sample_study().fits[name]
    page = report_html(fit, se=True)
    markup = re.sub(r"<script.*?</script>", "", page, flags=re.DOTALL)
    assert escape(methods_paragraph(fit, se=True)) in markup and markup.count("<figure>") >= 4
    assert not re.search(r"\b(src|href)=\"(?!#)|<b>bold|<i>Drive", markup) and "<b>bold" not in page
    assert ("Regression coefficients" in markup) == (name == "Regression")
    assert tables_bytes(fit, ".xlsx", se=True).startswith(b"PK")


@pytest.mark.parametrize("name", ["Survey, continued", "Histogram"])
def test_every_plot_can_be_printed(name):
    fit = sample_study().fits[name]
    drawn = {figure.name: matplotlib_figure(figure.make).axes[0] for figure in fit_figures(fit, each_item=True)}
    assert all(axes.has_data() and axes.get_xlabel() for axes in drawn.values())
    assert [name for name, axes in drawn.items() if not axes.get_ylabel()] == ["factor diagram"]
    tiles = drawn["loadings"].collections[0].get_array()
    factors = [label.get_text() for label in drawn["loadings"].get_yticklabels()]
    np.testing.assert_allclose(tiles.T, fit.loadings[factors].iloc[fit.rotated.item_order])
    labels = [label.get_text().replace("\\$", "$") for label in drawn["loadings"].get_xticklabels()]
    assert labels == list(fit.loadings.index[fit.rotated.item_order])
    values = fit.trace["log_likelihood"].dropna()
    assert any(np.array_equal(line.get_ydata()[-len(values) :], values) for line in drawn["run 1 Log-likelihood"].lines)


def test_images_are_written_in_each_format(fit, tmp_path):
    for format, mark in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        assert next(plot_images(fit, format))[1].startswith(mark)
    write_plots(sample_study().fits["Matrix"], tmp_path / "new", "svg")
    assert b"<svg" in (tmp_path / "new" / "loadings.svg").read_bytes()


def test_a_sampler_s_diagnostics_can_be_printed():
    fit = run(lsat7(), {"weight": "count"}, {"link": "probit"}, "mcem", {"max_iterations": 6})
    drawn = [
        matplotlib_figure(figure.make).axes[0] for figure in fit_figures(fit, False) if figure.section == "The run"
    ]
    assert len(drawn) > 4 and all(axes.has_data() for axes in drawn)


def test_the_methods_tell_of_the_search_for_a_higher_maximum(two_maxima):
    options = {"algorithm": "em", "structure": two_maxima.structure, "orthogonal": True}
    local = irtstudio.fit(two_maxima.path, **options)
    best = irtstudio.fit(two_maxima.path, start=local, **options)
    starts, methods = best.to_dict()["starts"], irtstudio.methods_paragraph(best)
    assert "(1 general and 3 specific)" in methods
    assert f"from the higher maximum that other starts found after {local.iterations} iterations of em" in methods
    assert f"{starts['tried'] - 1} further starts" in methods
    assert f"{starts['agreed']} of {starts['tried']} starts agreed" in methods
