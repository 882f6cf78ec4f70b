"""Remake the pictures in assets/ by using the app in Chromium: `python -m tools.screenshots [FOLDER]`."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect, sync_playwright

from tests.ui.driving import App, Server, find_chromium

ASSETS = Path(__file__).resolve().parents[1] / "assets"
DRAWING = 2000  # milliseconds for the plots to settle


def tour(app: App) -> Iterator[str]:
    """Yields a picture's name whenever the page is ready for it."""
    page = app.page
    app.select("Algorithm", "MH-RM")
    app.run()
    expect(page.locator(".bk-Figure").nth(2)).to_be_attached()
    yield "fit"
    app.tab("Data")
    page.get_by_text("Parallel analysis suggests").wait_for()
    yield "data"
    app.tab("Loadings")
    page.get_by_label("Standard errors").click()
    page.get_by_text("They are in brackets").wait_for()
    yield "loadings"
    app.tab("Factors")
    app.select("Up to", "6")
    app.button("Compare").click()
    page.get_by_text("BIC is lowest").wait_for()
    yield "factors"
    app.tab("Items")
    page.get_by_text("The whole test").wait_for()
    yield "items"
    app.tab("Export")
    app.button("HTML report").wait_for()
    yield "export"
    app.example("A translated test")
    app.tab("Groups")
    app.button("Item bias (DIF)").click()
    app.button("Test the items").click()
    app.button("q9").click()
    expect(page.locator("tr.current.flagged")).to_contain_text("q9")
    yield "dif"
    app.example("A small assessment")
    app.tab("Groups")
    app.button("Latent regression").click()
    app.run()
    page.get_by_role("columnheader", name="Difference").wait_for()
    page.get_by_label("Standard errors").locator("visible=true").click()
    page.get_by_text("Standard errors in brackets").wait_for()
    yield "regression"
    app.tab("Lessons", "Teach")
    page.locator(".question").wait_for()
    page.get_by_role("slider").press("End")
    yield "lesson"


def save(app: App, path: Path) -> None:
    """In 256 colours, which takes a third of the room."""
    app.page.wait_for_timeout(DRAWING)
    app.screenshot(path)
    with Image.open(path) as picture:
        reduced = picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=900, dither=Image.Dither.NONE)
    reduced.save(path, optimize=True)


def main() -> None:
    folder = Path(sys.argv[1]) if sys.argv[1:] else ASSETS
    with tempfile.TemporaryDirectory() as home, Server(home) as server, sync_playwright() as playwright:
        app = App(playwright.chromium.launch(executable_path=find_chromium(playwright)), server.url)
        for name in tour(app):
            save(app, folder / f"{name}.png")
        if app.complaints:
            sys.exit("\n".join(app.complaints))


if __name__ == "__main__":
    main()
