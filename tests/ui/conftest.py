"""One server and one Chromium for all the browser tests. Each test is a new visitor."""

import pytest

from tests.outside import unavailable
from tests.ui.driving import App, Server, find_chromium


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("home")) as running:
        yield running


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        path = find_chromium(playwright)
        if path is None:
            unavailable("Chromium is not installed; run `playwright install chromium`")
        chromium = playwright.chromium.launch(executable_path=path)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Opens the app at a URL as a new visitor. A console error or a request to another host fails the test."""
    opened = []

    def open_app(url, **options):
        opened.append(App(browser, url, **options))
        return opened[-1]

    yield open_app
    complaints = [complaint for app in opened for complaint in app.complaints]
    for app in opened:
        app.page.context.close()
    assert not complaints


@pytest.fixture
def app(server, visit):
    """The app, freshly opened. A traceback on the server fails the test too."""
    before = len(server.log)
    yield visit(server.url)
    assert "Traceback" not in server.log[before:], server.log[before:]


@pytest.fixture
def store(tmp_path):
    """A store with no page: its jobs are done at once. `driving.finish(store)` waits for a run."""
    from irtstudio.ui.state.store import Store
    from irtstudio.ui.state.visitors import Site

    return Store(Site(local=True, folder=tmp_path / "home"))
