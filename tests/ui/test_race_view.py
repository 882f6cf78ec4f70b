"""What the race shows, and what a study keeps of it."""

import io

import pandas as pd
import pytest
from playwright.sync_api import expect

from irtstudio.runs.entrants import Entrant
from irtstudio.runs.saving.study_file import Study, open_study, save_study
from irtstudio.ui.state.racing import hand_over, on_the_line, race_to_save
from irtstudio.ui.state.store import Store
from irtstudio.ui.state.visitors import Site
from irtstudio.ui.views.classroom.race import CHANGED, RaceView
from tests.export.test_study_file import VERSION_2
from tests.ui.driving import finish
from tests.ui.test_classroom import opened

FIGURES = """() => Bokeh.index.query((view) => view.model.type === "Figure" && view.el.isConnected)
.map(({model, el}) => ({
    title: model.title.text,
    bottom: el.getBoundingClientRect().bottom,
    bands: model.renderers.filter((own) => own.glyph.type === "VArea").map((own) => own.data_source.data.x.length),
})).toArray()"""


@pytest.fixture
def other(tmp_path):
    return Store(Site(folder=tmp_path / "other"))


def reopened(store):
    save_study(Study(setup=store.setup, race=race_to_save(store)), file := io.BytesIO())
    return open_study(file.getvalue())


def test_a_study_keeps_its_race_but_not_one_of_other_data(store, other):
    store.load_example("lsat7")
    hand_over(store, [Entrant("em"), Entrant("mcem", {"max_iterations": 20})], "random")
    before = opened(RaceView, store)
    before.start()
    before.line_up._act("add", "mhrm")
    other.take_study(reopened(store))
    after = opened(RaceView, other)
    assert other.view == "Race" and on_the_line(other) == on_the_line(store) and after._note.text == CHANGED
    pd.testing.assert_frame_equal(after.standings.table(), before.standings.table())
    assert after._small_print.text == before._small_print.text and after.measure.value == "gain"
    store.run()
    finish(store)
    assert reopened(store).race.lanes and not reopened(store).race.on_show
    before.compare(store.history)
    assert not reopened(store).race.lanes
    before.start()
    store.load_example("cai-1")
    assert not reopened(store).race.lanes


def test_a_slow_runner_is_named_before_the_start(store):
    store.load_example("meng-schilling-2")
    hand_over(store, [Entrant("mhrm"), Entrant("mcem", {"draws": 2000, "thinning": 1000})])
    view = opened(RaceView, store)
    assert view._warning.text.startswith("MCEM: This will be slow")
    view.line_up._act("remove 1", "")
    assert not view._warning.text


def test_the_study_file_with_a_race_opens_on_it(store):
    """This file is never remade."""
    store.take_study(open_study(VERSION_2.with_name("version-2-race.irtstudy")))
    table = opened(RaceView, store).standings.table()
    assert table.log_likelihood.round(2).to_dict() == {"EM": -2658.81, "MCEM": -2658.83, "MH-RM": -2659.01}
    assert (store.view, on_the_line(store).start) == ("Race", "random")


def test_bridge_sampling_is_in_sight_and_a_saved_race_reopens_in_the_browser(server, visit, tmp_path):
    app = visit(f"{server.url}?example=lsat7&race=em,mcem,mhrm")
    app.button("Start race").click()
    expect(app.page.get_by_role("cell", name="converged")).to_have_count(3)
    expect(app.page.get_by_role("rowheader")).to_have_text(
        ["EM + acceleration", "MCEM + averaging, momentum", "MH-RM + averaging"]
    )
    expect(app.page.get_by_role("rowheader").last).to_be_in_viewport(ratio=1)
    expect(app.page.get_by_text("its 95% band holds zero")).to_be_in_viewport(ratio=1)
    bridge = app.page.evaluate(FIGURES)[1]
    assert bridge["title"].startswith("Bridge sampling") and bridge["bottom"] < 768 and min(bridge["bands"][1:]) > 1
    app.select("Second chart", "running total")
    expect(app.page.get_by_text("The rises added up")).to_be_visible()
    app.page.get_by_role("slider").press("Home")
    expect(app.page.locator(".position:visible")).to_have_text("Iteration 0")
    app.button("Step on").click()
    expect(app.page.locator(".position:visible")).to_have_text("Iteration 1")
    app.page.wait_for_function(f"() => String(({FIGURES})()[1].bands) === '0,1,1'")
    app.tab("Export", "Analyse")
    expect(app.page.get_by_text("line-up and its results go in too")).to_be_visible()
    with app.page.expect_download() as download:
        app.button("Save study").click()
    download.value.save_as(path := tmp_path / "race.irtstudy")
    colleague = visit(server.url)
    colleague.page.locator("input[type=file]").first.set_input_files(path)
    expect(colleague.page.get_by_role("cell", name="converged")).to_have_count(3)
