"""The teaching views: first without a browser, then in one."""

import runpy
from pathlib import Path

import pytest
from playwright.sync_api import expect

from irtstudio.runs.entrants import Entrant
from irtstudio.ui.state.racing import hand_over
from irtstudio.ui.state.visitors import Site
from irtstudio.ui.views.classroom.inside import InsideView
from irtstudio.ui.views.classroom.lessons import LessonsView
from irtstudio.ui.views.classroom.race import RaceView
from irtstudio.ui.views.classroom.simulate import SimulateView
from irtstudio.ui.views.classroom.studies import StudiesView
from irtstudio.ui.widgets.download import page_downloader
from tests.ui.driving import finish, opened

QUICK = [Entrant("em"), Entrant("mhrm", {"draws": 1, "max_iterations": 10})]


@pytest.fixture
def lsat(store):
    store.load_example("lsat7")
    hand_over(store, QUICK)
    return store


def test_simulated_data_reach_the_store_with_their_truth(store):
    view = opened(SimulateView, store)
    widgets = view.form._form.widgets
    widgets["paper"].value = "meng-schilling-1"
    assert widgets["items"].value == "32"
    widgets["items"].value = "9"
    assert widgets["paper"].value == "custom"
    view.simulate()
    assert (store.problem.factors, store.problem.link, store.data.truth.slopes.shape) == (2, "probit", (9, 2))
    widgets["factors"].value = "8"
    assert "needs at least 128 items" in view._note.text and view._simulate.disabled


def test_a_race_is_scrubbed_kept_and_cleared_with_its_data(lsat):
    view = opened(RaceView, lsat)
    view.line_up._act("add", "em")
    assert view.line_up.entrants[-1] == Entrant("em", {"as_published": True})
    view.start()
    view.player.act("pace", "At once")
    view.player.act("tick")
    assert "converged" in view._table.object and not view.player.playing
    view.player.act("seek", 2)
    assert view.player.position == 2 and "converged" not in view._table.object
    view.axis.value = "log-time"
    assert view._board.charts[0].chart.x_label.startswith("Computing time")
    lsat.choose(algorithm="mhrm")
    assert opened(RaceView, lsat).standings is view.standings is not None
    lsat.choose(link="probit")
    assert view.standings is None and not view._board.charts


def test_a_start_that_is_handed_over_is_raced_from_while_it_applies(store):
    store.load_example("exam-marks-3")
    hand_over(store, [Entrant("em", {"max_iterations": 1})], "split")
    view = opened(RaceView, store)
    view.line_up._act("add", "ecme")
    assert view.line_up.start.value == "split"
    store.load_example("lsat7")
    assert (view.line_up.start.value, view.line_up.start.values) == ("plain", ["plain", "factoring", "random"])


def test_a_race_says_when_a_joint_regression_was_run_in_two_stages(store):
    store.load_example("assessment")
    hand_over(store, [Entrant("auto"), Entrant("laplace-em")])
    view = opened(RaceView, store)
    view.start()
    assert not store.model.two_stage
    assert view._small_print.text.startswith("Given the items") and "Automatic" in view._small_print.text
    hand_over(store, [Entrant("auto")])
    view = opened(RaceView, store)
    view.start()
    assert view.standings.lanes[0].estimate and not view._small_print.text


def test_fits_from_the_history_are_compared(lsat):
    for algorithm in ("em", "auto"):
        lsat.choose(algorithm=algorithm)
        lsat.run()
        finish(lsat)
    view = opened(RaceView, lsat)
    for entry in lsat.history:
        view.earlier.act(entry.path.stem, True)
    view.earlier.act("compare", "")
    assert view.standings.table().log_likelihood.tolist() == pytest.approx([-2658.805] * 2, abs=0.01)


def test_inside_follows_the_person_the_item_and_the_data(lsat):
    view = opened(InsideView, lsat)
    view.player.act("step", 3)
    view.person.value, view.item.value = 20, 2
    assert (view.inside.row, view.player.position) == (19, 4)
    assert view._path_plot.figure.title.text.startswith("item3")
    assert "<math" in view._formula.object and "Iteration 4" in view._formula.object
    lsat.load_example("exam-marks-1")
    assert "linear model" in view._obstacle.text and not view._results.visible


def test_a_lesson_hands_its_set_up_to_the_race(store):
    store.kept["lesson"] = 5
    opened(LessonsView, store).explore()
    assert (store.view, store.family, store.obstacle) == ("Race", "regression", "")
    race = opened(RaceView, store)
    race.start()
    assert len(race.standings.table()) == 4 and not race._note.text
    assert len(opened(InsideView, store).inside.tracks) == 4


def test_a_study_is_shown_saved_and_found_again(store):
    store.site.local = False  # so that it runs in this process
    store.kept["study options"] = {"algorithms": "em", "replications": 3}
    view = opened(StudiesView, store)
    view.start()
    assert view._note.text == "All 3 replications are done." and len(view._figures.objects) == 5
    page_downloader(view.store).send = (sent := {}).__setitem__
    view._csv("parameters")
    assert sent["parameters.csv"].count(b"\n") == 40
    again = opened(StudiesView, store)
    assert again._results.visible
    again.start()
    assert "3 of them saved earlier" in again._note.text


def test_the_classroom_app_opens_on_the_lessons(monkeypatch, tmp_path):
    served = []
    monkeypatch.setattr("irtstudio.ui.page._unnamed_site", lambda: Site(folder=tmp_path))
    monkeypatch.setattr("panel_material_ui.Page.servable", lambda page: served.append(page))
    monkeypatch.setattr(LessonsView, "show", lambda view: served.append(view))
    runpy.run_path(str(Path(__file__).parents[2] / "apps" / "classroom.py"))
    assert isinstance(served[0], LessonsView) and not served[-1].sidebar_open


def test_a_race_plays_and_steps_and_the_formulas_are_drawn_in_the_browser(app):
    app.example("LSAT")
    app.page.get_by_role("combobox").filter(has_text="LSAT").first.wait_for()
    app.tab("Race", "Teach")
    app.button("Remove MCEM").click()
    expect(app.page.locator(".chip")).to_have_count(2)
    app.button("Remove MH-RM").click()
    expect(app.page.locator(".chip")).to_have_count(1)
    app.page.get_by_label("Add an algorithm").select_option("em")
    expect(app.page.get_by_role("textbox", name="Tolerance")).to_be_visible()  # a second EM opens its settings
    app.button("Start race").click()
    expect(app.page.get_by_role("cell", name="converged")).to_have_count(2)
    app.page.get_by_role("slider").press("Home")
    expect(app.page.locator(".position:visible")).to_have_text("Iteration 0")
    app.button("Step on").click()
    expect(app.page.locator(".position:visible")).to_have_text("Iteration 1")
    expect(app.page.get_by_role("cell", name="running")).to_have_count(2)
    app.tab("Inside an iteration")
    expect(app.page.locator("math")).to_have_count(2)
    assert app.page.locator("math msub").first.bounding_box()["width"] > 5
