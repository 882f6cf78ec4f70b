"""Finished plots on the page."""

import time
from collections.abc import Callable
from typing import Any

import panel as pn

from irtstudio.ui.state.jobs import Job, is_served
from irtstudio.ui.state.spare_time import is_awaited
from irtstudio.ui.widgets.layout import grid
from irtstudio.ui.widgets.sheet import Sheet

HEAD_START = 1.0  # seconds
CURRENT = {"opacity": "1", "transition": "none"}
OUT_OF_DATE = {"opacity": "0.3", "transition": "opacity 0.2s 0.4s"}  # unless the new ones come at once


def load_plots() -> None:
    """HoloViews takes a second to import, and longer over its first plot than over any later one."""
    import holoviews as hv

    from irtstudio.plots import backends, frames, marks

    def make() -> Any:
        return frames.framed([marks.line(hv.Curve([0, 1])), marks.dots(hv.Scatter([0]))], "", "", "")

    backends.make_figures(make)


def _figures(make: Callable[[], Any], wait: float) -> list[Any]:
    from irtstudio.plots.backends import make_figures

    time.sleep(wait)
    return make_figures(make)


class Pictures(pn.viewable.Viewer):
    """They are made off the page, and those on show fade until the new ones are ready.

    `room` is the height to keep for the first, and `least` the width of the narrowest column. Those that are
    `far_down` a tab leave the processor to the ones in sight first.
    """

    def __init__(self, room: int = 290, least: int = 420, far_down: bool = False) -> None:
        super().__init__()
        self._wait = HEAD_START if far_down and is_served(pn.state.curdoc) else 0.0
        self.figures: list[Any] = []
        self._job, self._room = Job(), {"min-height": f"{room}px"}
        self._grid = grid(least=least, styles={"align-items": "start"})
        self.layout = Sheet(self._job, self._grid)

    def draw(self, make: Callable[[], Any], wire: Callable[[list[Any]], None] | None = None) -> None:
        """`make` gives a HoloViews object or a list of them, and imports what it needs. `wire` gets their figures."""

        def show(figures: list[Any]) -> None:
            self.figures = figures
            if wire:
                wire(figures)
            self._grid.objects = [pn.pane.Bokeh(figure, sizing_mode="stretch_width") for figure in figures]
            self.layout.param.update(visible=bool(figures), styles=self._room | CURRENT)

        self.layout.param.update(visible=True, styles=self._room | OUT_OF_DATE)
        wait = self._wait if is_awaited.get()() else 0.0
        self._job.start("", lambda: _figures(make, wait), show)

    def clear(self) -> None:
        self._job.cancel()
        self.figures, self._grid.objects, self.layout.visible = [], [], False

    def __panel__(self) -> Any:
        return self.layout
