"""The app on a thread, inside someone else's program, whose signals, event loop and garbage collector it lets be."""

import asyncio
import atexit
import threading
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from irtstudio.runs.saving.study_file import Study
from irtstudio.runs.warm_up import WARM_UP
from irtstudio.ui.server import LOOPBACK, check_port
from irtstudio.ui.server.guest import keep_documents_apart
from irtstudio.ui.server.listening import PARTING_SECONDS, announce, open_browser, start, stop_runs, url_of
from irtstudio.ui.state.visitors import Site

atexit.register(WARM_UP.stop, PARTING_SECONDS)  # it serves every app of this process, so it outlasts each


class RunningApp:
    """`url` is its address, and `stop()` ends it."""

    def __init__(self, opening: Study | None, port: int | None, view: str | None, browser: bool) -> None:
        check_port(port)
        keep_documents_apart()
        self._site = Site(local=True, opening=opening, view=view)
        self._bound: Future[int] = Future()
        self._ending: Future[None] = Future()
        self._ended = threading.Event()
        threading.Thread(target=self._work, args=(port,), name="irtstudio-server", daemon=True).start()
        try:
            self.url = url_of(LOOPBACK, self._bound.result(), None)
        except KeyboardInterrupt:
            self.stop()
            raise
        atexit.register(self.stop)
        if browser:
            open_browser(self.url)

    def _work(self, port: int | None) -> None:
        try:
            asyncio.run(self._serve(port))
            stop_runs(self._site)
        except Exception as error:
            if self._bound.done():
                raise
            self._bound.set_exception(error)
        finally:
            self._ended.set()

    async def _serve(self, port: int | None) -> None:
        server = start(self._site, LOOPBACK, port, None)
        self._bound.set_result(server.port)
        await asyncio.wrap_future(self._ending)
        await _close(server)

    def wait(self) -> None:
        """Print the address, and serve until Ctrl-C."""
        with suppress(KeyboardInterrupt):
            announce(self.url)
            while not self._ended.wait(0.2):  # Windows cannot interrupt an endless wait
                pass
        self.stop()

    def stop(self) -> None:
        """A run that is under way is saved as it stands."""
        atexit.unregister(self.stop)
        if not self._ending.done():
            self._ending.set_result(None)
        self._ended.wait()

    def __repr__(self) -> str:
        return "irtstudio has stopped." if self._ended.is_set() else f"irtstudio is running at {self.url}"

    def _repr_html_(self) -> str:
        return repr(self).replace(self.url, f'<a href="{self.url}" target="_blank">{self.url}</a>')


async def _close(server: Any) -> None:
    """The process lives on, so its pages must be told, and their data let go."""
    from panel.io.state import state

    server.unlisten()
    for connection in list(server._tornado._clients):
        connection._socket.close()
    await server._http.close_all_connections()
    # A socket that is still closing, or a message that is being answered, needs its session to the end.
    others = asyncio.all_tasks() - {asyncio.current_task()}
    for task in others:
        task.cancel()
    await asyncio.gather(*others, return_exceptions=True)
    for session in server.get_sessions():
        session.destroy()
    for key in [key for key, (own, *_) in state._servers.items() if own is server]:
        del state._servers[key]
