"""The factor diagram: factors, items, the salient loadings and the correlations.

Across, the page runs from 0 to 1. Downwards each item takes one unit.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from irtstudio.analysis.rotation import Rotated
from irtstudio.analysis.rotation.rotated import SALIENT, is_salient
from irtstudio.arrays import Flags, Floats
from irtstudio.plots.frames import framed, keep_size
from irtstudio.plots.marks import INK, POINTS_TO_THE_PIXEL, line, mark, one_path, shaded, tags, words
from irtstudio.plots.style import BLUE, GREY, VERMILION, shortened

WIDTH, ROW = 760, 19  # pixels
FACTOR_WIDTH, FACTOR_HEIGHT, FACTOR_SPACING = 0.19, 1.7, 2.2
LETTER, VALUE_WIDTH = 0.009, 0.07
LONGEST_CAPTION = 44  # letters
MOST_WITH_EVERY_CORRELATION = 5  # factors; with more, the small correlations would hide the others
ITEM_FILL, FACTOR_FILL = "#e9ecef", "#cde3f3"  # the names on them read in both themes
PLACE = ["x", "y"]


def _number(value: float) -> str:
    return f"{value:z.2f}".replace("-", "−")


def _general_factors(rotated: Rotated) -> Flags:
    """One that stands behind all the items is drawn on their other side, unless that would cut off a correlation."""
    general = np.zeros(len(rotated.names), bool)
    if (k := rotated.general_factor) is not None and len(general) > 1:
        general[k] = np.count_nonzero(rotated.correlations[k].round(6)) == 1
    return general


def _spread_out(wanted: Floats) -> Floats:
    """In the same order, as near as may be, but never on top of each other."""
    order = np.argsort(wanted, kind="stable")
    steps = FACTOR_SPACING * np.arange(len(wanted))
    pushed_down = np.maximum.accumulate(wanted[order] - steps)
    pushed_up = np.minimum.accumulate((wanted[order] - steps)[::-1])[::-1]
    places = np.empty(len(wanted))
    places[order] = (pushed_down + pushed_up) / 2 + steps
    return places


def _captions(rotated: Rotated, items: Sequence[str], salient: float) -> list[str]:
    """Each item's name, and its cross-loadings, whose long lines would bury any number that stood on them."""
    crossing = is_salient(rotated.loadings, salient) & ~_general_factors(rotated)
    crossing[np.arange(len(items)), rotated.main_factors] = False
    captions = []
    for item, loadings, crosses in zip(items, rotated.loadings, crossing, strict=True):
        others = [f"{shortened(rotated.names[k], 18)} {_number(loadings[k])}" for k in np.flatnonzero(crosses)]
        caption = shortened(item) + f"  ({', '.join(others)})" * bool(others)
        while len(caption) > LONGEST_CAPTION:
            others.pop()
            caption = shortened(item) + f"  ({', '.join([*others, '…'])})"
        captions.append(caption)
    return captions


class _Places:
    def __init__(self, rotated: Rotated, captions: Sequence[str]) -> None:
        items, main = len(rotated.loadings), rotated.main_factors
        self.general = _general_factors(rotated)
        self.item_y = np.argsort(rotated.item_order).astype(float)
        factors = range(len(rotated.names))
        wanted = np.array([self.item_y[main == k].mean() if k in main else items for k in factors], float)
        self.factor_y = np.full(len(wanted), (items - 1) / 2)
        self.factor_y[~self.general] = _spread_out(wanted[~self.general])
        box = 0.03 + LETTER * max(map(len, captions))
        self.item_right = min(0.52 + box / 2, 0.68) if self.general.any() else 0.995
        self.item_left = self.item_right - box
        for_arcs = 0.0 if not rotated.oblique else 0.05 if self.general.any() else 0.18
        self.factor_x = np.where(self.general, 0.995 - FACTOR_WIDTH / 2, 0.005 + for_arcs + FACTOR_WIDTH / 2)


def _nodes(places: _Places, factors: Sequence[str], items: Sequence[str], captions: Sequence[str]) -> list[Any]:
    y = places.item_y
    boxes = pd.DataFrame({"x": places.item_left, "y": y - 0.42, "x1": places.item_right, "y1": y + 0.42, "name": items})
    turn = np.linspace(0, 2 * np.pi, 49)
    ovals = [
        {"x": x + FACTOR_WIDTH / 2 * np.cos(turn), "y": y + FACTOR_HEIGHT / 2 * np.sin(turn)}
        for x, y in zip(places.factor_x, places.factor_y, strict=True)
    ]
    item_names = np.full(len(items), places.item_left + 0.012), places.item_y, list(captions)
    factor_names = places.factor_x, places.factor_y, [shortened(name, 18) for name in factors]
    return [
        shaded(hv.Rectangles(boxes, [*PLACE, "x1", "y1"], "name"), ITEM_FILL, 1, hover={"Item": "@name"}),
        shaded(hv.Polygons(ovals, PLACE), FACTOR_FILL, 1),
        words(hv.Labels(item_names, PLACE, "name"), "left", ink=INK),
        words(hv.Labels(factor_names, PLACE, "name"), "center", ink=INK),
    ]


