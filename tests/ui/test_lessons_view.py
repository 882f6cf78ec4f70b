"""The Lessons tab: first without a browser, then in one."""

import re
from dataclasses import replace

import panel as pn
import pytest
from panel.util import edit_readonly
from playwright.sync_api import expect

from irtstudio.classroom.lessons import LESSONS
from irtstudio.ui.page import open_page
from irtstudio.ui.state.store import Store
from irtstudio.ui.state.visitors import Site
from irtstudio.ui.views.classroom.lessons import LessonsView

# Where EM's line begins and ends on the first chart, in pixels from the top, once it has COUNT points.
EM_LINE = """() => {
    const {roots} = Bokeh.index
    const plot = roots.find((view) => view.model.title?.text === "Distance below the maximum")
    const heights = plot?.views.find_one(plot.model.renderers[0]).glyph.sy ?? []
    return heights.length === COUNT && [heights[0], heights.at(-1)]
}"""


def opened(store):
    view = LessonsView(store)
    view.show()
    assert view.outcome, view._failure.text or view._job.note.text
    return view


@pytest.fixture
def seeds(monkeypatch):
    """Those for which a lesson was computed. Every lesson is a quick one that no server has seen."""
    asked, outcome = [], LESSONS[5].run()

    def compute(seed, progress):
        asked.append(seed)
        return outcome

    monkeypatch.setattr("irtstudio.classroom.lessons.LESSONS", [replace(own, compute=compute) for own in LESSONS])
    return asked


def test_visitors_share_a_lesson_and_each_keeps_their_own_seed(store, seeds):
    first, second = opened(store), opened(Store(store.site))
    assert seeds == [1] and first.outcome.setup.table is not second.outcome.setup.table
    store.kept.update({"lesson": 2, "lesson seed": 7})
    view = opened(store)
    view._again.clicks += 1
    assert seeds == [1, 7, 8] and (store.kept["lesson"], store.kept["lesson seed"]) == (2, 8)
    view.choice.value = 0
    assert seeds == [1, 7, 8] and (store.kept["lesson"], store.kept["lesson seed"]) == (0, 1)


def test_one_visitors_click_is_no_work_for_anothers_page(tmp_path):
    page = open_page(Site(folder=tmp_path))
    with edit_readonly(pn.state):
        pn.state.busy = True
        followed = page.busy
        pn.state.busy = False
    assert not followed


def type_size(locator):
    return locator.evaluate("(element) => parseFloat(getComputedStyle(element).fontSize)")


def test_every_lesson_fits_a_laptop_and_says_where_it_departs_from_its_paper(app):
    app.tab("Lessons", "Teach")
    for number, lesson in enumerate(LESSONS, 1):
        app.button(f"{number}. {lesson.name}").click()
        expect(app.page.get_by_role("heading", name=lesson.title)).to_be_visible()
        expect(app.page.locator(".question")).to_contain_text(lesson.question)
        expect(app.page.locator(".finding")).to_contain_text(re.compile(r"\d\.\d"))
        expect(app.page.locator(".bk-Figure:visible")).to_have_count(2)
        expect(app.page.locator(".source")).to_contain_text(lesson.departures)
        expect(app.page.locator(".source")).to_be_in_viewport(ratio=1)


def test_climbers_go_up_a_chart_that_fills_a_projector(app):
    app.tab("Lessons", "Teach")
    app.page.get_by_role("slider").press("End")
    start, end = app.page.wait_for_function(EM_LINE.replace("COUNT", "151")).json_value()
    assert end < start - 100
    app.button("Step back").click()
    app.page.wait_for_function(EM_LINE.replace("COUNT", "150"))
    app.page.set_viewport_size({"width": 1920, "height": 1080})
    source, chart = app.page.locator(".source"), app.page.locator(".bk-Figure:visible").last
    expect(source).to_be_in_viewport(ratio=1)
    box, foot = chart.bounding_box(), source.bounding_box()
    assert box["height"] > 450 and box["x"] + box["width"] > 1880 and foot["y"] + foot["height"] > 1040
    assert type_size(chart.locator(".bk-label").first) >= 24


def test_the_race_goes_on_from_a_lessons_start(app):
    app.tab("Lessons", "Teach")
    app.button("2. Fixed grids").click()
    expect(app.page.locator(".finding")).to_contain_text("the grid's error")
    app.button("Take it to the race").click()
    expect(app.page.get_by_role("combobox", name=re.compile("^Shared start"))).to_contain_text("From the data")
