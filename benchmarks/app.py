"""The waits that a user feels, measured in Chromium: python -m benchmarks.app [--cold] [--room] [--plots RELEASE]"""

import argparse
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd
from playwright.sync_api import sync_playwright

from tests.ui.driving import App, Server, find_chromium

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"
Row = tuple[str, float, float | None]  # what, seconds, target

# Timed inside the page, from the click to the frame that shows its answer, so that Playwright's own delays stay out.
CLICK_AND_WAIT = """(button, [selector, pattern]) => new Promise((resolve, reject) => {
    const find = (root) => [...root.querySelectorAll(selector)].some((found) => RegExp(pattern).test(found.textContent))
        || [...root.querySelectorAll("div")].some((host) => host.shadowRoot && find(host.shadowRoot))
    const began = performance.now()
    const look = () => find(document) ? resolve((performance.now() - began) / 1000) : setTimeout(look, 30)
    setTimeout(() => reject(Error(`Nothing like ${pattern} appeared`)), 40000)
    button.click()
    look()
})"""


# From the click on a tab to the frame in which so many plots, none of them the last tab's, are drawn.
CLICK_AND_SEE = """(tab, count) => new Promise((resolve) => {
    const within = (view) => view.model.type == "Figure" ? [view] : (view.child_views ?? []).flatMap(within)
    const figures = () => Bokeh.index.roots.flatMap(within).filter((view) => view.el.isConnected)
    const before = new Set(figures()), began = performance.now()
    const isDrawn = (view) => !before.has(view) && view.has_finished() && view.is_displayed
    const end = () => requestAnimationFrame(() => setTimeout(() => resolve((performance.now() - began) / 1000)))
    const look = () => figures().filter(isDrawn).length >= count ? end() : setTimeout(look, 20)
    tab.click()
    look()
})"""
PLOTS_IN_SIGHT = {"Loadings": 2, "Items": 2, "Model fit": 1, "People": 2, "Factors": 1}
OPENINGS = 7
AS_INSTALLED = {"PYTHONSAFEPATH": "1", "PYTHONDONTWRITEBYTECODE": ""}  # one tree on the path, and its bytecode kept


def answer_time(app: App, button: str, pattern: str, selector: str = ".text") -> float:
    return app.button(button).evaluate(CLICK_AND_WAIT, [selector, pattern])


def wait_for_kernels(app: App) -> None:
    app.page.wait_for_timeout(500)
    app.page.get_by_text("Compiling the engine").wait_for(state="hidden")


def steering(app: App, case: str) -> Iterator[Row]:
    pauses = []
    for _ in range(5):
        app.page.wait_for_timeout(430)
        pauses.append(answer_time(app, "Pause", "^Paused"))
        answer_time(app, "Resume", "^Iteration")
    yield f"Pause, {case} (median of 5)", median(pauses), 0.3
    yield f"Stop, {case}", answer_time(app, "Stop", "^(Stopping|Unfinished)"), 0.3
    app.verdict.get_by_text("Unfinished").wait_for()


def endless_em(app: App, points: int | None = None) -> None:
    app.select("Algorithm", re.compile(r"^EM( \(Bock.*)?$"))
    app.page.get_by_role("button", name="Algorithm settings").click()
    app.page.get_by_label("As published").check()
    for label, value in {"Tolerance": 0, "Max iterations": 1_000_000, **({"Points": points} if points else {})}.items():
        app.fill(label, value)
    app.page.get_by_role("button", name="Algorithm settings").click()
    app.button("Run").click()
    app.verdict.get_by_text(re.compile("^Iteration")).wait_for()


def bfi_items(folder: Path, reference: Path) -> Path:
    pd.read_csv(reference / "data" / "bfi.csv").loc[:, "A1":"O5"].to_csv(path := folder / "bfi.csv", index=False)
    return path


