"""What grid EM does with one item. Each picture is drawn once, and then given each iteration's counts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, Legend, LegendItem, PlainText, Range1d

from irtstudio.analysis.expected_counts import ItemCounts
from irtstudio.arrays import Floats
from irtstudio.plots.style import (
    add_hover,
    new_figure,
    series_style,
    set_range,
)

HEIGHT = 290
FAINTEST = 1e-4  # nodes with a smaller share of the people are not drawn


class Picture:
    def __init__(self, title: str, y_label: str, top: float | None = None) -> None:
        ranges = {"x_range": Range1d(-4, 4), "y_range": Range1d(0, top or 1)}
        self.figure = new_figure(title, "", y_label, HEIGHT, **ranges)
        self.figure.xaxis.axis_label = PlainText(text="Factor")  # a factor's name must not be read as mathematics

    def _lay_out(self, theta: Floats, label: str, top: float | None = None) -> None:
        self.figure.xaxis[0].axis_label.text = label
        set_range(self.figure.x_range, theta[0], theta[-1])
        if top is not None:
            set_range(self.figure.y_range, 0, max(1.08 * top, 0.01))


def _by_category(x: Floats, rows: Floats, labels: Sequence[str]) -> dict[str, Any]:
    colours, dashes = zip(*map(series_style, range(len(rows))), strict=True)
    lines = {"x": [x] * len(rows), "y": list(rows), "colour": list(colours), "dash": list(dashes)}
    return lines | {"answer": list(labels), "short": [text if len(text) <= 12 else text[:11] + "…" for text in labels]}


class FittedCounts(Picture):
    """The shares r̄/n̄ as points that grow with n̄, under the curves that the M step fitted to them."""

    def __init__(self) -> None:
        super().__init__("M step: curves fitted to the shares r̄ / n̄", "Probability", 1.02)
        self.curves = ColumnDataSource({name: [] for name in ("x", "y", "colour", "dash", "answer", "short")})
        self.earlier = ColumnDataSource({"x": [], "y": [], "colour": []})
        self.points = ColumnDataSource({name: [] for name in ("x", "share", "r", "n", "size", "colour", "answer")})
        lines = self.figure.multi_line("x", "y", source=self.curves, color="colour", line_dash="dash", line_width=2)
        self.figure.multi_line("x", "y", source=self.earlier, color="colour", line_dash="dotted", line_width=1.5)
        dots = self.figure.scatter(
            "x", "share", source=self.points, size="size", color="colour", fill_alpha=0.35, level="underlay"
        )
        legend = Legend(items=[LegendItem(label={"field": "short"}, renderers=[lines])], orientation="horizontal")
        legend.update(border_line_color=None, padding=0, margin=2, glyph_width=16, label_text_font_size="12px")
        self.figure.add_layout(legend, "above")
        add_hover(self.figure, [dots], {"Answer": "@answer", "r̄": "@r{0,0.0}", "n̄": "@n{0,0.0}"})

    def draw_counts(self, found: ItemCounts, labels: Sequence[str], axis: str, moved: bool) -> None:
        """If the M step `moved` the curves, those from before it are dotted."""
        self._lay_out(found.theta, axis)
        self.curves.data = _by_category(found.theta, found.after, labels)
        self.figure.legend.nrows = 1 + sum(len(text) + 5 for text in self.curves.data["short"]) // 62
        x, counts, before = _peopled(found)
        people, lines = counts.sum(axis=0), _by_category(x, before, labels)
        self.earlier.data = {name: lines[name] if moved else [] for name in self.earlier.data}
        sizes = 3 + 11 * np.sqrt(people / people.max(initial=1e-300))
        each = {name: np.tile(values, len(counts)) for name, values in (("x", x), ("n", people), ("size", sizes))}
        own = {name: np.repeat(lines[name], len(x)).tolist() for name in ("colour", "answer")}
        self.points.data = each | own | {"r": counts.ravel(), "share": (counts / people).ravel()}


def _peopled(found: ItemCounts) -> tuple[Floats, Floats, Floats]:
    people = found.counts.sum(axis=0)
    kept = np.flatnonzero(people > FAINTEST * people.sum())
    kept = kept[np.argsort(found.positions[kept])]
    return found.positions[kept], found.counts[:, kept], found.before[:, kept]


class CountBars(Picture):
    def __init__(self) -> None:
        super().__init__("E step: expected people n̄, split into each answer's r̄", "People")
        self.bars = ColumnDataSource({name: [] for name in ("x", "top", "bottom", "r", "n", "colour", "answer")})
        self._glyphs = self.figure.vbar("x", 0.2, "top", "bottom", source=self.bars, color="colour", line_width=0)
        add_hover(self.figure, [self._glyphs], {"Answer": "@answer", "r̄": "@r{0,0.0}", "n̄": "@n{0,0.0}"})

    def draw(self, found: ItemCounts, labels: Sequence[str], axis: str) -> None:
        x, counts, _ = _peopled(found)
        tops, lines = counts.cumsum(axis=0), _by_category(x, counts, labels)
        self._lay_out(found.theta, axis, float(tops.max(initial=0)))
        self._glyphs.glyph.width = 0.75 * float(np.median(np.diff(x))) if len(x) > 1 else 0.2
        heights = {"top": tops.ravel(), "bottom": (tops - counts).ravel(), "r": counts.ravel()}
        own = {name: np.repeat(lines[name], len(x)).tolist() for name in ("colour", "answer")}
        self.bars.data = heights | own | {"x": np.tile(x, len(counts)), "n": np.tile(tops[-1], len(counts))}
