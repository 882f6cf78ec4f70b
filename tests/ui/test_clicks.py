"""A click acts on what it names, however the page or the server has moved on meanwhile."""

import re

import pytest
from playwright.sync_api import expect

import irtstudio
from irtstudio.ui.views.classroom.race import RaceView
from irtstudio.ui.views.history.view import HistoryView
from irtstudio.ui.widgets.forms import Select
from irtstudio.ui.widgets.welcome import Welcome
from tests.ui.driving import finish

# Keeps the page's messages back until `release()`, as a slow line or a busy server would.
HOLD = """() => {
  const send = WebSocket.prototype.send, held = []
  WebSocket.prototype.send = function (message) { held.push([this, message]) }
  window.release = (count = held.length) => {
    for (const [socket, message] of held.splice(0, count)) send.call(socket, message)
    if (!held.length) WebSocket.prototype.send = send
  }
  window.heldSoFar = () => held.length
}"""


def tab(app, title):
    return app.page.get_by_role("tab", name=title, exact=True)


def expect_export(app):
    expect(app.button("Save study")).to_be_visible()
    expect(app.page.get_by_role("tab", selected=True)).to_have_text("Export")


def hold_a_change_of_tabs(app):
    """Returns what lets the change through: the Items tab goes, and Export moves."""
    app.page.evaluate(HOLD)
    app.example("Examination marks")
    count = app.page.evaluate("heldSoFar()")

    def let_through():
        app.page.evaluate("(count) => release(count)", count)
        tab(app, "Items").wait_for(state="detached")

    return let_through


def test_a_click_that_arrives_after_the_tabs_have_changed_opens_the_one_it_named(app):
    let_through = hold_a_change_of_tabs(app)
    app.tab("Export")
    let_through()
    assert tab(app, "Export").get_attribute("aria-selected") == "true"  # though the server still has Fit open
    app.page.evaluate("release()")
    expect_export(app)


def test_a_view_takes_no_click_while_another_tab_is_on_its_way(app):
    app.tab("Groups")
    section = app.button("Latent regression")
    section.click(trial=True)
    app.page.evaluate(HOLD)
    app.tab("Data")
    app.tab("Groups")
    box, veil = section.bounding_box(), app.page.locator(".veil")
    under_pointer = "(veil, {x, y}) => veil.getRootNode().elementFromPoint(x + 9, y + 9) === veil"
    assert veil.evaluate(under_pointer, box)
    app.page.evaluate("release()")
    section.click()
    expect(section).to_have_attribute("aria-pressed", "true")
    expect(veil).to_be_hidden()


def test_a_tab_that_moves_between_press_and_release_still_opens(app):
    let_through = hold_a_change_of_tabs(app)
    tab(app, "Export").hover()
    app.page.mouse.down()
    let_through()
    app.page.mouse.up()
    app.page.evaluate("release()")
    expect_export(app)


def test_data_run_and_export_in_one_breath(app):
    app.page.evaluate("document.fonts.load('500 14px Roboto')")  # the stand-in's letters are a little narrower
    place = tab(app, "Export").bounding_box()
    app.page.evaluate(HOLD)
    app.example("LSAT")
    app.button("Run").click()
    app.tab("Export")
    app.page.evaluate("release()")
    expect(app.page.get_by_text("“LSAT section 7”, your choices and 1 fit")).to_be_visible()
    expect_export(app)
    assert tab(app, "History").is_visible() and tab(app, "Export").bounding_box() == place


def test_the_tabs_work_by_keyboard(app):
    tab(app, "Fit").press("Home")
    expect(tab(app, "Data")).to_be_focused()
    app.page.keyboard.press("ArrowLeft")
    app.page.keyboard.press("Enter")
    expect_export(app)
    for key in ("ArrowRight", "ArrowRight", "Space"):
        app.page.keyboard.press(key)
    expect(app.button("Add a factor")).to_be_visible()
    expect(app.page.locator("[role=tablist] [tabindex='0']")).to_have_text("Model")


def test_a_redraw_waits_for_what_is_being_typed(app):
    app.example("LSAT")
    app.run()
    app.select("Pace", "1 iteration a second")
    app.button("Step").click()
    expect(app.verdict).to_contain_text("Paused after")
    app.tab("History")
    name = app.page.get_by_label("Name of Fit 1")
    name.fill("Base")
    app.button("Stop").dispatch_event("click")  # which leaves the focus where it is
    expect(app.button("Stop")).to_be_disabled()
    app.page.keyboard.type("line\n")
    expect(app.button("Reopen Baseline")).to_be_visible()
    expect(app.button("Reopen Fit 2")).to_be_visible()


