"""Starting the app, and using it as a person would."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

PATIENCE = 120  # seconds; the first fit ever has to compile its kernels


def find_chromium(playwright):
    found = (playwright.chromium.executable_path, *map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    return next((path for path in found if path and Path(path).exists()), None)


class Server:
    """`serve(**options)` in a process of its own, keeping its fits in `home`."""

    def __init__(self, home, environment=None, **options):
        Path(home).mkdir(parents=True, exist_ok=True)
        self._log = Path(home) / "server.log"
        code = f"from irtstudio.ui.server import serve; serve(browser=False, **{ ({'port': 0} | options)!r})"
        environment = os.environ | {"IRTSTUDIO_HOME": str(home)} | (environment or {})
        with self._log.open("w") as log:
            self.process = subprocess.Popen([sys.executable, "-c", code], env=environment, stdout=log, stderr=log)
        deadline = time.monotonic() + PATIENCE
        while not (printed := re.search(r"running at (\S+)\n", self.log)):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.process.kill()
                raise RuntimeError(f"The server did not start:\n{self.log}")
            time.sleep(0.02)
        self.url = printed[1]
        self.port = urlsplit(self.url).port

    @property
    def log(self):
        return self._log.read_text()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        try:
            self.process.wait(20)
        finally:
            self.process.kill()


class App:
    def __init__(self, browser, url, width=1366, height=768):
        from playwright.sync_api import expect

        expect.set_options(timeout=PATIENCE * 1000)
        self.page = browser.new_context(viewport={"width": width, "height": height}).new_page()
        self.page.set_default_timeout(PATIENCE * 1000)
        self.complaints, self._host = [], urlsplit(url).netloc
        self.page.on("console", lambda message: message.type == "error" and self.complaints.append(message.text))
        self.page.on("pageerror", lambda error: self.complaints.append(error.stack or str(error)))
        self.page.on("request", self._check_request)
        self.page.goto(url)
        self.button("Run").or_(self.page.get_by_role("tab", name="Lessons")).first.wait_for()

    def _check_request(self, request):
        address = urlsplit(request.url)
        if address.scheme in ("http", "https") and address.netloc != self._host:
            self.complaints.append(f"A request left the machine: {request.url}")

    @property
    def verdict(self):
        return self.page.locator(".verdict")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def select(self, label, option):
        """`option` is any part of its text, or a regular expression."""
        self.page.get_by_role("combobox", name=re.compile(f"^{re.escape(label)}")).first.click()
        self.page.locator("[role=listbox] li").filter(has_text=option).first.click()
        self.page.locator("[role=listbox]").wait_for(state="hidden")

    def fill(self, label, value):
        field = self.page.get_by_label(label, exact=True).first
        field.fill(str(value))
        field.press("Enter")

    def example(self, title):
        self.select("Data", title)

    def upload(self, path):
        self.page.locator("input[type=file]").first.set_input_files(path)
        self.page.get_by_role("combobox").filter(has_text=Path(path).name).first.wait_for()

    def run(self):
        """Press Run, wait for that run to end, and return its verdict."""
        earlier = self.verdict.locator("[data-fit]").evaluate_all("marks => marks[0]?.dataset.fit ?? ''")
        self.button("Run").click()
        self.verdict.locator(f"[data-fit]:not([data-fit='{earlier}']), .error").wait_for()
        return self.verdict.locator(".text").inner_text()

    def tab(self, title, group=None):
        if group:
            self.button(group).click()
        self.page.get_by_role("tab", name=title, exact=True).click()

    def toggle_theme(self):
        self.button("Toggle theme").click()

    def screenshot(self, path):
        self.page.mouse.move(700, 20)
        self.page.wait_for_timeout(700)
        self.page.screenshot(path=path)


def opened(kind, store):
    view = kind(store)
    view.show()
    assert not view._failure.text
    return view


def until(store, condition):
    """Keep a store that has no page up to date, until `condition()` holds."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, store.progress or store.error
        time.sleep(0.01)
        store.poll()


def finish(store):
    """Wait for the store's run, and return its fit."""
    until(store, lambda: not store.job)
    assert not store.error, store.error
    return store.fit
