"""The engine is faster than the eye, so whatever it has computed is played back at a pace that the teacher sets."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui
from panel.io.state import set_curdoc

from irtstudio.arrays import Floats
from irtstudio.ui.classroom.prose import large_html
from irtstudio.ui.layout import controls
from irtstudio.ui.view import View

PACES = {"Slow": 1.5, "Medium": 8.0, "Fast": 40.0, "At once": 1e9}  # stops a second
TICK_MILLISECONDS = 120


class Player(pn.viewable.Viewer):
    """Moves along some stops, such as iterations, and calls `show(stop)` at each one where it rests."""

    def __init__(self, view: View, show: Callable[[float], None], pace: str = "Fast") -> None:
        super().__init__()
        self._view, self._show, self._document = view, show, pn.state.curdoc
        self._stops: Floats = np.zeros(1)
        self._more: Callable[[], Floats] | None = None
        self._words, self._place, self._ticked = "", 0.0, 0.0
        self._playing = self._moving_slider = False
        self._timer: Any = None
        small = {"size": "small", "variant": "outlined", "margin": (4, 4)}
        self._play = pmui.Button(label="Play", icon="play_arrow", width=84, on_click=self._toggle, **small)
        back = pmui.Button(label="Step back", on_click=lambda _: self.step(-1), **small)
        forward = pmui.Button(label="Step on", on_click=lambda _: self.step(1), **small)
        self._pace = pmui.Select(
            label="Replay pace", options=list(PACES), value=pace, size="small", width=112, margin=(6, 4)
        )
        self._slider = pmui.IntSlider(
            start=0, end=1, show_value=False, tooltips=False, sizing_mode="stretch_width", min_width=120, margin=(0, 16)
        )
        self._slider.param.watch(self._scrubbed, "value")
        self._label = large_html(width=150, margin=(4, 0))
        self.layout = controls(
            self._play, back, forward, self._pace, self._slider, self._label, visible=False, margin=(0, 6)
        )

    @property
    def position(self) -> float:
        return float(self._stops[int(self._place)])

    def load(
        self, stops: Floats, words: str, play: bool = True, more: Callable[[], Floats] | None = None, at: float = np.inf
    ) -> None:
        """Play from the start, or rest `at` a stop. `words` formats a stop.

        While the engine is still at work, `more` gives the stops so far.
        """
        self._stops, self._words, self._more = stops, words, more
        self.layout.visible = True
        self._rest_at(0 if play else np.searchsorted(stops, at))
        self._set_playing(play)

    def extend(self, stops: Floats) -> None:
        """The stops are complete, or have changed: stay as near as may be to the same place."""
        position, self._stops, self._more = self.position, stops, None
        self._rest_at(np.searchsorted(stops, position))
        self._set_playing(self._playing)

    def clear(self) -> None:
        self._more, self.layout.visible = None, False
        self._set_playing(False)

    def step(self, count: int) -> None:
        self._set_playing(False)
        self._rest_at(int(self._place) + count)

    def _scrubbed(self, event: Any) -> None:
        if not self._moving_slider:
            self.step(event.new - int(self._place))

    def _toggle(self, _: Any) -> None:
        if not self._playing and not self._more and self._place >= len(self._stops) - 1:
            self._rest_at(0)
        self._set_playing(not self._playing)

    def _rest_at(self, place: float) -> None:
        self._place, self._moving_slider = float(np.clip(place, 0, len(self._stops) - 1)), True
        try:
            self._slider.param.update(end=max(len(self._stops) - 1, 1), value=int(self._place))
        finally:
            self._moving_slider = False
        self._label.object = f'<span class="position">{self._words.format(self.position)}</span>'
        self._show(self.position)

    def _set_playing(self, playing: bool) -> None:
        if self._document is None or self._document.session_context is None:  # no page, so nobody to watch
            if playing:
                self._rest_at(len(self._stops) - 1)
            return
        self._playing, self._ticked = playing, time.monotonic()
        self._play.param.update(label="Hold" if playing else "Play", icon="pause" if playing else "play_arrow")
        if self._timer is None and (playing or self._more):
            self._timer = self._document.add_periodic_callback(self._tick, TICK_MILLISECONDS)
        elif self._timer is not None and not (playing or self._more):
            self._document.remove_periodic_callback(self._timer)
            self._timer = None

    def _tick(self) -> None:
        elapsed, self._ticked = min(time.monotonic() - self._ticked, 0.5), time.monotonic()
        if not self._view.in_sight:
            return
        with set_curdoc(self._document), pn.io.hold(self._document):
            before = int(self._place)
            if self._more:
                self._stops = self._more()
            place = self._place + self._playing * elapsed * PACES[self._pace.value]
            if self._more or int(place) != before:
                self._rest_at(place)
            else:
                self._place = place
            if not self._more and self._place >= len(self._stops) - 1:
                self._set_playing(False)

    def __panel__(self) -> Any:
        return self.layout
