"""What a page does, without a browser."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from irtstudio.algorithms import all_settings
from irtstudio.data import limits
from irtstudio.data.examples import EXAMPLES
from irtstudio.models.model import Model
from irtstudio.runs.driver import Run
from irtstudio.runs.saving.study_file import Study, save_study
from irtstudio.ui.page import Tabs
from irtstudio.ui.state.store import Store
from irtstudio.ui.state.visitors import Site
from irtstudio.ui.view import find_views
from irtstudio.ui.views.history.view import HistoryView
from irtstudio.ui.widgets.forms import OptionForm
from irtstudio.ui.widgets.more_options import AlgorithmSettings
from irtstudio.ui.widgets.upload import Upload
from tests.ui.driving import finish, until

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "assets" / "samples"


@pytest.fixture
def lsat(store):
    store.load_example("lsat7")
    return store


def fitted(store, **options):
    store.choose(**options)
    store.run()
    return finish(store)


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_is_ready_to_run(store, name):
    store.load_example(name)
    assert not store.obstacle
    taken = store.settings | store.rotation | store.model.param.values() | {"algorithm": store.algorithm}
    assert set(EXAMPLES[name].options) <= set(taken)


def test_every_view_module_loads():
    modules = [path.read_text() for path in (ROOT / "irtstudio" / "ui" / "views").rglob("*.py")]
    assert len(find_views()) == sum("\nVIEW = " in text for text in modules)


def test_a_choice_that_cannot_work_is_explained_and_not_run(lsat):
    lsat.choose(factors=4)
    assert "factor" in lsat.obstacle
    lsat.run()
    assert lsat.job is None
    lsat.choose(factors=1)
    assert not lsat.obstacle


def test_step_begins_a_paused_run_and_stop_keeps_it_unfinished(lsat):
    lsat.choose(algorithm="em", accelerate=False)
    for count in (1, 2):
        lsat.step()
        until(lsat, lambda count=count: lsat.iteration == count)
        assert lsat.progress == f"Paused after iteration {count}."
    lsat.stop()
    stopped = finish(lsat)
    assert stopped.iterations == 2 and "converged" not in stopped.verdict
    lsat.continue_fit("auto")
    assert finish(lsat).converged
    assert lsat.fit.previous is stopped and lsat.algorithm == "auto" and not lsat.outdated


def test_settings_follow_the_algorithm_that_has_them(lsat):
    lsat.choose(algorithm="mhrm", draws=3, seed=7)
    lsat.choose(algorithm="em")
    assert lsat.settings == {"seed": 7} and not lsat.obstacle


def test_a_fit_is_marked_once_the_choices_move_on(lsat):
    fitted(lsat)
    lsat.choose(link="probit")
    assert lsat.outdated
    lsat.choose(link="logit")
    assert not lsat.outdated


def test_the_data_are_prepared_again_only_when_a_choice_bears_on_them(store):
    data = store.data
    store.choose(factors=2, algorithm="mhrm")
    assert store.data is data
    store.choose(model="linear")
    assert store.data.answers is None


@pytest.mark.parametrize(
    ("name", "content", "view"),
    [("ragged.csv", b"a,b,c\n1,2,3\n1,2,3\n1,2,3,4,5\n", "Data"), ("a--b.pdf", b"%PDF", "Fit")],
)
def test_a_file_that_other_options_might_read_opens_them(store, name, content, view):
    store.load_file(name, content)
    assert name in store.reading.note.text
    assert store.view == view


def test_a_bad_file_is_explained_and_costs_nothing(lsat):
    fit = fitted(lsat)
    lsat.load_file("paper.pdf", b"%PDF-1.7 ...")
    assert "paper.pdf" in lsat.reading.note.text
    assert lsat.fit is fit and lsat.example == "lsat7"


def test_new_data_during_a_fit_stop_it_and_keep_it_in_the_history(lsat):
    lsat.step()
    until(lsat, lambda: lsat.iteration == 1)
    lsat.load_example("cai-1")
    until(lsat, lambda: lsat.history)
    assert lsat.fit is None and lsat.job is None
    assert (lsat.history[0].summary.data, lsat.history[0].summary.outcome) == ("LSAT section 7", "stopped")


def test_a_matrix_asks_for_its_sample_size(store):
    store.choose(algorithm="mhrm")
    store.load_file("correlations.csv", (SAMPLES / "correlations.csv").read_bytes())
    assert store.is_matrix and "sample size" in store.obstacle and store.algorithm == "auto"
    store.change_recipe(sample_size=300)
    assert store.family == "linear" and fitted(store).converged


def test_a_second_page_of_one_visitor_finds_the_running_fit(lsat):
    lsat.step()
    again = Store(lsat.site, lsat.site.visitor(lsat.visitor.key))
    assert again.table is lsat.table and again.job is lsat.job
    again.resume()
    assert finish(again).converged
    assert Store(lsat.site).example != "lsat7"


def test_fits_are_back_after_a_restart_under_their_names(lsat):
    fit = fitted(lsat)
    lsat.entry.rename("Baseline")
    (lsat.site.folder / "fits" / "half-written.json").write_text('{"name": ')
    restarted = Store(Site(local=True, folder=lsat.site.folder))
    assert [entry.name for entry in restarted.history] == ["Baseline"] and restarted.fit is None
    restarted.show(restarted.history[0].fit)
    assert restarted.fit.to_dict() == fit.to_dict()
    assert restarted.table.name == lsat.table.name and len(restarted.history) == 1


def test_in_a_room_each_browser_has_its_own_history_even_after_a_restart(tmp_path):
    first = Store(Site(folder=tmp_path))
    first.load_example("lsat7")
    fitted(first)
    site = Site(folder=tmp_path)
    assert len(Store(site, site.visitor(first.visitor.key)).history) == 1
    assert not Store(site).history
    assert site.visitor("../../elsewhere").folder.parent == tmp_path / "visitors"


def test_a_fit_that_cannot_be_saved_is_still_shown(tmp_path):
    (tmp_path / "file").touch()
    store = Store(Site(local=True, folder=tmp_path / "file" / "home"))
    store.load_example("lsat7")
    assert fitted(store).converged
    assert "could not be saved" in store.entry.trouble


def test_a_study_can_be_uploaded_like_any_file(lsat):
    fit, buffer = fitted(lsat), io.BytesIO()
    save_study(Study({"Saved": fit}, fit.setup, selected="Saved"), buffer)
    other = Store(lsat.site)
    other.load_file("work.irtstudy", buffer.getvalue())
    assert other.entry.name == "Saved" and other.fit.log_likelihood == fit.log_likelihood and not other.outdated
    other.load_file("work.irtstudy", buffer.getvalue())
    assert len(other.history) == 1


def test_run_pressed_during_an_upload_fits_the_new_data_or_nothing(lsat):
    lsat.reading.expect("Receiving…")
    lsat.run()
    lsat.load_file("paper.pdf", b"%PDF-1.7 ...")
    lsat.choose(seed=2)
    assert lsat.job is None
    lsat.reading.expect("Receiving…")
    lsat.run()
    lsat.load_file("survey.csv", (SAMPLES / "survey.csv").read_bytes())
    assert finish(lsat).setup.table.name == "survey.csv"


def test_as_published_shows_the_settings_that_it_puts_in_force(lsat):
    lsat.choose(algorithm="em")
    settings = AlgorithmSettings(lsat)
    fields = settings._form.widgets
    fields["as_published"].value = True
    assert not fields["accelerate"].value and fields["accelerate"].disabled
    fields["as_published"].value = False
    assert fields["accelerate"].value and not lsat.settings


def test_the_open_tab_stays_open_as_others_come_and_go(store):
    store.load_example("rubin-thayer")
    tabs = Tabs(store)
    fitted(store)
    store.view = "Export"
    fewer = len(tabs.strip.state["titles"])
    store.load_example("assessment")
    assert len(tabs.strip.state["titles"]) > fewer and tabs.strip.state["open"] == store.view == "Export"


def test_history_renames_compares_and_deletes(lsat):
    fitted(lsat, model="rasch")
    fitted(lsat, model="2pl")
    view = HistoryView(lsat)
    view.show()
    first, second = (entry.path.stem for entry in lsat.history)
    view.act(f"rename {first}", "<b>Rasch</b>")
    view.act(f"rename {second}", "<b>Rasch</b>")
    assert [entry.name for entry in lsat.history] == ["<b>Rasch</b>", "Fit 2"]
    view.act(f"compare {first}", True)
    view.act(f"compare {second}", True)
    figures = view.comparison.figures.object
    assert "&lt;b&gt;Rasch" in figures and figures.count("(lowest)") == 2 and not view.comparison.caution.text
    view.act(f"delete {first}", "")
    assert len(lsat.history) == 2  # it asks first
    view.act(f"delete {first}", "")
    assert len(lsat.history) == 1 and not list(lsat.site.folder.glob(f"fits/{first}*"))


def test_an_error_in_one_fit_stays_in_its_page(lsat, monkeypatch):
    other, execute = Store(lsat.site), Run.execute
    monkeypatch.setattr(Run, "execute", lambda run, **k: 1 / 0 if run.problem.factors > 1 else execute(run, **k))
    other.run()
    assert fitted(lsat).converged
    until(other, lambda: other.error)
    assert "went wrong" in other.error and "ZeroDivision" not in other.error and not lsat.error


def test_twenty_visitors_all_finish_under_the_workqueue_layer(tmp_path):
    code = """
