"""Bokeh and Panel each write to a page's socket."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
from bokeh.document import Document
from bokeh.models import ColumnDataSource
from bokeh.protocol import Protocol
from bokeh.protocol.receiver import Receiver
from bokeh.server.connection import ServerConnection
from bokeh.server.tornado import BokehTornado
from bokeh.server.views.ws import WSHandler
from tornado.websocket import WebSocketClosedError

from irtstudio.ui.server.ordering import keep_messages_in_order


def test_a_message_is_written_whole_before_anything_else_can_run():
    document, source, events, written = Document(), ColumnDataSource({"x": []}), [], []
    document.add_root(source)
    document.on_change(events.append)
    source.data = {"x": np.arange(3.0)}
    message = Protocol().create("PATCH-DOC", events)

    def write(piece, binary):
        written.append((piece, binary))
        return asyncio.sleep(0)

    async def send_and_receive():
        wire = SimpleNamespace(is_closing=lambda: False, write_message=write)
        finishing = WSHandler.send_message(SimpleNamespace(ws_connection=wire), message)
        at_once = list(written)
        await finishing
        receiver = Receiver(Protocol())
        return at_once, [await receiver.consume(piece) for piece, _ in at_once][-1]

    keep_messages_in_order()
    with ThreadPoolExecutor() as pool:  # Playwright may be running a loop on this thread
        at_once, received = pool.submit(asyncio.run, send_and_receive()).result()
    assert [binary for _, binary in at_once] == [False, False, False, False, True]
    assert received.content == json.loads(message.content_json)
    assert list(np.frombuffer(received.buffers[0].data)) == [0, 1, 2]


def test_a_closed_page_keeps_its_session_until_its_last_messages_are_read():
    keep_messages_in_order()
    socket, session = Mock(ping=Mock(side_effect=WebSocketClosedError)), Mock()
    connection = ServerConnection(Protocol(), socket, Mock(), session)
    BokehTornado._keep_alive(SimpleNamespace(_clients=[connection], client_lost=ServerConnection.detach_session))
    assert socket.ping.called and connection.session is session
