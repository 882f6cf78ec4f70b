"""Turns away a request under a foreign host name, from another site's page, or without a room's token."""

import hmac
import ipaddress
from dataclasses import dataclass
from html import escape
from typing import Any
from urllib.parse import urlencode, urlsplit

from tornado.httputil import HTTPServerRequest
from tornado.routing import Matcher
from tornado.web import RequestHandler

TOKEN_PAGE = """<!doctype html><html lang="en"><title>irtstudio</title><link rel="icon" href="data:,">
<form style="font: 18px sans-serif; margin: 20vh auto; width: 22em"><h1>irtstudio</h1>
<p><label>This room needs its access token.<br><br><input name="token" autofocus required style="font: inherit"></label>
<button style="font: inherit">Enter</button></p>{link}</form></html>"""


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


@dataclass(frozen=True)
class Gate:
    names: frozenset[str] = frozenset()  # host names that mean this machine, besides localhost
    token: str | None = None  # a room has one
    cookie: str = "irtstudio-room"

    def is_foreign(self, request: HTTPServerRequest) -> bool:
        """A name can be pointed at this machine by anyone who owns it. A bare address cannot."""
        try:
            host = urlsplit(f"//{request.host}").hostname or ""
            origin = urlsplit(request.headers.get("Origin", f"//{request.host}")).netloc
        except ValueError:
            return True
        ours = is_loopback(host) or host in self.names or (self.token is not None and _is_address(host))
        return not ours or origin.lower() != request.host.lower()

    def accepts(self, offered: bytes) -> bool:
        return self.token is None or hmac.compare_digest(offered.strip(), self.token.encode())

    def lets_through(self, request: HTTPServerRequest) -> bool:
        if self.is_foreign(request):
            return False
        if self.token is None:
            return True
        held = request.cookies.get(self.cookie)
        signed_in = held is not None and hmac.compare_digest(held.value.encode(), self.pass_value().encode())
        return signed_in and "token" not in request.query_arguments

    def pass_value(self) -> str:
        return hmac.new((self.token or "").encode(), b"irtstudio room", "sha256").hexdigest()

    def guard(self, application: Any) -> None:
        """Stand before every route of a Tornado application: pages, files and the websocket."""
        application.add_handlers(r".*", [(_Stopped(self), _Doorkeeper, {"gate": self})])


class _Stopped(Matcher):
    def __init__(self, gate: Gate) -> None:
        self._gate = gate

    def match(self, request: HTTPServerRequest) -> dict[str, Any] | None:
        return None if self._gate.lets_through(request) else {}


class _Doorkeeper(RequestHandler):
    def initialize(self, gate: Gate) -> None:
        self._gate = gate

    def _link(self) -> list[tuple[str, str]]:
        """The rest of the address, which must outlast the asking for the token."""
        arguments = self.request.query_arguments.items()
        return [(name, own.decode(errors="replace")) for name, values in arguments if name != "token" for own in values]

    def prepare(self) -> None:
        gate, link = self._gate, self._link()
        self.set_header("Cache-Control", "no-store")
        if gate.is_foreign(self.request):
            self.set_status(403)
            self.set_header("Content-Type", "text/plain")
            self.finish("irtstudio does not answer under this name. Use the address that it printed when it started.")
        elif gate.accepts(self.request.query_arguments.get("token", [b""])[-1]):
            # The token moves to a cookie, and so leaves the address bar and the projector.
            self.set_cookie(gate.cookie, gate.pass_value(), httponly=True, samesite="Lax")
            self.redirect(f"/?{urlencode(link)}" if link else "/")
        else:
            self.set_status(403)
            fields = (f'<input type="hidden" name="{escape(name)}" value="{escape(value)}">' for name, value in link)
            self.finish(TOKEN_PAGE.format(link="".join(fields)))
