"""The Export view: downloads, the offline report, and Save and Open."""

import io
import zipfile

from irtstudio.runs.saving.study_file import open_study
from irtstudio.ui.state.store import Store
from irtstudio.ui.views.export import ROWS, ExportView
from tests.export.studies import sample_study
from tests.ui.driving import finish


def opened_view(store):
    view, sent = ExportView(store), {}
    view.show()
    view.downloader.send = sent.__setitem__
    return view, sent


def test_each_button_makes_its_file(store):
    store.load_example("exam-marks-1")
    view, sent = opened_view(store)
    store.run()
    finish(store)
    endings = [ending for buttons in ROWS.values() for ending in buttons.values() if "-p" not in ending[5:7]]
    for ending in endings:
        view.download(ending)
    assert list(sent) == [f"examination-marks-{ending}" for ending in endings], view.job.note.text
    assert "loadings.svg" in zipfile.ZipFile(io.BytesIO(sent["examination-marks-plots-svg.zip"])).namelist()
    exec(sent["examination-marks-repeat.py"], names := {})
    assert names["fit"].to_dict()["items"] == store.fit.to_dict()["items"]


def test_a_saved_study_opens_for_another_visitor(store):
    store.take_study(sample_study())
    view, sent = opened_view(store)
    view.save()
    other = Store()
    opened_view(other)[0].open("survey.irtstudy", sent["survey.irtstudy"])
    assert [entry.name for entry in other.history] == list(sample_study().fits)
    assert other.fit.to_dict() == store.fit.to_dict() and other.model.factors == 3


def test_a_damaged_study_leaves_the_page_as_it_was(store):
    view, table = opened_view(store)[0], store.table
    view.open("half.irtstudy", b"PK\x03\x04")
    assert "half.irtstudy is damaged" in view._study_job.note.text and store.table is table


def test_the_browser_gets_a_study_and_a_report_that_opens_offline(app, tmp_path):
    def download(label):
        with app.page.expect_download() as pending:
            app.button(label).click()
        pending.value.save_as(path := tmp_path / pending.value.suggested_filename)
        return path

    app.example("LSAT")
    app.run()
    app.tab("Export")
    assert [fit.converged for fit in open_study(download("Save study")).fits.values()] == [True]
    report = download("HTML report")
    app.page.context.set_offline(True)
    app.page.goto(report.as_uri())
    app.page.locator("figure canvas").last.wait_for()
    assert app.page.get_by_text("The software was irtstudio").is_visible()
