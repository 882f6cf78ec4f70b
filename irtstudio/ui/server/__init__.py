"""Serves the app: to this machine alone, or to a room whose visitors hold its token."""

import gc
import secrets
from numbers import Integral
from pathlib import Path

from irtstudio.errors import InputError
from irtstudio.ui.server.gate import is_loopback

LOOPBACK = "127.0.0.1"


def check_port(port: int | None) -> None:
    if port is not None and not (isinstance(port, Integral) and 0 <= port <= 65535):
        raise InputError(f"There is no port {port!r}. Choose one from 1024 to 65535.")


def serve(
    file: Path | None = None,
    *,
    port: int | None = None,
    browser: bool = True,
    room: bool = False,
    address: str | None = None,
    token: str | None = None,
    view: str | None = None,
) -> None:
    """Print the app's address, and serve it until Ctrl-C or SIGTERM."""
    if address is not None and not room and not is_loopback(address):
        raise InputError(f"Other machines could reach {address}. Add --room, which asks each visitor for a token.")
    check_port(port)
    address = address or ("0.0.0.0" if room else LOOPBACK)
    token = (token or "").strip() or (secrets.token_urlsafe(9) if room else None)
    gc.disable()  # searching the libraries for garbage while they load would add a fifth to the wait
    try:
        from irtstudio.ui.server.listening import listen

        listen(file, port, browser, room, address, token, view)
    finally:
        gc.enable()
