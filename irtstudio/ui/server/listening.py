"""The server's life, from binding its port to saving the runs that are cut short."""

import asyncio
import errno
import gc
import logging
import signal
import socket
import sys
import threading
import time
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

import panel as pn
from panel.io.server import get_server
from panel_material_ui.theme import MaterialDesign
from tornado.websocket import WebSocketClosedError

from irtstudio.data.reading import Table, read_table
from irtstudio.errors import InputError
from irtstudio.kernels.blocks import in_background
from irtstudio.runs.saving.study_file import SUFFIX, Study, open_study
from irtstudio.runs.warm_up import WARM_UP
from irtstudio.ui.page import open_page
from irtstudio.ui.server import LOOPBACK
from irtstudio.ui.server.gate import Gate
from irtstudio.ui.server.ordering import keep_messages_in_order
from irtstudio.ui.server.references import search_only_what_is_set
from irtstudio.ui.state.store import FORMER_TITLES
from irtstudio.ui.state.visitors import Site
from irtstudio.ui.view import find_views
from irtstudio.ui.widgets.pictures import load_plots

USUAL_PORT = 5006
EVERY_INTERFACE = ("0.0.0.0", "::", "")
PARTING_SECONDS = 3.0  # for runs under way to be saved as they stand


def listen(
    file: Path | None, port: int | None, browser: bool, room: bool, address: str, token: str | None, view: str | None
) -> None:
    site = Site(local=not room, opening=_read(Path(file)) if file else None, view=view, has_token=bool(token))
    with suppress(KeyboardInterrupt):
        asyncio.run(_serve(site, address, port, token, browser))
    WARM_UP.stop(stop_runs(site))


def _read(file: Path) -> Table | Study:
    return open_study(file) if file.suffix.lower() == SUFFIX else read_table(file)


def start(site: Site, address: str, port: int | None, token: str | None) -> Any:
    """A server that answers on the running loop, behind its gate."""
    keep_messages_in_order()
    search_only_what_is_set()
    server = _bind(site, address, port)
    own_name = socket.gethostname().lower()
    names = frozenset() if site.local else frozenset({address.lower(), own_name, f"{own_name}.local"})
    Gate(names, token, f"irtstudio-room-{server.port}").guard(server._tornado)
    server.start()
    asyncio.get_running_loop().set_exception_handler(_report_unless_page_closed)
    logging.getLogger("tornado.application").addFilter(_unless_cancelled)
    return server


def announce(url: str, for_others: str | None = None) -> None:
    print(f"irtstudio is running at {url}", flush=True)
    if for_others:
        print(f"Others in the room can open {for_others}", flush=True)
    print("Press Ctrl-C to stop it.", flush=True)


def open_browser(url: str) -> None:
    threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


async def _serve(site: Site, address: str, port: int | None, token: str | None, browser: bool) -> None:
    server = start(site, address, port, token)
    gc.freeze()  # the libraries' objects are here to stay, and need not be searched for garbage again
    gc.enable()
    in_background.set()
    sys.setswitchinterval(0.001)  # the page's loop needs the interpreter often and briefly, even while runs compute
    own, for_others = url_of(LOOPBACK if address in EVERY_INTERFACE else address, server.port, token), None
    if address in EVERY_INTERFACE:
        site.room_address = url_of(socket.gethostname().lower(), server.port, None)
        for_others = url_of(socket.gethostname().lower(), server.port, token)
    announce(own, for_others)
    if browser:
        open_browser(own)

    loop, ended = asyncio.get_running_loop(), asyncio.Event()
    loop.call_later(5, WARM_UP.start, load_plots)  # unless a page has opened by then, and started it
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(ended.set))
    await ended.wait()
    server.unlisten()
    # Bokeh reports a cancelled periodic callback as text, which no filter could tell from a fault.
    logging.getLogger("bokeh.util.tornado").disabled = True


def _unless_cancelled(record: logging.LogRecord) -> bool:
    """Closing the loop cancels any message that is on its way to a page, which Tornado would report as a crash."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


def _report_unless_page_closed(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A message on its way to a page that has just been closed or reloaded is no error."""
    if not isinstance(context.get("exception"), WebSocketClosedError):
        loop.default_exception_handler(context)


def _page(site: Site) -> Any:
    pn.config.design = MaterialDesign  # for this page, whatever the rest of the process uses
    return open_page(site)


def _bind(site: Site, address: str, port: int | None) -> Any:
    titles = {view.title.lower(): view.title for view in find_views()}
    known = titles | {title.lower(): title for title in FORMER_TITLES}
    if site.view and site.view.lower() not in known:
        raise InputError(f"There is no view called {site.view!r}. Choose from {', '.join(titles)}.")
    site.view = site.view and known[site.view.lower()]
    logging.getLogger("bokeh.server.util").setLevel(logging.ERROR)  # it would warn of the "*" below
    for candidate in (USUAL_PORT, 0) if port is None else (port,):
        try:
            # The gate checks each request's origin, since only it knows every name that this machine goes by.
            return get_server(
                {"/": lambda: _page(site)},
                port=candidate,
                address=address,
                websocket_origin=["*"],
                title="irtstudio",
                location=False,
                session_token_expiration=3600,
            )
        except OSError as error:
            failure = error
    if failure.errno == errno.EADDRINUSE:
        raise InputError(f"Port {port} is already in use. Choose another with --port, or leave it out.")
    raise InputError(f"irtstudio cannot listen on {address}, port {port or 'any'}: {failure.strerror}. Choose another.")


def url_of(host: str, port: int, token: str | None) -> str:
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/" + (f"?token={quote(token)}" if token else "")


def stop_runs(site: Site) -> float:
    """Returns the seconds that are left for parting."""
    jobs = [visitor.job for visitor in site.visitors.values() if visitor.job]
    for job in jobs:
        job.control.stop()
    deadline = time.monotonic() + PARTING_SECONDS
    while not all(job.done for job in jobs) and time.monotonic() < deadline:
        time.sleep(0.02)
    return max(deadline - time.monotonic(), 0)
