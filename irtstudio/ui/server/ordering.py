"""Messages reach a page in the order in which they were made.

Each may name models that an earlier one defined. But Bokeh writes its own only once a callback has ended, piece by
piece under a lock, while Panel writes at once, or queues if it finds that lock taken. So they can overtake each other.
"""

import asyncio
import json
from collections.abc import Awaitable
from contextlib import suppress
from typing import Any

from bokeh.server.connection import ServerConnection
from bokeh.server.views.ws import WSHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

_ping = ServerConnection.send_ping


async def _written(writes: list[Any]) -> None:
    await asyncio.gather(*writes, return_exceptions=True)  # a page that has closed meanwhile is no error


def send_at_once(socket: Any, message: Any) -> Awaitable[None]:
    """The whole message goes into the socket's buffer now, so that no lock is needed."""
    pieces = [message.header_json, message.metadata_json, message.content_json]
    for buffer in message.buffers:
        pieces += [json.dumps(buffer.ref), buffer.to_bytes()]
    writes = []
    with suppress(WebSocketClosedError):
        for piece in pieces:
            writes.append(WebSocketHandler.write_message(socket, piece, binary=not isinstance(piece, str)))
    return _written(writes)


def ping_if_open(connection: Any) -> None:
    """Bokeh takes a failed ping for the end of a page, though its last messages may still be waiting to be read."""
    with suppress(WebSocketClosedError):
        _ping(connection)


def keep_messages_in_order() -> None:
    WSHandler.send_message = send_at_once
    ServerConnection.send_ping = ping_if_open