def test_an_item_named_by_a_number_is_picked_by_name_and_a_click_at_once_builds_on_it(app, tmp_path):
    frame = irtstudio.simulate(people=200, items=5, factors=1).frame
    frame.set_axis(["1", "2", "3", "4", "x"], axis=1).to_csv(tmp_path / "numbered.csv", index=False)
    app.upload(tmp_path / "numbered.csv")
    app.run()
    app.tab("Items")
    app.button("Next").wait_for()
    app.page.evaluate(HOLD)
    app.select("Item", "2")
    app.button("Next").click()
    app.page.evaluate("release()")
    expect(app.page.get_by_role("combobox", name="Item")).to_have_text("3")


def test_a_pick_from_a_list_that_has_changed_is_passed_over():
    select = Select(options={"a": 0, "b": 1}, value=1)
    model = select.get_root()
    model.data.value = "gone"
    assert select.value == 1 and model.data.value == "b"


def test_a_second_click_on_remove_does_not_remove_the_next_runner(store):
    view = RaceView(store)
    view.show()
    before, chips = view.line_up.entrants, view.line_up.chips
    click = {"key": "remove 0", "value": "", "numbering": chips.numbering}
    chips._handle_msg(click)
    chips._handle_msg(click)
    assert view.line_up.entrants == before[1:]


def test_reopen_it_opens_the_fit_that_it_named(store):
    store.load_example("lsat7")
    for model in ("rasch", "2pl"):
        store.choose(model=model)
        store.run()
        finish(store)
    Welcome(store)._act("reopen", store.history[0].path.stem)
    assert store.entry.name == "Fit 1"


@pytest.mark.parametrize("clicked", [False, True])
def test_slow_work_opens_its_tab_only_if_the_user_has_chosen_none_since(store, clicked):
    store.load_example("lsat7")
    store.run()
    finish(store)
    store.go_to("History")
    view, pending = HistoryView(store), []
    view.show()
    view._opening.start = lambda _, work, done: pending.append(lambda: done(work()))
    view.act(f"open {store.entry.path.stem}", "")
    if clicked:
        store.go_to("Export")
    pending.pop()()
    assert store.view == ("Export" if clicked else "Fit")

    store.expect_file("Receiving…")
    if clicked:
        store.go_to("Model")
    store.load_file("words.csv", b"a,b,c\n" + b"red,blue,green\nblue,green,red\ngreen,red,blue\n" * 10)
    assert store.view == ("Model" if clicked else "Data")


def test_a_choice_that_crosses_the_servers_answer_is_the_one_on_show(app):
    """A new example puts the algorithm back to Automatic, and that news may arrive after the user's next choice."""
    held, holding = [], []

    def relay(browser):
        browser.connect_to_server().on_message(
            lambda sent: held.append((browser, sent)) if holding else browser.send(sent)
        )

    app.page.route_web_socket(re.compile("/ws"), relay)
    app.page.reload()
    app.select("Algorithm", "MH-RM")
    expect(app.page.get_by_text("Imputes the factors")).to_be_visible()
    holding.append(True)
    app.example("LSAT")
    while not any("Automatic" in str(sent) for _, sent in held):
        app.page.evaluate("() => new Promise(requestAnimationFrame)")
    app.select("Algorithm", "Adaptive EM")
    while held:
        browser, sent = held.pop(0)
        browser.send(sent)
    holding.clear()
    expect(app.page.get_by_text("Moves a small Gauss-Hermite grid")).to_be_visible()
    expect(app.page.get_by_role("combobox", name=re.compile("^Algorithm"))).to_contain_text("Adaptive EM")


# As from the server: a change at each turn of the browser's event loop. It gives those that were sent back.
FLICKER = """async () => {
    const stop = [...Bokeh.documents[0].all_models].find((model) => model.label == "Stop"), sentBack = []
    stop.document.on_change((event) => event.model == stop && event.sync && sentBack.push(event.value))
    const turn = () => new Promise((resolve) => {
        const {port1, port2} = new MessageChannel()
        port1.onmessage = resolve
        port2.postMessage(null)
    })
    for (let count = 0; count < 200; count++) {
        stop.setv({disabled: count % 2 == 1}, {sync: false})
        for (let waited = 0; waited <= count % 3; waited++) await turn()
    }
    return sentBack
}"""


def test_a_widget_never_sends_back_a_value_that_the_server_has_since_changed(app):
    assert app.page.evaluate(FLICKER) == []
    expect(app.button("Stop")).to_be_disabled()
