"""Pictures of one item and of the whole test. Each is drawn once, and then given new results."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import ColorBar, ColumnDataSource, Legend, LegendItem, LinearColorMapper, PlainText, Range1d
from bokeh.palettes import viridis
from bokeh.plotting.contour import contour_data

from irtstudio.analysis.expected_counts import ItemCounts
from irtstudio.analysis.item_information import ItemTrace, Precision, Surface
from irtstudio.arrays import Floats
from irtstudio.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    add_hover,
    new_figure,
    series_style,
    set_range,
)

HEIGHT = 290
BANDS = 10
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

    def _legend(self, items: list[Any], **options: Any) -> None:
        look = {"orientation": "horizontal", "border_line_color": None, "padding": 0, "margin": 2, "glyph_width": 16}
        self.figure.add_layout(Legend(items=items, label_text_font_size="12px", **look | options), "above")


def _by_category(x: Floats, rows: Floats, labels: Sequence[str]) -> dict[str, Any]:
    colours, dashes = zip(*map(series_style, range(len(rows))), strict=True)
    lines = {"x": [x] * len(rows), "y": list(rows), "colour": list(colours), "dash": list(dashes)}
    return lines | {"answer": list(labels), "short": [text if len(text) <= 12 else text[:11] + "…" for text in labels]}


class CategoryCurves(Picture):
    def __init__(self, title: str = "Category curves") -> None:
        super().__init__(title, "Probability", 1.02)
        self.curves = ColumnDataSource({name: [] for name in ("x", "y", "colour", "dash", "answer", "short")})
        lines = self.figure.multi_line("x", "y", source=self.curves, color="colour", line_dash="dash", line_width=2)
        self._legend([LegendItem(label={"field": "short"}, renderers=[lines])])
        fields = {"Answer": "@answer", "Level": "$snap_x{0.00}", "Probability": "$snap_y{0.000}"}
        add_hover(self.figure, [lines], fields, line_policy="nearest")

    def draw(self, theta: Floats, probabilities: Floats, labels: Sequence[str], axis: str) -> None:
        self._lay_out(theta, axis)
        self.curves.data = _by_category(theta, probabilities, labels)
        self.figure.legend.nrows = 1 + sum(len(text) + 5 for text in self.curves.data["short"]) // 62


class FittedCounts(CategoryCurves):
    """The shares r̄/n̄ as points that grow with n̄, under the curves that the M step fitted to them."""

    def __init__(self) -> None:
        super().__init__("M step: curves fitted to the shares r̄ / n̄")
        self.earlier = ColumnDataSource({"x": [], "y": [], "colour": []})
        self.points = ColumnDataSource({name: [] for name in ("x", "share", "r", "n", "size", "colour", "answer")})
        self.figure.multi_line("x", "y", source=self.earlier, color="colour", line_dash="dotted", line_width=1.5)
        dots = self.figure.scatter(
            "x", "share", source=self.points, size="size", color="colour", fill_alpha=0.35, level="underlay"
        )
        add_hover(self.figure, [dots], {"Answer": "@answer", "r̄": "@r{0,0.0}", "n̄": "@n{0,0.0}"})

    def draw_counts(self, found: ItemCounts, labels: Sequence[str], axis: str, moved: bool) -> None:
        """If the M step `moved` the curves, those from before it are dotted."""
        self.draw(found.theta, found.after, labels, axis)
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


class InformationCurve(Picture):
    def __init__(self, title: str) -> None:
        super().__init__(title, "Information")
        self.curve = ColumnDataSource({"x": [], "y": []})
        self.figure.varea("x", 0, "y", source=self.curve, color=BLUE, alpha=0.15)
        line = self.figure.line("x", "y", source=self.curve, color=BLUE, line_width=2)
        add_hover(self.figure, [line], {"Level": "@x{0.00}", "Information": "@y{0.000}"}, mode="vline")

    def draw(self, found: ItemTrace | Precision, axis: str) -> None:
        self._lay_out(found.theta, axis, float(found.information.max()))
        self.curve.data = {"x": found.theta, "y": found.information}


class ReliabilityCurve(Picture):
    def __init__(self) -> None:
        super().__init__("Precision of a score", "Reliability, or error", 1.02)
        self.curve = ColumnDataSource({"x": [], "reliability": [], "error": [], "overall": []})
        looks = (
            ("reliability", "Reliability", BLUE, "solid"),
            ("overall", "Its average", GREY, "dotted"),
            ("error", "Standard error", ORANGE, "dashed"),
        )
        lines = {
            label: self.figure.line("x", field, source=self.curve, color=colour, line_dash=dash, line_width=2)
            for field, label, colour, dash in looks
        }
        self._legend([LegendItem(label=label, renderers=[line]) for label, line in lines.items()])
        fields = {"Level": "@x{0.00}", "Reliability": "@reliability{0.000}", "Standard error": "@error{0.000}"}
        add_hover(self.figure, [lines["Reliability"]], fields, mode="vline")

    def draw(self, found: Precision, overall: float, axis: str) -> None:
        self._lay_out(found.theta, axis, max(0.95, float(found.error.max())))
        curves = {"reliability": found.reliability, "error": found.error, "overall": np.full(len(found.theta), overall)}
        self.curve.data = {"x": found.theta} | curves


class Contours(Picture):
    def __init__(self, title: str) -> None:
        super().__init__(title, "")
        self.figure.yaxis.axis_label = PlainText(text="Factor")
        self._colours = LinearColorMapper(palette=viridis(BANDS), low=0, high=1)
        self.bands = ColumnDataSource({name: [] for name in ("xs", "ys", "low", "middle", "high")})
        colour = {"field": "middle", "transform": self._colours}
        bands = self.figure.multi_polygons("xs", "ys", source=self.bands, color=colour)
        self.figure.add_layout(ColorBar(color_mapper=self._colours, width=10, background_fill_alpha=0), "right")
        self.figure.grid.visible = False
        add_hover(self.figure, [bands], {"Levels": "$x{0.00}, $y{0.00}", "Value": "@low{0.00} to @high{0.00}"})

    def draw(self, found: Surface, heights: Floats, top: float, axes: tuple[str, str]) -> None:
        self._lay_out(found.across, axes[0])
        self.figure.yaxis[0].axis_label.text = axes[1]
        set_range(self.figure.y_range, found.up[0], found.up[-1])
        self._colours.high = max(float(top), 0.01)
        levels = np.linspace(0, self._colours.high, BANDS + 1)
        filled = contour_data(
            found.across, found.up, heights.clip(1e-12, levels[-1]), levels, want_line=False
        ).fill_data
        values = {"low": levels[:-1], "middle": (levels[:-1] + levels[1:]) / 2, "high": levels[1:]}
        self.bands.data = values | {"xs": filled.xs, "ys": filled.ys}
