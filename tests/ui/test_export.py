"""The Export view: downloads, the offline report, and Save and Open."""

import io
import zipfile
from dataclasses import replace

import pytest
from playwright.sync_api import expect

import irtstudio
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
    view.with_others.value = True
    view.save()
    other = Store()
    opened_view(other)[0].open("survey.irtstudy", sent["survey-and-other-data.irtstudy"])
    assert [entry.name for entry in other.history] == list(sample_study().fits)
    assert other.fit.to_dict() == store.fit.to_dict() and other.model.factors == 3


def fit_upload(store, name, seed):
    store.load_file(
        name, irtstudio.simulate(people=200, items=5, factors=1, seed=seed).frame.to_csv(index=False).encode()
    )
    store.run()
    return finish(store)


def saved_document(view, sent):
    view.save()
    return zipfile.ZipFile(io.BytesIO(sent.popitem()[1])).read("study.json").decode()


def test_a_study_holds_the_fits_of_the_present_data_whatever_they_are_called(store):
    for name, seed in (("wave.csv", 1), ("wave.csv", 2), ("patients.csv", 3), ("wave.csv", 1)):
        fit_upload(store, name, seed)
    store.history[0].in_memory = None  # as after a restart
    view, sent = opened_view(store)
    assert "2 fits (Fit 1, Fit 4)" in view.contents.text
    assert "Leaves out 2 fits of other data named “wave.csv”, “patients.csv”" in view.contents.text
    view.save()
    assert list(open_study(sent["wave.irtstudy"]).fits) == ["Fit 1", "Fit 4"]
    assert "patients" not in saved_document(view, sent)
    view.with_others.value = True
    assert "Also saves 2 fits" in view.contents.text and "patients" in saved_document(view, sent)
    fit_upload(store, "next.csv", 4)
    assert "patients" not in saved_document(view, sent)


def test_no_export_tells_of_the_data_from_which_a_fit_was_started(store):
    earlier = fit_upload(store, "patients.csv", 1)
    fit = irtstudio.fit(
        replace(irtstudio.simulate(people=200, items=5, factors=1, seed=2), name="Class"), start=earlier
    )
    store.show(fit)
    view, sent = opened_view(store)
    for ending in ("repeat.py", "repeat.sh", "fit.json", "report.html"):
        view.download(ending)
    assert len(sent) == 4 and not any(b"patients" in content for content in sent.values())
    exec(sent["class-repeat.py"], names := {})
    assert names["fit"].log_likelihood == pytest.approx(fit.log_likelihood)
    assert "patients" not in saved_document(view, sent) and "started at another fit's" in view.contents.text


@pytest.mark.parametrize("options", [{"factors": 2, "rotation": "geomin"}, {"model": "linear", "reverse": ["item1"]}])
def test_fixed_items_take_their_parameters_along_and_nothing_else_of_their_data(store, options):
    design = {"people": 300, "items": 8, "factors": 2, "categories": 3}
    earlier = irtstudio.fit(replace(irtstudio.simulate(**design, seed=1), name="patients"), **options)
    store.load(irtstudio.simulate(**design, seed=2), options={"fixed_items": earlier.to_dict()})
    store.run()
    fit = finish(store)
    view, sent = opened_view(store)
    assert "patients" not in saved_document(view, sent) + view._script.object + view._command.object
    assert "fixed or started" in view.contents.text
    view.save()
    (reopened,) = open_study(sent.popitem()[1]).fits.values()
    assert reopened.scores().equals(fit.scores()) and reopened.loadings.equals(fit.loadings)
    assert reopened.setup.run().execute().assessment.log_likelihood == pytest.approx(fit.log_likelihood)


def test_every_tab_that_shows_or_exports_a_stale_fit_says_so(app):
    app.example("LSAT")
    app.run()
    app.select("Model", "Rasch")
    for title in ("Export", "Fit", "Loadings", "Items", "Model fit", "People"):
        app.tab("History")
        expect(app.page.get_by_text("The choices have changed")).to_be_hidden()
        app.tab(title)
        expect(app.page.get_by_text("The choices have changed")).to_be_visible()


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
