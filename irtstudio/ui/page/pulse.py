"""Keeps a run from sending news faster than the browser can draw it."""

import time
from typing import Any

import param
from panel.custom import JSComponent

SHORTEST_REST = 0.1  # seconds
LONGEST_WAIT = 5.0  # a tab in the background draws nothing, and so never answers
REST = 1.5  # times as long as the drawing took, which leaves the browser free for a click most of the time


class Pulse(JSComponent):
    """`send` after a change to the page; it is `ready` for another once the browser has drawn that one and rested."""

    beat = param.Integer(0)

    _esm = """export function render({model}) {
      model.on("beat", () => requestAnimationFrame(() => requestAnimationFrame(() => model.send_msg(model.beat))))
    }"""

    def __init__(self) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._sent = self._ready_at = 0.0

    @property
    def ready(self) -> bool:
        return time.monotonic() >= self._ready_at

    def send(self) -> None:
        self.beat += 1
        self._sent = time.monotonic()
        self._ready_at = self._sent + LONGEST_WAIT

    def _handle_msg(self, beat: Any) -> None:
        if beat == self.beat:
            now = time.monotonic()
            self._ready_at = now + min(max(REST * (now - self._sent), SHORTEST_REST), LONGEST_WAIT)
