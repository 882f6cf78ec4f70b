"""A table of signed values as coloured cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh import models
from bokeh.colors import RGB

from irtstudio.plots.frames import PIXELS_TO_THE_INCH, WIDTH, framed, keep_size
from irtstudio.plots.marks import Hover, mark
from irtstudio.plots.style import BLUE, VERMILION, shortened

SHADES = np.linspace(-1, 1, 41)
ROOM_FOR_A_NAME = 11  # pixels along a printed axis
MOST_PRINTED_NAMES = 150
# As one bitmap, which is HoloViews' default, the cells stay put when an axis is inverted, under the wrong names.
AS_TILES = {"optimize_gridded": False, "dilate": True}


def _shades(on_paper: bool) -> list[str]:
    """On screen they fade to clear, and not to white, which serves both themes."""
    shades = []
    for value in SHADES:
        colour = BLUE if value > 0 else VERMILION
        if on_paper:
            full = RGB.from_hex_string(colour)
            shades.append(RGB(*(round(255 - abs(value) * (255 - own)) for own in (full.r, full.g, full.b))).to_hex())
        else:
            shades.append(f"{colour}{round(255 * abs(value)):02x}")
    return shades


def _name_as_many_as_fit(plot: Any, _element: Any) -> None:
    """Zooming in brings up the others."""
    figure = plot.state
    for axis, span in ((figure.xaxis, figure.x_range), (figure.yaxis, figure.y_range)):
        pairs = [[name, shortened(name)] for name in span.factors if shortened(name) != name]
        axis.formatter = models.CustomJSTickFormatter(
            code="return new Map(pairs).get(tick) ?? tick", args={"pairs": pairs}
        )
        axis.major_label_policy = models.NoOverlap(min_distance=1)


def _drop_empty_cells(plot: Any, _element: Any) -> None:
    source = plot.handles["source"]
    filled = np.isfinite(source.data["zvalues"])
    source.data = {name: np.asarray(column)[filled] for name, column in source.data.items()}


def _printed_ticks(names: Sequence[str]) -> list[tuple[int, str]]:
    every = -(-len(names) // MOST_PRINTED_NAMES)
    return [(place, shortened(name)) for place, name in enumerate(names)][::every]


def heat_map(cells: Any, title: str, labels: tuple[str, str], reach: float, hover: Hover, height: int) -> Any:
    """`cells` is a HeatMap, with its first row at the top. `height` leaves out the names beneath.

    An image grows until it has room for every name.
    """
    across, up = (list(cells.dimension_values(axis, expanded=False)) for axis in (0, 1))
    # HoloViews turns an axis round if its names happen to be in descending order.
    turned = [names != list(cells.data[axis.name]) for names, axis in zip((across, up), cells.kdims, strict=True)]
    colours = {
        "clim": (-reach, reach),
        "colorbar": True,
        "show_legend": False,
        "clabel": "",
        "clipping_colors": {"NaN": "#00000000"},
    }
    bar = {"width": 10, "background_fill_alpha": 0, "bar_line_color": None}
    printed_width = max(WIDTH, ROOM_FOR_A_NAME * min(len(across), MOST_PRINTED_NAMES))
    printed_height = max(height - 60, ROOM_FOR_A_NAME * min(len(up), MOST_PRINTED_NAMES))
    printed_bar = {"cbar_width": 15 / printed_width, "cbar_padding": 8 / printed_width}
    mark(
        cells,
        colours | {"cmap": _shades(on_paper=False), "colorbar_opts": bar} | AS_TILES,
        colours | {"cmap": _shades(on_paper=True), "show_values": False} | printed_bar,
        hover,
    )
    return framed(
        [cells],
        title,
        *labels,
        height=height + 6 * max(len(shortened(name)) for name in across),
        show_grid=False,
        invert_xaxis=turned[0],
        invert_yaxis=not turned[1],
        xrotation=90,
        bokeh={"hooks": [_name_as_many_as_fit, _drop_empty_cells]},
        matplotlib={
            "hooks": [keep_size],
            "xticks": _printed_ticks(across),
            "yticks": _printed_ticks(up),
            "fig_inches": (printed_width / PIXELS_TO_THE_INCH, printed_height / PIXELS_TO_THE_INCH),
            "aspect": printed_width / printed_height,
            "fontsize": {"title": 10, "labels": 9, "ticks": 8 if len(across) <= 40 else 6.5, "cticks": 8},
        },
    )