from irtstudio.ui.page import Tabs
from irtstudio.ui.state.store import Store
from irtstudio.ui.state.visitors import Site
from tests.ui.driving import finish
site = Site()
stores = [Store(site) for _ in range(20)]
for store in stores:
    store.load_example("cai-1")
for store in stores:
    store.run()
fits = [finish(store) for store in stores]
print(sum(fit.converged for fit in fits), len({fit.log_likelihood for fit in fits}))
"""
    environment = os.environ | {"NUMBA_THREADING_LAYER": "workqueue", "IRTSTUDIO_HOME": str(tmp_path)}
    ended = subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=environment, capture_output=True, text=True)
    assert ended.stdout.split() == ["20", "1"], ended.stderr


def test_the_server_enforces_the_size_of_an_upload(monkeypatch):
    files, refusals = [], []
    upload = Upload(lambda *file: files.append(file), refusals.append, "Upload", chunk_size=4)
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    for chunks in (3, 2):
        for chunk in range(1, chunks + 1):
            upload._handle_msg(
                {
                    "status": "upload_event",
                    "name": "C:\\own\\a.csv",
                    "chunk": chunk,
                    "total_chunks": chunks,
                    "data": b"1234",
                }
            )
        upload._handle_msg({"status": "finished"})
    assert files == [("a.csv", b"12341234")]
    assert len(refusals) == 1 and "limit" in refusals[0]


def test_a_form_explains_a_bad_value_and_keeps_the_last_good_one():
    form = OptionForm(Model, names=["slope_prior", "guessing_prior"])
    form.widgets["slope_prior"].value = "1, 0.5"
    form.widgets["slope_prior"].value = "one"
    form.widgets["guessing_prior"].value = ""
    assert form.values == {"slope_prior": (1, 0.5), "guessing_prior": None}
    assert "2 numbers" in form.widgets["slope_prior"].helper_text


def test_every_setting_has_a_field_with_its_help(store):
    settings, offered = AlgorithmSettings(store), {}
    for name, example in (("items", "lsat7"), ("linear", "exam-marks-1"), ("regression", "assessment")):
        store.load_example(example)
        assert store.family == name
        for algorithm in store.algorithms.values():
            store.choose(algorithm=algorithm.name)
            offered |= {key: algorithm.settings.param[key].doc for key in settings._form.widgets}
    assert set(offered) == set(all_settings()) - {"starting_values"}  # which is beside the algorithm
    assert all(offered.values())
