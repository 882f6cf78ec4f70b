"""The dependence that a model leaves between pairs of items."""

from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import BasicTicker, ColorBar, ColumnDataSource, CustomJSTickFormatter

from irtstudio.plots.style import GREY, add_hover, new_figure, signed_colours

MOST_NAMED = 40  # items whose names fit along an axis
MOST_TILES = 20_000  # beyond this many pairs, the largest residuals alone are drawn
SMALLEST_REACH = 0.15  # so that a good fit looks pale, whatever its largest residual


def residual_heat_map(pairs: pd.DataFrame, items: list[str]) -> Any:
    """`pairs` is `FitStatistics.pairs`, the largest first."""
    shown, named = pairs.head(MOST_TILES), len(items) <= MOST_NAMED
    title = "Residual correlations" + f" (the {MOST_TILES:,} largest)" * (len(pairs) > MOST_TILES)
    label = "Item" if named else "Item (point at a cell for the names)"
    room = 6 * min(max(map(len, items)), 30) if named else 0
    height = 90 + room + int(np.clip(14 * len(items), 220, 440))
    plot = new_figure(title, label, "Item", height, x_range=items[:-1], y_range=items[:0:-1])
    colours = signed_colours()
    reach = max(SMALLEST_REACH, float(pairs["residual"].abs().max()))
    colours.update(low=-reach, high=reach)
    source = ColumnDataSource({name: shown[name].to_numpy() for name in ("item", "with", "residual", "people")})
    edges = {"line_color": GREY if named else None, "line_alpha": 0.25, "dilate": not named}
    fill = {"field": "residual", "transform": colours}
    tiles = plot.rect("item", "with", 1, 1, source=source, fill_color=fill, **edges)
    fields = {"Items": "@item and @with", "Observed − implied": "@residual{0.000}", "People": "@people{0,0}"}
    add_hover(plot, [tiles], fields)
    ticker = BasicTicker(desired_num_ticks=5)
    plot.add_layout(ColorBar(color_mapper=colours, ticker=ticker, width=10, background_fill_alpha=0), "right")
    plot.grid.visible, plot.xaxis.major_label_orientation = False, "vertical"
    if not named:
        plot.axis.formatter, plot.axis.major_tick_line_color = CustomJSTickFormatter(code="return ''"), None
    return plot
