"""What is downloaded is what was on screen."""

import io
import zipfile

import docx
import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect

from irtstudio.data.table import Table
from irtstudio.ui.views.export import ExportView
from irtstudio.ui.views.groups.regression import RegressionSection
from irtstudio.ui.views.items.view import ItemsView
from irtstudio.ui.views.loadings.view import LoadingsView
from tests.export.opening import LABEL, by_main_factor, expected, first_table, shuffled_table
from tests.regression.assessments import simulate
from tests.ui.driving import finish, opened

NAMES = ["F1", "F2"]


def fitted(store, table, recipe=None, **options):
    store.load(table, recipe, options)
    store.run()
    return finish(store)


def downloaded(view, ending):
    sent = {}
    (view.downloader if isinstance(view, ExportView) else view._downloader).send = sent.__setitem__
    view.download(ending)
    (content,) = sent.values()
    return content


def test_without_the_loadings_tab_the_export_has_its_defaults(store):
    loadings = fitted(store, shuffled_table(), factors=2).loadings
    export, order = opened(ExportView, store), by_main_factor(loadings)
    for ending in ("tables.xlsx", "tables.docx", "tables.tex", "report.html"):
        assert first_table(downloaded(export, ending), ending[6:], NAMES) == expected(loadings.loc[order], 0.3)
    archive = zipfile.ZipFile(io.BytesIO(downloaded(export, "tables.zip")))
    table = pd.read_csv(archive.open("loadings.csv"))
    assert list(table["item"]) == order and LABEL in list(table["label"])


@pytest.mark.parametrize(
    ("matrix", "cut", "sort"), [("structure", 0.2, False), ("slopes", 0.5, True), ("pattern", 0, True)]
)
def test_both_tabs_give_the_table_on_screen_first(store, matrix, cut, sort):
    fit = fitted(store, shuffled_table(), factors=2)
    loadings, export = opened(LoadingsView, store), opened(ExportView, store)
    loadings.matrix.value, loadings.cut.value, loadings.sort.value = matrix, cut, sort
    on_screen = first_table(loadings.table.object.encode(), ".html", NAMES)
    for suffix in (".xlsx", ".docx", ".tex"):
        for content in (downloaded(loadings, suffix), downloaded(export, f"tables{suffix}")):
            assert first_table(content, suffix, NAMES) == on_screen
    values = {"pattern": fit.loadings["F1"], "structure": fit.structure["F1"], "slopes": fit.parameters["a_F1"]}[matrix]
    first = pd.read_excel(io.BytesIO(downloaded(loadings, ".xlsx")), index_col=0, engine="openpyxl")
    assert first["F1"].to_dict() == pytest.approx(values.to_dict())


def test_standard_errors_are_one_switch_and_each_fit_needs_its_own_request(store):
    fit = fitted(store, Table("t", simulate(1, scales=1)[0]), {"items": "i0:i7"}, covariates=["x"])
    loadings, items, regression, export = (
        opened(kind, store) for kind in (LoadingsView, ItemsView, RegressionSection, ExportView)
    )
    choices = loadings.errors, items.parameters.errors, regression.errors, export.errors

    def have_errors():
        book = openpyxl.load_workbook(io.BytesIO(downloaded(export, "tables.xlsx")))
        return {
            *(choice.switch.value for choice in choices),
            "<small>(" in loadings.table.object,
            "in brackets" in items.parameters.note.text,
            "in brackets" in regression._gamma.object,
            "Standard errors" in export._methods.text,
            "se=" in export._script.object,
            "--se-method" in export._command.object,
            "F1_se" in next(book["Loadings"].values),
            "se" in next(book["Regression coefficients"].values),
        }

    assert have_errors() == {False}
    regression.errors.switch.value = True
    items.parameters.errors.select.value = "sandwich"
    assert have_errors() == {True} and {choice.select.value for choice in choices} == {"sandwich"}
    assert f"({fit.regression('sandwich').coefficients_se.iloc[1, 0]:.3f})" in regression._gamma.object
    store.show(fit.rotate(factor_names=["F1"]))
    assert have_errors() == {True}
    loadings.errors.switch.value = False
    assert have_errors() == {False}
    export.errors.switch.value = True
    store.run()
    finish(store)
    assert have_errors() == {False}


def test_background_goes_with_the_scores_of_one_file_only(store):
    fitted(store, Table("t", simulate(1, scales=1)[0]), {"items": "i0:i7", "ignore": "x"})
    export = opened(ExportView, store)
    assert downloaded(export, "scores-mean.csv").startswith(b"F1,F1_sd,no_answers\n")
    for box in export.scores.widgets:
        box.value = True
    assert downloaded(export, "scores-mode.csv").startswith(b"row,F1,F1_sd,no_answers,group\n")
    assert "each row's group." in export.scores.note.text
    fitted(store, Table("other", simulate(2, scales=1)[0]), {"items": "i0:i7"})
    assert downloaded(export, "scores-mean.csv").startswith(b"row,F1,F1_sd,no_answers\n")


def test_the_browser_gets_the_table_that_it_shows(app, tmp_path):
    def download(label):
        with app.page.expect_download() as pending:
            app.page.get_by_role("button", name=label).locator("visible=true").click()
        return pending.value.path().read_bytes()

    page, names = app.page, ["Calm", "F2"]
    shuffled_table().frame.assign(sex=["f", "m"] * 200).to_csv(tmp_path / "shuffled.csv", index=False)
    app.upload(tmp_path / "shuffled.csv")
    app.fill("Factors", 2)
    app.run()
    app.tab("Loadings")
    app.fill("Name of factor 1", "Calm")
    expect(page.locator(".loadings:visible thead")).to_contain_text("Calm")
    app.select("Dim below", "0.1")
    page.get_by_label("Standard errors").click()
    page.locator(".loadings:visible small").first.wait_for()
    on_screen = first_table(page.locator(".loadings:visible").inner_html().encode(), ".html", names)
    word = download("Word")
    assert first_table(word, ".docx", names) == on_screen
    assert docx.Document(io.BytesIO(word)).tables[0].cell(1, 1).text.endswith(")")
    app.tab("Export")
    page.get_by_text("(Louis's identity). The software was").wait_for()
    expect(page.get_by_label("Standard errors").locator("visible=true")).to_be_checked()
    assert first_table(download("Excel"), ".xlsx", names) == on_screen
    page.get_by_label("Background columns").click()
    page.get_by_text("each row's sex").wait_for()
    assert list(pd.read_csv(io.BytesIO(download("Means")))["sex"][:2]) == ["f", "m"]
    with page.expect_download() as pending:  # it arrives although its tab has been left
        app.button("HTML report").click()
        app.tab("History")
    assert first_table(pending.value.path().read_bytes(), ".html", names) == on_screen
