"""Plots that answer a click or a selection, in a real browser."""

import pytest
from playwright.sync_api import expect

import irtstudio
from tests.ui.test_live_view import FIGURES

NAMES = ["$$x$$", "<img src=//example.invalid/x>", "c", "d", "e", "f"]
TITLE = "(view.model.title.text.text ?? view.model.title.text)"
FRAME = f"""(title) => {{
    const view = {FIGURES}.find((view) => {TITLE}.startsWith(title) && view.has_finished())
    if (!view) return null
    view.el.scrollIntoView({{block: "center"}})
    const {{x, y}} = view.el.getBoundingClientRect(), {{left, top, width, height}} = view.frame.bbox
    return {{left: x + left, top: y + top, width, height}}
}}"""
PEOPLE = f"""{FIGURES}.flatMap((view) => view.model.renderers).map((own) => own.data_source)
    .filter((source) => "sd" in source.data)"""


def at(app, title, across, down):
    """A place on the screen, from shares of a plot's frame."""
    frame = app.page.wait_for_function(FRAME, arg=title).json_value()
    return frame["left"] + across * frame["width"], frame["top"] + down * frame["height"]


def drag(app, title, start, end):
    first, last = at(app, title, *start), at(app, title, *end)
    app.page.mouse.move(*first)
    app.page.mouse.down()
    app.page.mouse.move(*last, steps=4)
    app.page.mouse.up()


@pytest.fixture
def fitted(app, tmp_path):
    frame = irtstudio.simulate(people=6000, items=6, factors=1, categories=5).frame.iloc[:, :6]
    frame.set_axis(NAMES, axis=1).to_csv(tmp_path / "answers.csv", index=False)
    app.upload(tmp_path / "answers.csv")
    app.run()
    return app


def test_a_click_on_the_heat_map_shows_that_item_s_curves(fitted):
    fitted.tab("Loadings")
    rows = fitted.page.locator(".loadings tbody th")
    expect(fitted.page.get_by_text("Click an item in the heat map")).to_be_visible()
    expect(rows).to_have_count(6)
    at(fitted, "Factor diagram", 0, 0)
    order = rows.all_inner_texts()
    for name in NAMES[:2]:
        fitted.page.mouse.click(*at(fitted, "Heat map", (order.index(name) + 0.5) / 6, 0.5))
        expect(fitted.page.locator(".bk-Tooltip").get_by_text(name, exact=True)).to_be_visible()
        at(fitted, f"Category curves of {name}", 0, 0)
    expect(fitted.page.locator("[style*='opacity: 0.3']")).to_have_count(0)  # none stays faded


def test_people_selected_in_one_plot_are_marked_in_the_others_and_stay_so_on_zooming(fitted):
    page = fitted.page
    fitted.tab("People")
    expect(page.get_by_text("Of 6,000 rows, about 4,000 are drawn")).to_be_visible()
    drag(fitted, "How precisely", (0.6, 0.02), (0.98, 0.98))
    marked = f"() => {PEOPLE}.map((source) => source.selected.indices.map((k) => source.data.who[k]).sort())"
    page.wait_for_function(f"({marked})()[0].length > 0")
    in_scatter, in_rug = page.evaluate(marked)
    assert in_scatter == in_rug and 100 < len(in_rug) < 2000
    page.locator(".bk-tool-icon-box-zoom:visible").first.click()
    drag(fitted, "How precisely", (0.3, 0.02), (0.5, 0.98))
    page.wait_for_function(f"{PEOPLE}[0].get_length() > 4100")
    assert page.evaluate(marked)[1] == in_rug
