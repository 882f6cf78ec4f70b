"""A class opens each lesson together, beside one visitor alone: python -m benchmarks.lessons [--visitors N] [--draw]

Each gets a new server, so that every lesson is still to be computed. A class draws on its own laptops, so a wait ends
when the lesson reaches the browser. With --draw it ends when the lesson is drawn, by browsers on the server's cores.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from typing import Any

from playwright.sync_api import sync_playwright

from benchmarks.app import wait_for_kernels
from irtstudio.classroom.lessons import LESSONS
from tests.ui.driving import App, Server, find_chromium

TARGET = 3
NOTICE = 0.2  # seconds for each browser to be told when to click

# The page's socket shows itself by sending the click. Unless `draw`, its answers are then held back until `catchUp`.
CLICK_AT = """(button, [moment, draw]) => {
    const send = WebSocket.prototype.send
    const drawn = (root) => root.querySelector(".bk-Figure")
        || [...root.querySelectorAll("div")].some((host) => host.shadowRoot && drawn(host.shadowRoot))
    window.waited = new Promise((resolve) => {
        const end = () => resolve((Date.now() - moment) / 1000)
        const look = () => drawn(document) ? requestAnimationFrame(end) : setTimeout(look, 50)
        WebSocket.prototype.send = function (data) {
            const deliver = this.onmessage, held = []
            window.catchUp = () => { this.onmessage = deliver; held.forEach((message) => deliver(message)) }
            this.onmessage = (message) => {
                draw ? deliver(message) : held.push(message)
                if (String(message.data).includes("info finding")) setTimeout(draw ? look : end)
            }
            WebSocket.prototype.send = send
            this.send(data)
        }
    })
    setTimeout(() => button.click(), moment - Date.now())
}"""


def longest_wait(apps: list[App], button: str, draw: bool) -> float:
    moment = 1000 * (time.time() + 1 + NOTICE * len(apps))
    for app in apps:
        app.button(button).evaluate(CLICK_AT, [moment, draw])
    longest = max(app.page.evaluate("waited") for app in apps)
    for app in apps:
        app.page.evaluate("catchUp()")
        app.page.locator(".finding").wait_for()
        app.page.wait_for_timeout(500)
        app.button("Hold").wait_for(state="hidden")
    return longest


def waits(browser: Any, visitors: int, draw: bool) -> Iterator[float]:
    """Teach opens on the first lesson."""
    buttons = ["Teach", *(f"{number}. {lesson.name}" for number, lesson in enumerate(LESSONS[1:], 2))]
    with tempfile.TemporaryDirectory() as home, Server(home, room=True, address="127.0.0.1") as server:
        apps = [App(browser, server.url) for _ in range(visitors)]
        wait_for_kernels(apps[0])
        for button in buttons:
            yield longest_wait(apps, button, draw)
        for app in apps:
            app.page.context.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--visitors", type=int, default=30, help="The size of the class.")
    parser.add_argument("--draw", action="store_true", help="Wait until every browser has drawn the lesson.")
    arguments = parser.parse_args()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(playwright))
        alone = list(waits(browser, 1, arguments.draw))
        print(
            f"| Lesson | One visitor, seconds | The last of {arguments.visitors} | Ratio | Target |\n"
            + "|---" * 5
            + "|"
        )
        for lesson, one, last in zip(LESSONS, alone, waits(browser, arguments.visitors, arguments.draw), strict=True):
            print(f"| {lesson.name} | {one:.1f} | {last:.1f} | {last / one:.1f} | {TARGET} |", flush=True)


if __name__ == "__main__":
    main()
