"""Watching a fit converge, in a real browser at 1366 × 768."""

import re

import pytest
from playwright.sync_api import expect

# Each plot's title → where it lies on the screen, its lines, its marks and its ticks as they are drawn.
FIGURES = """[...Bokeh.index.all_views()].filter((view) => view.model.type == "Figure" && view.el.isConnected)"""
PLOTS = (
    f"() => Object.fromEntries({FIGURES}"
    + """.map((view) => {
    const {x, y, width, height} = view.el.getBoundingClientRect(), plot = view.model
    const axes = [...view.computed_renderer_views].filter((own) => /Axis$/.test(own.model.type))
    return [plot.name, {
        box: [x, y, width, height].map(Math.round),
        lines: Object.fromEntries(plot.renderers.filter((line) => line.name).map(
            (line) => [line.name, [...line.data_source.data[line.glyph.y.field]]])),
        joins: plot.center.filter((mark) => mark.name == "join").map((mark) => mark.location),
        ticks: axes.flatMap((axis) => axis.compute_labels(axis.tick_coords.major[axis.dimension]).items.map(
            (label) => label.text)),
    }]
}))"""
)
RISE, TOTAL = "Bridge: the rise at each step", "Bridge: the running total"


def plots(app, condition):
    """Once `condition`, in JavaScript on `plots`, holds."""
    return app.page.wait_for_function(
        f"() => {{ const plots = ({PLOTS})(); return ({condition}) && plots }}"
    ).json_value()


def has(title, line, points=1):
    return f"plots[{title!r}]?.lines[{line!r}]?.length >= {points} && plots[{title!r}].box[3] > 0"


def starting_values(app):
    return app.page.get_by_role("combobox", name=re.compile("^Starting values"))


@pytest.mark.parametrize("algorithm", ["Monte Carlo EM (M", "by regression", "MH-RM"])
def test_bridge_sampling_is_in_sight_and_stays_put_when_the_run_ends(app, algorithm):
    app.example("Two factors, binary")
    app.select("Algorithm", algorithm)
    expect(starting_values(app)).to_contain_text("Plain")
    app.button("Step").click()
    during = plots(app, f"{has(RISE, 'geometric bridge')} && {has(TOTAL, 'running total')}")
    heading = app.page.get_by_role("heading", name="Bridge sampling")
    expect(heading).to_be_in_viewport(ratio=1)
    app.button("Resume").click()
    expect(app.verdict).to_contain_text("converged")
    after = plots(app, has("Log-likelihood", "log-likelihood", 10))
    for title in ("Log-likelihood", RISE, TOTAL):
        _, top, _, height = after[title]["box"]
        assert after[title]["box"] == during[title]["box"] and top + height <= 768
    climb = after["Log-likelihood"]["lines"]["log-likelihood"]
    assert climb[-1] - climb[0] > 1000
    expect(app.page.get_by_role("heading", name="Loadings")).to_be_in_viewport()
    expect(app.page.locator(".bridge .reading").first).to_be_in_viewport(ratio=1)


def test_a_false_climb_is_shown_up_and_continue_keeps_the_trace(app):
    app.example("Two factors, binary")
    expect(starting_values(app)).to_contain_text("From the data")
    app.select("Algorithm", "EM (Bock")
    app.button("Algorithm settings").click()
    app.fill("Points", 3)
    app.fill("Max iterations", 25)
    expect(app.button("Algorithm settings (2 changed)")).to_be_visible()
    verdict = app.run()
    assert "more nodes" in verdict and "continue" not in verdict
    lines = plots(app, has("Log-likelihood", "accurate", 2))["Log-likelihood"]["lines"]
    assert abs(lines["by its own grid"][-1] - lines["accurate"][-1]) > 20
    app.button("Continue").click()
    expect(app.verdict).to_contain_text("converged")
    app.select("Log-likelihood as", "Distance")
    title = "Log-likelihood, as a distance below the top"
    shown = plots(app, f"{has(title, 'accurate', 4)} && {has('Largest gradient', 'gradient')}")
    assert shown[title]["joins"] == [len(lines["by its own grid"]) + 0.5]
    distances = [value for value in shown[title]["lines"]["accurate"] if value > 0]
    assert distances[0] > 1000 and distances[-1] < 0.01
    ticks = [tick for plot in shown.values() for tick in plot["ticks"]]
    assert len(ticks) > 12 and not [tick for tick in ticks if "e" in tick]


def test_the_last_run_stays_and_recovery_is_one_click_away(app):
    app.example("Two factors, graded")
    app.run()
    app.select("Starting values", "Random")
    assert "starts agreed" in app.run()
    lines = plots(app, has("Log-likelihood", "log-likelihood", 3))["Log-likelihood"]["lines"]
    assert lines["log-likelihood"][0] < lines["last run: auto"][0] - 10
    app.button("Recovery plots").click()
    plots(app, f"{FIGURES}.some((view) => /^Posterior means of/.test(view.model.title.text))")
    expect(app.page.get_by_role("combobox", name=re.compile("^Compare with"))).to_contain_text(re.compile("enerating"))


def test_a_slow_choice_says_so_and_a_long_run_shows_the_time_left(app):
    app.example("Five factors")
    app.select("Algorithm", "EM (Bock")
    app.button("Algorithm settings").click()
    app.page.get_by_label("As published").click()
    app.fill("Starts", 100)
    expect(app.page.locator(".slow")).to_contain_text(re.compile("This will be slow.*automatic algorithm"))
    app.example("LSAT")
    expect(app.page.locator(".slow")).to_be_hidden()
    app.select("Algorithm", "MH-RM")
    app.select("Pace", "1 iteration")
    app.button("Run").click()
    expect(app.verdict).to_contain_text(re.compile(r"Iteration \d+ · stochastic EM · about \d+ minutes left"))
    app.button("Stop").click()
    expect(app.verdict).to_contain_text("stopped")