def waits(browser: Any, folder: Path, reference: Path) -> Iterator[Row]:
    bfi = bfi_items(folder, reference)
    began = time.perf_counter()
    with Server(folder / "home") as server:
        yield "From the command to its address", time.perf_counter() - began, None
        app = App(browser, server.url)
        yield "From the command to a usable page", time.perf_counter() - began, 4
        app.upload(bfi)
        for attempt in ("at once", "again"):
            app.fill("Factors", 5)
            seconds = answer_time(app, "Run", "F5", ".loadings")
            yield f"Run to the loading table, bfi with 5 factors, {attempt}", seconds, 3
            wait_for_kernels(app)
            app.fill("Factors", 1)
            app.run()
        app.fill("Factors", 5)
        endless_em(app)
        yield from steering(app, "bfi with 5 factors on a grid")

        app.example("LSAT")
        endless_em(app, points=11)
        app.verdict.get_by_text(re.compile(r"Iteration ([5-9]\d|\d{3}),\d{3}")).wait_for(timeout=900_000)
        yield from steering(app, "after 50,000 iterations")


def first_compilation(browser: Any, folder: Path, _: Path) -> Iterator[Row]:
    began = time.perf_counter()
    with Server(folder / "cold", {"NUMBA_CACHE_DIR": str(folder / "kernels")}) as server:
        app = App(browser, server.url)
        app.run()
        yield "From the first command ever to the first fit", time.perf_counter() - began, 40
        wait_for_kernels(app)
        yield "From the first command ever to the end of compiling", time.perf_counter() - began, 40


def full_room(browser: Any, folder: Path, _: Path) -> Iterator[Row]:
    with Server(folder / "room", {"NUMBA_THREADING_LAYER": "workqueue"}, room=True, address="127.0.0.1") as server:
        apps = [App(browser, server.url) for _ in range(20)]
        began = time.perf_counter()
        for app in apps:
            app.button("Run").dispatch_event("click")
        for app in apps:
            app.verdict.get_by_text("converged").wait_for(timeout=600_000)
        yield "Twenty browsers press Run, to the last verdict", time.perf_counter() - began, None


def tabs_of_plots(app: App, bfi: Path, tree: str) -> Iterator[Row]:
    """The first visit includes whatever the tab has to work out, such as the tests of fit."""
    app.upload(bfi)
    app.fill("Factors", 5)
    app.run()
    wait_for_kernels(app)
    for visit in ("first", "again"):
        for title, count in PLOTS_IN_SIGHT.items():
            app.page.wait_for_timeout(2000)
            seconds = app.page.get_by_role("tab", name=title, exact=True).evaluate(CLICK_AND_SEE, count)
            yield f"{title} tab to its plots, {visit}, {tree}", seconds, 1


def beside_release(release: Path, browser: Any, folder: Path, reference: Path) -> Iterator[Row]:
    bfi = bfi_items(folder, reference)
    trees = {"this tree": Path(__file__).resolve().parents[1], "the release": release.resolve()}
    openings: dict[str, list[float]] = {tree: [] for tree in trees}
    for turn, (tree, source) in product(range(OPENINGS), trees.items()):
        began = time.perf_counter()
        with Server(folder / f"{tree} {turn}", AS_INSTALLED | {"PYTHONPATH": str(source)}) as server:
            app = App(browser, server.url)
            openings[tree].append(time.perf_counter() - began)
            if turn == OPENINGS - 1:
                yield from tabs_of_plots(app, bfi, tree)
            app.page.context.close()
    for tree, seconds in openings.items():
        yield f"From the command to a usable page, {tree} (median of {OPENINGS})", median(seconds), None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reference", type=Path, default=REFERENCE, help="The folder that holds data/bfi.csv.")
    parser.add_argument("--cold", action="store_true", help="Time the first compilation instead.")
    parser.add_argument("--room", action="store_true", help="Time twenty browsers at once instead.")
    parser.add_argument("--plots", type=Path, metavar="RELEASE", help="Time the tabs of plots beside this checkout's.")
    arguments = parser.parse_args()
    measure: Callable[..., Iterator[Row]] = (
        first_compilation if arguments.cold else full_room if arguments.room else waits
    )
    if arguments.plots:
        measure = partial(beside_release, arguments.plots)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(playwright))
        print("| Wait | Seconds | Target |\n|---|---|---|")
        for what, seconds, target in measure(browser, Path(folder), arguments.reference):
            print(f"| {what} | {seconds:.2f} | {target or ''} |", flush=True)


if __name__ == "__main__":
    main()
