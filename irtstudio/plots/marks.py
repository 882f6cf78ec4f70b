"""Lines, dots and the like, styled alike for both back ends.

A user's text goes into an element's data or its label, never into a dimension's name or a hover's template.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import holoviews as hv
import numpy as np

from irtstudio.arrays import Floats
from irtstudio.plots.backends import styles_matplotlib
from irtstudio.plots.style import BLUE, GREY, PALETTE

POINTS_TO_THE_PIXEL = 0.75
INK = "#1d2329"
IN_TURN = hv.Cycle(list(PALETTE))
TOOLS = ["box_zoom", "reset", "save"]
_DASHES = {"solid": "-", "dashed": "--", "dotted": ":", "dashdot": "-.", "dotdash": (0, (1, 2, 3, 2))}
_MARKERS = {"circle": "o", "square": "s", "triangle": "^", "diamond": "D", "inverted_triangle": "v", "dash": "|"}

Options = Mapping[str, Any]
Hover = Mapping[str, str]  # from a label to a field, such as "@loading{0.00}"


def styled(plot: Any, bokeh: Options, matplotlib: Options) -> Any:
    plot.opts(backend="bokeh", **bokeh)
    if styles_matplotlib():
        plot.opts(backend="matplotlib", **matplotlib)
    return plot


def mark(element: Any, bokeh: Options, matplotlib: Options, hover: Hover | None = None) -> Any:
    """An element is in the legend if it has a label. Laid out beside other plots, it keeps axes of its own."""
    legend = {"show_legend": True, "axiswise": True}
    pointing = {"hover_tooltips": list(hover.items())} if hover else {}
    return styled(element, {"default_tools": TOOLS, **legend, **pointing, **bokeh}, {**legend, **matplotlib})


def line(
    element: Any, colour: Any = BLUE, dash: str = "solid", width: float = 2, hover: Hover | None = None, **bokeh: Any
) -> Any:
    """For a Curve, Path or Segments. With `IN_TURN` for a colour, lines that a user overlays differ."""
    return mark(
        element,
        {"color": colour, "line_dash": dash, "line_width": width, **bokeh},
        {"color": colour, "linestyle": _DASHES[dash], "linewidth": width * POINTS_TO_THE_PIXEL},
        hover,
    )


def one_path(pieces: Sequence[Floats], dimensions: list[str]) -> Any:
    """Pieces of n × 2 points, with gaps between them: far quicker to draw than a path for each."""
    gap = np.full((1, 2), np.nan)
    return hv.Path([np.vstack([gap, *(part for piece in pieces for part in (piece, gap))])], dimensions)


def rule(element: Any, dash: str = "solid") -> Any:
    """For an HLine, VLine or Slope, to read the data against."""
    return line(element, GREY, dash, 1)


def dots(
    element: Any,
    colour: str = BLUE,
    size: float = 8,
    marker: str = "circle",
    alpha: float = 1.0,
    hollow: bool = False,
    hover: Hover | None = None,
    **bokeh: Any,
) -> Any:
    """For Points or a Scatter."""
    on_screen = {"color": colour, "size": size, "marker": marker, "alpha": alpha}
    printed = {"color": colour, "s": (size * POINTS_TO_THE_PIXEL) ** 2, "marker": _MARKERS[marker], "alpha": alpha}
    if marker == "dash":
        on_screen["angle"], printed["edgecolors"] = 90, None
    if hollow:
        on_screen["fill_alpha"] = 0
        printed |= {"color": "white", "edgecolors": colour}
    return mark(element, on_screen | bokeh, printed | {"linewidth": 0.8 * (hollow or marker == "dash")}, hover)


def shaded(element: Any, colour: str = BLUE, alpha: float = 0.2, hover: Hover | None = None) -> Any:
    """For an Area, Histogram, Rectangles or Polygons."""
    return mark(
        element,
        {"fill_color": colour, "fill_alpha": alpha, "line_alpha": 0},
        {"color": colour, "facecolor": colour, "alpha": alpha, "linewidth": 0},
        hover,
    )


def words(element: Any, align: str = "left", size: int = 11, ink: str | None = None) -> Any:
    """For Labels. Without an `ink` they are grey on screen, which reads in both themes."""
    return mark(
        element,
        {"text_align": align, "text_color": ink or GREY, "text_font_size": f"{size}px"},
        {"horizontalalignment": align, "color": ink or INK, "size": size * POINTS_TO_THE_PIXEL},
    )


def _on_white(plot: Any, _element: Any) -> None:
    for text in plot.handles["artist"]:
        text.set_bbox({"facecolor": "white", "linewidth": 0, "pad": 0.8})


def _with_margin(plot: Any, _element: Any) -> None:
    plot.handles["glyph"].update(padding=(3, 2), border_radius=3)


def tags(element: Any) -> Any:
    """For Labels that lie on lines: each has a patch of its own to be read against."""
    patch = {"background_fill_color": "#ffffff", "hooks": [_with_margin]}
    return styled(words(element, "center", ink=INK), patch, {"hooks": [_on_white]})
