"""The engine is faster than the eye, so whatever it has computed is played back at a pace that the teacher sets."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import param
from panel.custom import JSComponent

from irtstudio.arrays import Floats
from irtstudio.ui.state.jobs import one_message
from irtstudio.ui.views.classroom.prose import LARGE
from irtstudio.ui.widgets.text import STYLE

PACES = {"Slow": 1.5, "Medium": 8.0, "Fast": 40.0, "At once": 1e9}  # stops a second


class Player(JSComponent):
    """Moves along some stops, such as iterations, and calls `show(stop)` at each one where it rests."""

    paces = param.List(list(PACES))
    pace = param.String("Fast")
    playing = param.Boolean(False)
    active = param.Boolean(False, doc="Whether the page should go on asking for frames.")
    index = param.Integer(0)
    last = param.Integer(0)
    words = param.String()
    frame = param.Integer(0, doc="Counts the answers to the page, which redraws on each.")

    _stylesheets = [STYLE, LARGE]  # noqa: RUF012
    _esm = Path(__file__).with_name("player.js").read_text(encoding="utf-8")

    def __init__(self, show: Callable[[float], None], **options: Any) -> None:
        super().__init__(**{"sizing_mode": "stretch_width", "margin": (4, 10), "visible": False} | options)
        self._show, self._format, self._place, self._ticked = show, "", 0.0, 0.0
        self._stops: Floats = np.zeros(1)
        self._more: Callable[[], Floats] | None = None

    @property
    def position(self) -> float:
        return float(self._stops[int(self._place)])

    def load(
        self, stops: Floats, words: str, at: float | None = None, more: Callable[[], Floats] | None = None
    ) -> None:
        """Play from the start, or rest `at` a stop. While the engine is at work, `more` gives the stops so far."""
        self._stops, self._format, self._more, self.visible = stops, words, more, True
        self._move(0 if at is None else int(np.searchsorted(stops, at)), playing=at is None)

    def complete(self, stops: Floats) -> None:
        """The engine has finished: carry on from the same place."""
        position, self._stops, self._more = self.position, stops, None
        self._move(int(np.searchsorted(stops, position)), self.playing)

    def clear(self) -> None:
        self._more = None
        self.param.update(visible=False, playing=False, active=False)

    def act(self, action: str, value: Any = None) -> None:
        if action == "tick":
            self._tick()
        elif action == "toggle":
            self._move(0 if self._at_end(self._place) else self._place, not self.playing)
        elif action == "pace" and value in PACES:
            self.param.update(pace=value, frame=self.frame + 1)
        elif action in ("step", "seek"):
            self._move(int(value) + int(self._place) * (action == "step"), playing=False)

    def _handle_msg(self, message: dict[str, Any]) -> None:
        with one_message():
            if self.visible:
                self.act(message["action"], message.get("value"))

    def _at_end(self, place: float) -> bool:
        return not self._more and place >= len(self._stops) - 1

    def _tick(self) -> None:
        elapsed = min(time.monotonic() - self._ticked, 1.0)  # longer means that the view was out of sight
        if self._more:
            self._stops = self._more()
        place = self._place + self.playing * elapsed * PACES[self.pace]
        self._move(place, self.playing, redraw=bool(self._more) or int(place) != int(self._place))

    def _move(self, place: float, playing: bool, redraw: bool = True) -> None:
        self._place, self._ticked = float(np.clip(place, 0, len(self._stops) - 1)), time.monotonic()
        if redraw:
            self._show(self.position)
        playing = playing and not self._at_end(place)
        self.param.update(
            playing=playing,
            active=playing or bool(self._more),
            index=int(self._place),
            last=len(self._stops) - 1,
            words=self._format.format(self.position),
            frame=self.frame + 1,
        )
