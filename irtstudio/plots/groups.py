"""The means and variances of groups of people."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from irtstudio.plots.frames import framed
from irtstudio.plots.marks import dots, line, rule
from irtstudio.plots.style import BLUE, GREY, shortened

MOST_GROUPS_DRAWN = 40
MOST_SPACED_OUT = 20  # rows; more are set closer
MOMENTS = ("mean", "variance")


def _ranges(table: pd.DataFrame, what: str, title: str, labels: tuple[str, str], *behind: Any) -> Any:
    """A dot at each row's `what`, on any line from its `low` to its `high`. The first row is grey."""
    names = [str(name) for name in table.index]
    rows = table[[what, "low", "high"]].reset_index(drop=True).assign(place=np.arange(len(table)), group=names)
    marks = []
    for part, colour in ((rows[:1], GREY), (rows[1:], BLUE)):
        hover, ranged = {"Group": "@group", what.capitalize(): f"@{what}{{0.000}}"}, part.dropna()
        if len(ranged):
            hover["From"] = "@low{0.000} to @high{0.000}"
        if len(part):
            marks.append(dots(hv.Points(part, [what, "place"]), colour, hover=hover))
        if len(ranged):
            ends = ranged["low"], ranged["place"], ranged["high"], ranged["place"]
            marks.append(line(hv.Segments(ends, [what, "place", "high", "same_place"]), colour))
    return framed(
        [*marks, *behind],
        title,
        *labels,
        height=max(110 + (24 if len(rows) <= MOST_SPACED_OUT else 16) * len(rows), 190),
        yticks=[(place, shortened(name, 24)) for place, name in enumerate(names)],
        ylim=(-0.6, len(rows) - 0.4),
        invert_yaxis=True,
        padding=0.05,
    )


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
    return _ranges(shown, "mean", title, (factor, str(table.index.name)))


def compared_moments(table: pd.DataFrame) -> list[str]:
    """Those of `MOMENTS` that the table of a fit's groups has."""
    return [what for what in MOMENTS if table[what].notna().any()]


def moment_plot(table: pd.DataFrame, column: str, factor: str, what: str = "mean") -> Any:
    """From the table of a fit's groups by `column`: their means or variances, against the reference's."""
    rows = table.xs(factor, level="factor").rename(columns={f"{what}_low": "low", f"{what}_high": "high"})
    title = f"Group {what}s" + " with 95% intervals" * bool(rows["low"].notna().any())
    labels = f"{what.capitalize()} of {shortened(factor, 30)}", shortened(column)
    return _ranges(rows, what, title, labels, rule(hv.VLine(rows[what].iloc[0]), "dashed"))


def moment_plots(table: pd.DataFrame, column: str, factor: str) -> list[Any]:
    return [moment_plot(table, column, factor, what) for what in compared_moments(table)]
