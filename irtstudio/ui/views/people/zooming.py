"""Zooming in on a plot of very many people brings up those who were not drawn."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from bokeh.events import RangesUpdate, Reset

if TYPE_CHECKING:
    from irtstudio.plots.crowd import Crowd


def _refill(crowd: "Crowd", points: Any, event: Any) -> None:
    window = None
    if isinstance(event, RangesUpdate):
        window = {points.glyph.x: (event.x0, event.x1), points.glyph.y: (event.y0, event.y1)}
    source, people = points.data_source, crowd.drawn(window)
    marked = np.asarray(source.data["who"])[source.selected.indices]
    source.data = {name: people[name].to_numpy() for name in source.data}
    source.selected.indices = np.flatnonzero(people["who"].isin(marked)).tolist()


def fill_in_on_zoom(crowd: "Crowd", figures: list[Any]) -> None:
    for figure in figures if crowd.is_thinned else ():
        for points in figure.renderers:
            if "who" in points.data_source.data and points.glyph.x in crowd.everyone:
                for event in (RangesUpdate, Reset):
                    figure.on_event(event, partial(_refill, crowd, points))
