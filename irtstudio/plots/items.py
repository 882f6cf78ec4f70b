"""Pictures of one item and of the whole test."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.palettes import Viridis256  # to find it by name, HoloViews would load every library of colours
from contourpy import contour_generator

from irtstudio.analysis.item_information import ItemTrace, Precision, RotatedItems, Surface
from irtstudio.arrays import Floats
from irtstudio.plots.frames import FROM_ZERO, framed
from irtstudio.plots.marks import IN_TURN, line, mark, one_path
from irtstudio.plots.style import BLUE, GREY, ORANGE, series_style, shortened

LONGEST_IN_TITLE = 36


def category_curves(items: RotatedItems, item: int, factor: int) -> Any:
    trace, data = items.trace(item, factor), items.problem.data
    hover = {"Answer": "@answer", "Level": "@theta{0.00}", "Probability": "@probability{0.000}"}
    curves = []
    for k, code in enumerate(map(str, data.categories[item])):
        table = {"theta": trace.theta, "probability": trace.probabilities[k], "answer": [code] * len(trace.theta)}
        curve = hv.Curve(table, "theta", ["probability", "answer"], label=shortened(code))
        curves.append(line(curve, *series_style(k), hover=hover))
    title = f"Category curves of {shortened(data.items[item], LONGEST_IN_TITLE)}"
    return framed(curves, title, items.names[factor], "Probability", ylim=(0, 1.02), padding=0)


def _information(found: ItemTrace | Precision, title: str, factor: str) -> Any:
    curve = hv.Curve((found.theta, found.information), "theta", "information")
    hover = {"Level": "@theta{0.00}", "Information": "@information{0.000}"}
    return framed([line(curve, IN_TURN, hover=hover, hover_mode="vline")], title, factor, "Information", **FROM_ZERO)


def item_information(items: RotatedItems, item: int, factor: int) -> Any:
    title = f"Information of {shortened(items.problem.data.items[item], LONGEST_IN_TITLE)}"
    return _information(items.trace(item, factor), title, items.names[factor])


def whole_information(found: Precision, factor: str) -> Any:
    return _information(found, "Test information", factor)


def precision_curves(found: Precision, overall: float, factor: str) -> Any:
    """`overall` is the reliability over the people who took the test."""
    table = {"theta": found.theta, "reliability": found.reliability, "error": found.error}
    hover = {"Level": "@theta{0.00}", "Reliability": "@reliability{0.000}", "Standard error": "@error{0.000}"}
    reliability = hv.Curve(table, "theta", ["reliability", "error"], label="Reliability")
    average = hv.Curve((found.theta[[0, -1]], [overall] * 2), "theta", "reliability", label="Its average")
    marks = [
        line(reliability, BLUE, hover=hover, hover_mode="vline"),
        line(average, GREY, "dotted"),
        line(hv.Curve(table, "theta", "error", label="Standard error"), ORANGE, "dashed"),
    ]
    return framed(marks, "Precision of a score", factor, "Reliability, or error", **FROM_ZERO)


def _surface(found: Surface, heights: Floats, top: float, title: str, factors: Sequence[str]) -> Any:
    top = max(top, 0.01)
    colours = {"clim": (0, top), "colorbar": True, "clabel": ""}
    image = mark(
        hv.Image((found.across, found.up, heights), ["across", "up"], "value"),
        colours | {"cmap": list(Viridis256), "colorbar_opts": {"width": 10, "background_fill_alpha": 0}},
        colours | {"cmap": "viridis"},
        hover={"Levels": "$x{0.00}, $y{0.00}", "Value": "@image{0.000}"},
    )
    tracer = contour_generator(found.across, found.up, heights, line_type="Separate")
    pieces = [np.asarray(piece) for tenth in range(1, 10) for piece in tracer.lines(top * tenth / 10)]
    contours = one_path(pieces, ["across", "up"])
    return framed([image, line(contours, "white", width=1, alpha=0.5)], title, *factors, show_grid=False, padding=0)


def score_surface(items: RotatedItems, item: int, across: int, up: int) -> Any:
    found, highest = items.surface(item, across, up), len(items.problem.data.categories[item]) - 1
    title = "Expected score, counting the lowest answer as 0"
    return _surface(found, found.expected_score, highest, title, (items.names[across], items.names[up]))


def information_surface(items: RotatedItems, item: int, across: int, up: int) -> Any:
    found, title = items.surface(item, across, up), "Information, in the item's steepest direction"
    factors = items.names[across], items.names[up]
    return _surface(found, found.information, float(found.information.max()), title, factors)