def _paths(places: _Places, rotated: Rotated, items: Sequence[str], salient: float) -> list[Any]:
    """Each ends at its value, which stands level with its item."""
    j, k = np.nonzero(is_salient(rotated.loadings, salient))
    if not len(j):
        return []
    loadings, from_right = rotated.loadings[j, k], places.general[k]
    is_main, outwards = from_right | (k == rotated.main_factors[j]), np.where(from_right, 1, -1)
    item_edge = np.where(from_right, places.item_right, places.item_left)
    paths = pd.DataFrame(
        {
            "x": places.factor_x[k] - outwards * FACTOR_WIDTH / 2,
            "y": places.factor_y[k],
            "x1": item_edge + outwards * VALUE_WIDTH,
            "y1": places.item_y[j],
            "loading": loadings,
            "factor": [rotated.names[own] for own in k],
            "item": [items[own] for own in j.tolist()],
            "colour": np.where(loadings > 0, BLUE, VERMILION),
            "width": np.where(is_main, 0.4 + 2.4 * np.abs(loadings).clip(max=1), 0.6),
        }
    )
    segments = mark(
        hv.Segments(paths, [*PLACE, "x1", "y1"]),
        {"color": "colour", "line_width": "width", "alpha": 0.6, "show_legend": False},
        {"color": "colour", "linewidth": hv.dim("width") * POINTS_TO_THE_PIXEL, "alpha": 0.6, "show_legend": False},
        hover={"Factor": "@factor", "Item": "@item", "Loading": "@loading{0.000}"},
    )
    x = item_edge + outwards * VALUE_WIDTH / 2
    values = x[is_main], places.item_y[j][is_main], [_number(value) for value in loadings[is_main]]
    return [segments, tags(hv.Labels(values, PLACE, "value"))]


def _arcs(places: _Places, rotated: Rotated, smallest: float) -> list[Any]:
    turn, arcs, labels = np.linspace(0, np.pi, 41), [], []
    longest = max(float(np.ptp(places.factor_y[~places.general])), 1.0)
    for one, other in combinations(np.flatnonzero(~places.general), 2):
        if abs(value := rotated.correlations[one, other]) < smallest:
            continue
        middle, half = places.factor_y[[one, other]].mean(), np.ptp(places.factor_y[[one, other]]) / 2
        edge = places.factor_x[one] - FACTOR_WIDTH / 2
        bulge = (edge - 0.025) * (2 * half / longest) ** 0.8
        arcs.append(np.column_stack([edge - bulge * np.sin(turn), middle + half * np.cos(turn)]))
        labels.append((edge - bulge, middle, _number(value)))
    if not arcs:
        return []
    curves = line(one_path(arcs, PLACE), GREY, width=1, alpha=0.55)
    return [curves, tags(hv.Labels(labels, PLACE, "value"))]


def factor_diagram(rotated: Rotated, items: Sequence[str], salient: float = SALIENT) -> Any:
    captions = _captions(rotated, items, salient)
    places = _Places(rotated, captions)
    key = f"Lines: loadings of {salient:g} or more in size" if salient else "Lines: loadings"
    key += ", red if negative; cross-loadings are in brackets."
    marks = _nodes(places, rotated.names, items, captions) + _paths(places, rotated, items, salient)
    if rotated.oblique:
        smallest = salient * (len(rotated.names) > MOST_WITH_EVERY_CORRELATION)
        marks += _arcs(places, rotated, max(smallest, 1e-6))
        key += f"\nArcs: correlations of {smallest:g} or more in size." if smallest else "\nArcs: correlations."
    top = min(0, places.factor_y.min()) - FACTOR_HEIGHT / 2 - 0.2
    bottom = max(len(items) - 1, places.factor_y.max()) + FACTOR_HEIGHT / 2 + 0.2
    return framed(
        marks,
        "Factor diagram",
        key,
        "",
        height=round(85 + ROW * (bottom - top)),
        width=WIDTH,
        xlim=(0, 1),
        ylim=(top, bottom),
        invert_yaxis=True,
        show_grid=False,
        axes=False,
        matplotlib={"hooks": [keep_size]},
    )
