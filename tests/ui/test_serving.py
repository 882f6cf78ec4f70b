import runpy
import socket
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path

import pytest
from tornado.httputil import HTTPHeaders, HTTPServerRequest, RequestStartLine

from irtstudio.errors import InputError
from irtstudio.ui.server import serve
from irtstudio.ui.server.gate import Gate

WEBSOCKET = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "a2V5",
}
FILE = "/static/js/bokeh.min.js"


def answer(server, path, **headers):
    connection = HTTPConnection("127.0.0.1", server.port, timeout=60)
    connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    body = response.read()
    connection.close()
    return response.status, b"does not answer under this name" in body


def test_the_default_address_is_loopback(server):
    assert server.url.startswith("http://127.0.0.1:")


@pytest.mark.parametrize(("path", "headers"), [("/", {}), (FILE, {}), ("/ws", WEBSOCKET)])
def test_a_foreign_host_name_or_origin_is_refused(server, path, headers):
    foreign = f"elsewhere.invalid:{server.port}"
    assert answer(server, path, Host=foreign, Origin=f"http://{foreign}", **headers) == (403, True)
    assert answer(server, path, Origin="http://elsewhere.invalid", **headers) == (403, True)


def test_localhost_is_not_foreign(server):
    assert answer(server, FILE, Host=f"localhost:{server.port}") == (200, False)


def test_a_room_lets_in_only_those_with_its_token():
    def request(host="192.0.2.7:5006", cookie=""):
        return HTTPServerRequest(
            start_line=RequestStartLine("GET", "/ws", "HTTP/1.1"), headers=HTTPHeaders(Host=host, Cookie=cookie)
        )

    gate = Gate(frozenset({"lectern"}), "secret")
    held = f"{gate.cookie}={gate.pass_value()}"
    assert gate.accepts(b"secret") and not gate.accepts(b"") and not gate.accepts("sécret".encode())
    assert gate.lets_through(request(cookie=held)) and gate.lets_through(request("lectern:5006", held))
    assert not gate.lets_through(request())
    assert not gate.lets_through(request(cookie=f"{gate.cookie}={Gate(token='other').pass_value()}"))
    assert not gate.lets_through(request("elsewhere.invalid", held))
    assert not Gate().lets_through(request())


def test_what_cannot_be_served_is_explained(tmp_path, monkeypatch):
    monkeypatch.setenv("IRTSTUDIO_HOME", str(tmp_path))
    with socket.create_server(("127.0.0.1", 0)) as taken, ThreadPoolExecutor() as other:
        refused = other.submit(serve, port=taken.getsockname()[1], browser=False)  # Playwright has this thread's loop
        with pytest.raises(InputError, match="already in use"):
            refused.result()
    with pytest.raises(InputError, match="--room"):
        serve(address="0.0.0.0", browser=False)
    with pytest.raises(InputError, match="no file named"):
        serve(tmp_path / "absent.csv", browser=False)


def test_the_script_for_panel_serve_builds_the_page(tmp_path, monkeypatch):
    served = []
    monkeypatch.setenv("IRTSTUDIO_HOME", str(tmp_path))
    monkeypatch.setattr("panel_material_ui.Page.servable", lambda page: served.append(page))
    runpy.run_path(str(Path(__file__).parents[2] / "apps" / "studio.py"))
    assert [page.title for page in served] == ["irtstudio"]
