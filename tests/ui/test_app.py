"""The main job, in Chromium."""

import re

import pytest
from playwright.sync_api import expect

from irtstudio.data.simulation import Design, simulate
from tests.ui.driving import Server

POINTS = """() => Math.max(0, ...[...Bokeh.documents[0].all_models]
    .filter((model) => model.name == "accurate").map((line) => line.data_source.get_length()))"""
HOSTILE = "<img src=//example.invalid/x>![](//example.invalid/y)"


@pytest.fixture
def answers(tmp_path):
    table = simulate(Design(people=600, items=8, factors=2, categories=3))
    table.frame.iloc[:, :8].rename(columns={"item1": HOSTILE}).to_csv(tmp_path / "answers.csv", index=False)
    return tmp_path / "answers.csv"


def test_upload_watch_pause_reload_resume_and_read_the_loadings(app, answers):
    page = app.page
    expect(page.get_by_text("converged")).to_have_count(0)
    app.upload(answers)
    expect(page.locator(".tiles")).to_contain_text("600 people")
    app.select("Algorithm", "EM (Bock")
    app.button("Algorithm settings").click()
    page.get_by_label("Accelerate").uncheck()
    app.fill("Tolerance", 1e-9)  # a long run, which a slow browser is still in time to pause
    app.select("Pace", "1 iteration a second")
    page.get_by_label("Factors", exact=True).fill("2")  # Run must see a value that was typed but not entered
    app.button("Run").click()
    page.wait_for_function(f"({POINTS})() >= 2")
    app.button("Pause").click()
    expect(app.verdict).to_contain_text("Paused after iteration")
    paused_at = int(re.search(r"\d+", app.verdict.locator(".text").inner_text())[0])
    expect(page.get_by_text("converged")).to_have_count(0)

    page.reload()
    expect(app.verdict).to_contain_text("Paused after iteration")
    expect(page.get_by_role("combobox", name="Data")).to_have_text("answers.csv")
    app.button("Step").click()
    page.wait_for_function(f"({POINTS})() > {paused_at}")
    page.get_by_role("combobox", name="Pace").press("Enter")  # by keyboard alone
    expect(page.locator("[role=listbox] li:focus")).to_be_visible()
    page.keyboard.press("Home")
    page.keyboard.press("Enter")
    expect(page.get_by_role("combobox", name="Pace")).to_have_text("Full speed")
    app.button("Resume").click()
    expect(page.get_by_text("converged")).to_be_visible()

    table = page.locator(".loadings table")
    expect(table).to_be_in_viewport(ratio=1)
    rows = {cells[0]: cells[1:3] for cells in (row.split("\t") for row in table.locator("tbody tr").all_inner_texts())}
    main = {item: max((0, 1), key=lambda k: abs(float(own[k].replace("−", "-")))) for item, own in rows.items()}
    assert {item for item in main if main[item] == main[HOSTILE]} == {HOSTILE, "item2", "item3", "item4"}

    app.fill("Factors", 7)
    expect(page.get_by_role("alert")).to_contain_text("factor")
    expect(app.button("Run")).to_be_disabled()
    expect(page.get_by_text("The choices have changed")).to_be_visible()

    app.tab("Model")
    app.button("Tick the current loadings").click()
    expect(page.get_by_role("checkbox", checked=True)).to_have_count(8)
    assert "converged" in app.run()
    expect(page.locator(".facts")).to_contain_text("2 confirmatory factors")
    app.tab("History")
    for name in ("Fit 1", "Fit 2"):
        page.get_by_label(f"Compare {name}").press("Space")
    expect(page.get_by_text("(lowest)")).to_have_count(2)


def test_a_room_returns_each_browser_to_its_own_fits_after_a_crash(tmp_path, visit, answers):
    room = {"room": True, "address": "127.0.0.1", "token": "open sesame"}
    with Server(tmp_path, **room) as first:
        app = visit(first.url)
        assert "token" not in app.page.url
        app.upload(answers)
        verdict = app.run()
        assert not app.complaints
        first.process.kill()
        expect(app.page.get_by_role("alert")).to_contain_text("connection")
    with Server(tmp_path, port=first.port, **room) as second:
        app.button("Reopen it").click()  # the page has come back by itself
        expect(app.verdict).to_contain_text(verdict)
        app.complaints[:] = [text for text in app.complaints if not re.search("connection|websocket", text, re.I)]
        stranger = visit(second.url)
        expect(stranger.page.locator(".tiles")).to_be_visible()
        expect(stranger.page.get_by_text("answers.csv")).to_have_count(0)
        expect(stranger.page.get_by_role("tab", name="History")).to_have_count(0)
    assert second.process.returncode == 0 and "Traceback" not in second.log
    for visitor in (app, stranger):
        visitor.complaints[:] = [
            text for text in visitor.complaints if not re.search("connection|websocket", text, re.I)
        ]
