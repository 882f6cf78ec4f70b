"""The means of groups of people."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from irtstudio.plots.frames import framed
from irtstudio.plots.marks import dots, line
from irtstudio.plots.style import BLUE, GREY, shortened

MOST_GROUPS_DRAWN = 40


def group_plot(factor: str, table: pd.DataFrame) -> Any:
    """One factor's rows of a table of subgroups, everyone first.

    Each mean has its 95% interval, or else one SD on each side.
    """
    shown = table.dropna(subset="mean").head(MOST_GROUPS_DRAWN)
    title = "Group means with 95% intervals"
    if "low" not in shown:
        title = "Group means ± one SD"
        shown = shown.assign(low=shown["mean"] - shown["sd"], high=shown["mean"] + shown["sd"])
    if len(table) > MOST_GROUPS_DRAWN:
        title += f" (the first {len(shown) - 1} of {len(table) - 1})"
    names = [str(name) for name in shown.index]
    rows = shown[["mean", "low", "high"]].reset_index(drop=True).assign(place=np.arange(len(shown)), group=names)
    marks = []
    for part, colour in ((rows[:1], GREY), (rows[1:], BLUE)):
        if len(part):
            hover = {"Group": "@group", "Mean": "@mean{0.000}", "From": "@low{0.000} to @high{0.000}"}
            marks.append(dots(hv.Points(part, ["mean", "place"]), colour, hover=hover))
            ends = part["low"], part["place"], part["high"], part["place"]
            marks.append(line(hv.Segments(ends, ["mean", "place", "high", "same_place"]), colour))
    return framed(
        marks,
        title,
        factor,
        str(table.index.name),
        height=int(np.clip(110 + 24 * len(rows), 190, 900)),
        yticks=[(place, shortened(name, 24)) for place, name in enumerate(names)],
        ylim=(-0.6, len(rows) - 0.4),
        invert_yaxis=True,
        padding=0.05,
    )
