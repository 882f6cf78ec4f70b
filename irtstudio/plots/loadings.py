"""Pictures of the rotated loadings."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from irtstudio.analysis.rotation import Rotated
from irtstudio.arrays import Floats
from irtstudio.plots.frames import framed
from irtstudio.plots.heat_map import heat_map
from irtstudio.plots.marks import dots, rule, words
from irtstudio.plots.style import BLUE, GREY, ORANGE, shortened

MOST_LABELS = 60
BESIDE_ITS_POINT = 0.035


def loading_heat_map(rotated: Rotated, items: Sequence[str], sort: bool = True) -> Any:
    order = rotated.rows(sort)
    factors = list(rotated.names)
    return heat_map(
        hv.HeatMap(
            ([items[j] for j in order.tolist()], factors, rotated.loadings[order].T), ["item", "factor"], "loading"
        ),
        "Heat map of the loadings",
        ("Item", "Factor"),
        reach=1,
        hover={"Item": "@item", "Factor": "@factor", "Loading": "@loading{0.000}"},
        height=90 + max(120, min(70 * len(factors), 360), 14 * len(factors)),
    )


def _uncrowded(points: Floats, labels: Sequence[str], edge: float) -> list[str]:
    """The labels, outermost first, less those that would overprint a point, another label or the right `edge`."""
    kept, boxes = [""] * len(labels), list[tuple[float, float, float]]()
    for j in np.argsort(-np.hypot(*points.T))[:MOST_LABELS]:
        left, right, y = points[j, 0], points[j, 0] + BESIDE_ITS_POINT + 0.036 * len(labels[j]), points[j, 1]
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
    table = pd.DataFrame(points, columns=["across", "up"]).assign(item=items, main=[rotated.names[k] for k in main])
    hover = {"Item": "@item", "Loadings": "@across{0.00}, @up{0.00}", "Mainly on": "@main"}
    kinds = [(main == across, BLUE, "circle"), ((main == up) & (up != across), ORANGE, "square")]
    kinds.append((~np.isin(main, [across, up]), GREY, "triangle"))
    marks = [
        dots(hv.Points(table[these], ["across", "up"]), colour, marker=marker, alpha=0.85, hover=hover)
        for these, colour, marker in kinds
        if these.any()
    ]
    labels = _uncrowded(points, [shortened(item) for item in items], reach + 0.1)
    marks.append(words(hv.Labels((points[:, 0] + BESIDE_ITS_POINT, points[:, 1], labels), ["across", "up"], "label")))
    title = "Factor against factor"
    if rotated.oblique:
        title += f" (they correlate {rotated.correlations[across, up]:z.2f})".replace("-", "−")
    return framed(
        [*marks, rule(hv.HLine(0)), rule(hv.VLine(0))],
        title,
        *(f"Loading on {rotated.names[k]}" for k in (across, up)),
        height=440,
        xlim=(-reach, reach + 0.1),
        ylim=(-reach, reach),
    )
