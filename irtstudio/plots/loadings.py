"""Pictures of the rotated loadings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import ColorBar, ColumnDataSource, FixedTicker, PlainText, Span

from irtstudio.analysis.rotation import Rotated
from irtstudio.arrays import Floats, Integers
from irtstudio.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    add_hover,
    new_figure,
    shortened,
    signed_colours,
)

MOST_TICKS = 36
MOST_LABELS = 60


def loading_heat_map(rotated: Rotated, items: Sequence[str], order: Integers | None = None) -> Any:
    order = rotated.item_order if order is None else order
    shown, names, places = [items[j] for j in order], list(rotated.names), list(range(1, len(order) + 1))
    cells = {"item": np.repeat(shown, len(names)).tolist(), "factor": names * len(shown)}
    source = ColumnDataSource(
        cells | {"place": np.repeat(places, len(names)), "loading": rotated.loadings[order].ravel()}
    )
    labels = [shortened(name) for name in shown] if len(shown) <= MOST_TICKS else []
    height = 90 + 6 * max(map(len, labels), default=0) + max(120, min(70 * len(names), 360), 14 * len(names))
    x_label, colours = "Item" if labels else "Place of the item in the table", signed_colours()
    ranges = {"x_range": (0.5, len(shown) + 0.5), "y_range": names[::-1]}
    plot = new_figure("Heat map of the loadings", x_label, "Factor", height, **ranges)
    fill = {"field": "loading", "transform": colours}
    tiles = plot.rect("place", "factor", 1, 1, source=source, fill_color=fill, line_color=None)
    add_hover(plot, [tiles], {"Item": "@item", "Factor": "@factor", "Loading": "@loading{0.000}"})
    ticker = FixedTicker(ticks=[-1, -0.5, 0, 0.5, 1])
    plot.add_layout(ColorBar(color_mapper=colours, ticker=ticker, width=10, background_fill_alpha=0), "right")
    plot.grid.visible = False
    if labels:
        overrides = {place: PlainText(text=label) for place, label in zip(places, labels, strict=True)}
        plot.xaxis.update(ticker=places, major_label_overrides=overrides, major_label_orientation=np.pi / 2)
    return plot


def _uncrowded(points: Floats, labels: Sequence[str], edge: float) -> list[str]:
    """The labels, outermost first, less those that would overprint a point, another label or the right `edge`."""
    kept, boxes = [""] * len(labels), list[tuple[float, float, float]]()
    for j in np.argsort(-np.hypot(*points.T))[:MOST_LABELS]:
        left, right, y = points[j, 0], points[j, 0] + 0.03 + 0.036 * len(labels[j]), points[j, 1]
        covered = (points[:, 0] > left + 0.01) & (points[:, 0] < right) & (np.abs(points[:, 1] - y) < 0.04)
        apart = (left > end or right < begin or abs(y - level) > 0.065 for begin, end, level in boxes)
        if all(apart) and not covered.any() and right < edge:
            kept[j] = labels[j]
            boxes.append((left, right, y))
    return kept


def factor_plot(rotated: Rotated, items: Sequence[str], across: int = 0, up: int = 1) -> Any:
    """Each item at its loadings on two factors."""
    points, main = rotated.loadings[:, [across, up]], np.abs(rotated.loadings).argmax(axis=1)
    reach = max(1.0, float(np.abs(points).max())) + 0.1
    title = "Factor against factor"
    if rotated.oblique:
        title += f" (they correlate {rotated.correlations[across, up]:z.2f})".replace("-", "−")
    plot = new_figure(title, "", "", 440, x_range=(-reach, reach + 0.1), y_range=(-reach, reach))
    for axis, k, dimension in ((plot.xaxis, across, "height"), (plot.yaxis, up, "width")):
        axis.axis_label = PlainText(text=f"Loading on {rotated.names[k]}")
        plot.add_layout(Span(location=0, dimension=dimension, line_color=GREY))
    groups = np.select([main == across, main == up], [0, 1], 2)
    source = ColumnDataSource({"x": points[:, 0], "y": points[:, 1], "item": list(items)})
    source.data.update(
        label=_uncrowded(points, [shortened(item) for item in items], reach + 0.1),
        colour=[(BLUE, ORANGE, GREY)[group] for group in groups],
        marker=[("circle", "square", "triangle")[group] for group in groups],
        main=[rotated.names[k] for k in main],
    )
    dots = plot.scatter("x", "y", source=source, size=8, color="colour", marker="marker", fill_alpha=0.8)
    plot.text(
        "x", "y", "label", source=source, x_offset=7, text_baseline="middle", text_font_size="11px", text_color=GREY
    )
    add_hover(plot, [dots], {"Item": "@item", "Loadings": "@x{0.00}, @y{0.00}", "Mainly on": "@main"})
    return plot
