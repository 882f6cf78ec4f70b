"""Differential item functioning: each item's effect, and the groups' expected scores."""

from typing import Any

import holoviews as hv
import numpy as np

from irtstudio.analysis.groups.dif_tests import LEVELS, DifTests
from irtstudio.arrays import Flags, Floats
from irtstudio.data.phrases import counted
from irtstudio.errors import InputError
from irtstudio.plots.frames import framed
from irtstudio.plots.marks import dots, line, rule
from irtstudio.plots.style import GREY, PALETTE, shortened

MOST_CURVES = 6  # groups in one plot: the reference, and those furthest from it


def effect_plot(tests: DifTests) -> Any:
    table = tests.table
    rows = table[["effect"]].reset_index().assign(place=np.arange(len(table)), p=table["p_adjusted"].to_numpy())
    hover = {"Item": "@item", "Effect": "@effect{0.000}", "Adjusted p": "@p{0.000}"}
    marks = []
    for flagged, label, colour in ((True, "flagged", PALETTE[1]), (False, "not flagged", GREY)):
        part = rows[(table["flagged"].to_numpy() == flagged) & rows["effect"].notna()]
        if len(part):
            marks.append(
                dots(hv.Points(part, ["effect", "place"], label=label), colour, hollow=not flagged, hover=hover)
            )
    whose = tests.groups[1] if len(tests.groups) == 2 else "the furthest group"
    reach = 1.1 * np.nanmax([0.05, *table["effect"].abs()])  # even, so that a lean to one side shows
    return framed(
        [*marks, rule(hv.VLine(0))],
        "Each item's effect",
        f"Score points, {shortened(whose, 20)} less {shortened(tests.groups[0], 20)}",
        "",
        height=int(np.clip(110 + 16 * len(rows), 220, 2400)),
        yticks=[(place, shortened(name, 24)) for place, name in enumerate(tests.items)],
        xlim=(-reach, reach),
        ylim=(-0.6, len(rows) - 0.4),
        invert_yaxis=True,
    )


def _curves(tests: DifTests, curves: Floats, title: str, factor: int, y_label: str) -> Any:
    """`curves` is groups × LEVELS, with NaN for a group that has none."""
    known = np.flatnonzero(np.isfinite(curves).all(axis=1))
    if not len(known):
        raise InputError(f"There are no curves for {title}, since the answers cannot determine them.")
    distances = np.abs(curves[known] - curves[known[0]]).mean(axis=1)
    shown = np.sort(known[np.append(0, np.argsort(-distances[1:])[: MOST_CURVES - 1] + 1)])
    marks = [
        line(
            hv.Curve((LEVELS, curves[g]), "level", "score", label=shortened(tests.groups[g], 24)),
            PALETTE[place],
            "solid" if g == 0 else "dashed",
        )
        for place, g in enumerate(shown)
    ]
    if len(shown) < len(known):
        title += f"\nthe {len(shown) - 1} groups furthest from {shortened(tests.groups[known[0]], 24)}"
    elif len(known) == 1:
        title += f"\nonly in {shortened(tests.groups[known[0]], 24)}"
    return framed(marks, title, shortened(tests.factors[factor], 30), y_label, padding=(0, 0.05))


def has_curves(tests: DifTests, item: int) -> bool:
    return bool(np.isfinite(tests.curves[0, item]).any())


def summed_items(tests: DifTests, factor: int) -> Flags:
    """Those of a factor that every group answered."""
    return np.asarray((tests.main_factors == factor) & np.isfinite(tests.curves[1]).all(axis=(1, 2)))


def item_curves_plot(tests: DifTests, item: int) -> Any:
    title = f"{shortened(tests.items[item], 40)} by {shortened(tests.column, 20)}"
    return _curves(tests, tests.curves[0, item], title, tests.main_factors[item], "Expected score")


def whole_test_plot(tests: DifTests, factor: int) -> Any:
    curves, members = tests.curves[0 if tests.rule == "all" else 1], summed_items(tests, factor)
    if not members.any():
        raise InputError(f"No item that every group answered loads mainly on {tests.factors[factor]}. Choose another.")
    title = f"Sum of {counted(int(members.sum()), 'item')} by {shortened(tests.column, 20)}"
    return _curves(tests, curves[members].sum(axis=0), title, factor, "Expected sum")
