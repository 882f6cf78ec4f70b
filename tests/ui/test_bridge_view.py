"""The bridge lab's tab."""

import pytest
from playwright.sync_api import expect

from irtstudio.ui.views.classroom.bridge import BridgeView
from tests.ui.driving import finish


def test_the_lab_follows_its_controls_the_data_and_the_fit(store):
    view = BridgeView(store)
    view.show()
    assert view.found.hellinger == pytest.approx(0.77, abs=0.01)
    view.apart.value = 0
    assert view.found.hellinger < 1e-3

    store.load_example("lsat7", model="rasch")
    assert len(view.lab.rows) == 32
    store.run()
    fit = finish(store)
    assert view.lab.sets["estimates"] is fit.estimate.parameters
    view.second.value = "unit"
    assert view.found.log_ratio == view.lab.experiment(view.pattern.value, view.apart.value, second="unit").log_ratio

    store.load_example("rubin-thayer")  # a matrix has no patterns, so the paper's own test stands in
    assert len(view.lab.problem.data.items) == 32


def test_the_lab_in_a_browser(app):
    app.tab("Bridge lab", "Teach")
    distance = app.page.locator(".facts span", has_text="Hellinger distance")
    distance.filter(has_text="0.77").wait_for()
    app.button("Distance 1.11").click()
    distance.filter(has_text="1.11").wait_for()
    assert float(app.page.locator("tr", has_text="optimal").locator("td").last.inner_text()) > 1
    for number in (23, 24, 28, 29):
        fraction = app.page.locator(".equations div", has_text=f"({number})").locator("math mfrac").first
        expect(fraction).to_be_in_viewport(ratio=1)
        assert fraction.bounding_box()["height"] > 25
    app.select("Second parameters", "The starting values")
    app.button("Distance 1.11").click()
    app.page.get_by_text("Choose sets that differ more").wait_for()
