"""Tabs of plots are made ahead, and kept in the browser."""

import threading

import pytest
from bokeh.document import Document
from bokeh.model import util
from playwright.sync_api import expect

from irtstudio.runs.queue import QueuedControl
from irtstudio.ui.page import ahead
from irtstudio.ui.page.tabs import Tabs
from irtstudio.ui.server import references
from irtstudio.ui.state.spare_time import in_its_turn
from tests.ui.driving import PATIENCE, finish
from tests.ui.test_live_view import FIGURES
from tests.ui.test_pictures import at

SENT = """(title) => [...Bokeh.documents[0].all_models].find((model) => model.title?.text?.startsWith?.(title))?.id"""
ON_SHOW = f"() => {FIGURES}.map((view) => view.model.id)"
WITH_PLOTS = ["Loadings", "Factors", "Items", "Model fit", "People"]


def test_a_tab_is_sent_before_its_visit_and_comes_back_as_it_was_left(app):
    page = app.page
    app.example("LSAT")
    app.run()
    sent = page.wait_for_function(SENT, arg="Category curves").json_value()
    expect(app.button("Next")).to_have_count(0)
    app.tab("Items")
    right_edge = at(app, "Category curves", 1, 0)[0]
    assert sent in page.evaluate(ON_SHOW)
    look = "(button) => getComputedStyle(button).borderTopColor + getComputedStyle(button).fontSize"
    styled = app.button("Next").evaluate(look)

    app.tab("Export")
    expect(page.get_by_text("The whole test")).to_have_count(0)
    app.tab("Items")
    assert app.button("Next").evaluate(look) == styled
    assert at(app, "Category curves", 1, 0)[0] == right_edge and sent in page.evaluate(ON_SHOW)


def test_a_kept_tab_shows_the_fit_that_was_made_while_it_was_away(app):
    app.example("LSAT")
    app.run()
    app.tab("Model fit")
    expect(app.page.locator(".cards")).to_contain_text("5 df")
    app.tab("Fit")
    app.select("Model", "Rasch")
    app.run()
    app.tab("Model fit")
    expect(app.page.locator(".cards")).to_contain_text("9 df")
    left, right = (at(app, "Residual", across, 0)[0] for across in (0, 1))
    assert right - left > 200


@pytest.fixture
def fitted(store):
    store.load_example("lsat7")
    store.run()
    finish(store)
    return store


def prepared(store, then=lambda: None):
    titles = []
    steps = ahead.Ahead(store, lambda view: titles.append(view.title))
    for _ in range(2):
        for _ in range(10):
            steps.step()
        then()
    return titles


def test_each_tab_is_prepared_once_for_a_fit_whatever_its_rotation(fitted):
    assert prepared(fitted, lambda: fitted.show(fitted.fit.rotate(factor_names=["Law"]))) == WITH_PLOTS


def test_nothing_is_prepared_during_a_run_for_a_large_fit_or_in_a_room(fitted, monkeypatch):
    with QueuedControl():
        assert prepared(fitted) == []
    with monkeypatch.context() as patch:
        patch.setattr(ahead, "MOST_ITEMS", 4)
        assert prepared(fitted) == []
    fitted.site.local = False
    assert prepared(fitted) == []


def test_spare_work_waits_for_a_run_until_someone_awaits_it():
    glances, awaited, begun = threading.Semaphore(0), threading.Event(), threading.Event()

    def work():
        with in_its_turn(lambda: glances.release() or awaited.is_set()):
            begun.set()

    with QueuedControl():
        threading.Thread(target=work, daemon=True).start()
        assert all(glances.acquire(timeout=PATIENCE) for _ in range(3)) and not begun.is_set()
        awaited.set()
        assert begun.wait(PATIENCE)


def test_the_quick_search_finds_the_models_that_bokeh_s_own_does(fitted, monkeypatch):
    tabs, document = Tabs(fitted), Document()
    for title in WITH_PLOTS:
        fitted.go_to(title)
    document.add_root(root := tabs.__panel__().get_root(document))
    found = []
    for search in (references.visit_references, references._visit_every_property):
        monkeypatch.setattr(util, "visit_immediate_value_references", search)
        found.append(root.references())
    assert found[0] == found[1] and len(found[0]) > 500
