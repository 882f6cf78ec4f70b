"""`irtstudio.app`, from a notebook and from a script."""

import asyncio
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest
from bokeh.document import Document
from bokeh.io.doc import curdoc, patch_curdoc
from bokeh.server.views.ws import WSHandler
from playwright.sync_api import expect

import irtstudio
from irtstudio import InputError
from irtstudio.api.opening import _opening
from irtstudio.ui.server.background import RunningApp
from irtstudio.ui.server.guest import keep_documents_apart
from irtstudio.ui.state.store import Store
from irtstudio.ui.state.visitors import Site
from tests.kernel import Kernel, environment
from tests.ui.driving import PATIENCE

SET_UP = """
import irtstudio, panel as pn, signal
names = ["Ash", "Beech", "Cedar", "Elm"]
fit = irtstudio.fit(irtstudio.example("cai-3"), factors=4).rotate("varimax", factor_names=names)
fit.plot.loadings(curves=True)
"""
SHARED_STATE = "pn.config.design, pn.config.theme, pn.pane.HoloViews.default_widgets, signal.getsignal(signal.SIGTERM)"


def opened_on(source, folder, **options):
    return Store(Site(local=True, opening=_opening(source, options), folder=folder))


def is_listening(url):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", urlsplit(url).port)) == 0


def test_it_opens_on_exactly_what_it_is_given(tmp_path):
    fit = irtstudio.fit(irtstudio.example("lsat7"), model="rasch", factor_names=["Law"])
    store = opened_on(fit, tmp_path)
    assert store.fit is fit and not store.outdated and store.rotation["factor_names"] == fit.rotation.factor_names

    irtstudio.save_study(irtstudio.Study({"mine": fit}), tmp_path / "saved.irtstudy")
    assert opened_on(tmp_path / "saved.irtstudy", tmp_path).fit.log_likelihood == fit.log_likelihood

    frame = irtstudio.simulate(people=100, items=8, factors=2).frame
    store = opened_on(frame, tmp_path, items="item2:item7", factors=2, rotation="geomin", algorithm="mhrm", draws=3)
    assert store.fit is None and list(store.data.items) == list(frame.columns[1:7]) and store.problem.factors == 2
    assert (store.algorithm, store.settings, store.rotation) == ("mhrm", {"draws": 3}, {"rotation": "geomin"})

    assert opened_on("example:cai-3", tmp_path).problem.factors == irtstudio.example("cai-3").suggested["factors"]


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (None, {"factors": 2}, "needs data"),
        ("example:lsat7", {"factor": 2}, "Did you mean 'factors'"),
        ("example:lsat7", {"algorithm": "em", "draws": 2}, "no setting 'draws'"),
        ("absent.csv", {}, "absent.csv"),
        (None, {"view": "nowhere"}, "no view called"),
        (None, {"port": 70000}, "no port"),
    ],
)
def test_what_cannot_be_opened_is_refused(source, options, words):
    with pytest.raises(InputError, match=words):
        irtstudio.app(source, browser=False, wait=False, **options)


def test_a_pages_document_is_current_only_on_its_own_thread():
    keep_documents_apart()
    with patch_curdoc(page := Document()), ThreadPoolExecutor(1) as elsewhere:
        assert curdoc() is page
        assert elsewhere.submit(curdoc).result() is not page
    assert curdoc() is not page


def test_a_notebook_runs_two_apps_beside_its_plots(tmp_path, visit):
    with Kernel(tmp_path) as kernel:
        kernel.run(SET_UP)
        before = kernel.value(SHARED_STATE)
        url = kernel.value("first = irtstudio.app(fit, browser=False, port=0); first").split()[-1]
        app = visit(url)
        expect(app.verdict).to_contain_text("converged")
        app.tab("Loadings")
        expect(app.page.get_by_role("columnheader", name="Cedar").first).to_be_visible()
        app.page.locator("canvas").first.wait_for()

        code = "frame = irtstudio.simulate(people=321, items=8, factors=1).frame\n"
        other = visit(kernel.value(code + "irtstudio.app(frame, items='item1:item5', browser=False)").split()[-1])
        assert "converged" in other.run()
        other.toggle_theme()
        expect(other.page.get_by_text("item5", exact=True).first).to_be_visible()
        expect(other.page.get_by_text("item6", exact=True)).to_have_count(0)
        assert kernel.value(SHARED_STATE) == before

        assert not app.complaints
        assert kernel.value("first.stop(); first.stop(); first") == "irtstudio has stopped."
        app.page.get_by_text("The connection to irtstudio is lost").wait_for()
        assert not is_listening(url)
        app.page.close()
        app.complaints.clear()  # of the lost connection
        assert "converged" in other.run()


def test_stopping_while_a_page_is_being_answered_logs_nothing(visit, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("IRTSTUDIO_HOME", str(tmp_path))
    answering = threading.Event()

    async def never_answer(*_):
        answering.set()
        await asyncio.Event().wait()

    running = RunningApp(None, 0, None, browser=False)
    try:
        app = visit(running.url)
        monkeypatch.setattr(WSHandler, "on_message", never_answer)
        app.tab("Data")
        assert answering.wait(PATIENCE)
        app.page.close()
    finally:
        running.stop()
    assert [record.getMessage() for record in caplog.records if record.exc_info] == []


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process")
def test_a_script_serves_until_ctrl_c_and_then_goes_on(tmp_path):
    code = "import irtstudio, signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    code += "print(irtstudio.app('example:lsat7', browser=False, port=0))"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], env=environment(tmp_path), **pipes) as script:
        try:
            assert is_listening(script.stdout.readline().split()[-1])
            assert "Ctrl-C" in script.stdout.readline()
            script.send_signal(signal.SIGINT)
            assert script.communicate(timeout=60) == ("irtstudio has stopped.\n", "")
        finally:
            script.kill()
