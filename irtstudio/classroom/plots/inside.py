"""One person's posterior under an algorithm's nodes or draws, and an item's paths across the log-likelihood."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, Range1d

from irtstudio.arrays import Floats
from irtstudio.classroom.plots.charts import MARKERS
from irtstudio.classroom.plots.large import add_legend, dash_pattern, large_figure
from irtstudio.classroom.surfaces import Surface
from irtstudio.plots.style import GREY, add_hover
from irtstudio.posterior.statistics import Support

MASSES = (0.99, 0.9, 0.5)  # the shares of the posterior that its contours enclose
FALLS = (0.5, 2, 8, 32, 128, 512, 2048)  # in log-likelihood: one, two, four … standard errors
MOST_POINTS = 1500


def _contours(surface: Surface, levels: Sequence[float]) -> list[tuple[float, Floats]]:
    from contourpy import contour_generator

    x, y = surface.axes
    generator = contour_generator(x, y, np.ma.masked_invalid(surface.values.T), line_type="Separate")
    return [(level, np.asarray(line)) for level in levels for line in generator.lines(level)]


def _as_lines(contours: list[tuple[float, Floats]]) -> dict[str, Any]:
    return {"xs": [line[:, 0] for _, line in contours], "ys": [line[:, 1] for _, line in contours]}


def _enclosing_levels(density: Floats) -> list[float]:
    ordered = np.sort(density.ravel())[::-1]
    return ordered[np.searchsorted(np.cumsum(ordered) / ordered.sum(), MASSES)].tolist()


class PosteriorPlot:
    """A point's area is its weight. In one dimension its height is that weight too, as a share of the largest."""

    def __init__(self, title: str, colour: str, names: Sequence[str], window: Floats, height: int = 250) -> None:
        self._flat, self._window = len(names) == 1, window
        ranges = {"x_range": Range1d(*window[0]), "y_range": Range1d(*((-0.04, 1.1) if self._flat else window[1]))}
        y_label = "Relative density" if self._flat else f"θ on {names[1]}"
        plot = self.figure = large_figure(title, f"θ on {names[0]}", y_label, height, toolbar_location=None, **ranges)
        plot.grid.visible = False
        self._exact, self._earlier = ColumnDataSource({"xs": [], "ys": []}), ColumnDataSource({"x": [], "y": []})
        self._points = ColumnDataSource({"x": [], "y": [], "size": [], "weight": [], "alpha": []})
        plot.patches("xs", "ys", source=self._exact, fill_color=GREY, fill_alpha=0.2, line_color=GREY, line_width=1.5)
        plot.scatter("x", "y", source=self._earlier, size=5, color=colour, alpha=0.35, line_width=0)
        if self._flat:
            plot.segment("x", 0, "x", "y", source=self._points, color=colour, alpha=0.5, line_width=1.5)
        points = plot.scatter("x", "y", source=self._points, size="size", color=colour, alpha="alpha", line_width=0)
        add_hover(plot, [points], {"Weight": "@weight{0.0000}"})

    def draw(self, exact: Surface, support: Support, earlier: Floats) -> None:
        """`earlier` holds the draws of the iterations before, to be shown faintly."""
        heaviest = np.argsort(-support.weights, kind="stable")[:MOST_POINTS]
        points, weights = support.points[heaviest], support.weights[heaviest].astype(float)
        faint: Floats
        if self._flat:
            axis, level = exact.axes[0], np.ptp(weights) <= 1e-6 * weights.max()
            self._exact.data = {
                "xs": [np.r_[axis[0], axis, axis[-1]]],
                "ys": [np.r_[0, exact.values / exact.values.max(), 0]],
            }
            y, faint = np.full(len(weights), 0.12) if level else weights / weights.max(), np.zeros(len(earlier))
        else:
            closed = Surface(exact.axes, np.pad(exact.values[1:-1, 1:-1], 1))
            self._exact.data = _as_lines(_contours(closed, _enclosing_levels(exact.values)))
            y, faint = points[:, 1], earlier[:, 1]
        sizes = np.sqrt(weights / weights.max()) * np.clip(55 * np.sqrt(weights.max()), 6, 18)
        alpha = np.where(sizes < 3, 0.45, 0.85)  # a node with next to no weight still shows where it is
        self._points.data = {"x": points[:, 0], "y": y, "size": np.maximum(sizes, 3), "weight": weights, "alpha": alpha}
        self._earlier.data = {"x": earlier[:, 0], "y": faint}


class PathPlot:
    def __init__(
        self,
        title: str,
        labels: Sequence[str],
        surface: Surface,
        best: Floats,
        runners: Sequence[tuple[str, tuple[str, str], Floats]],
        height: int = 270,
    ) -> None:
        """Each runner is a name, a colour and dash, and a path from iteration 0."""
        x_range, y_range = (Range1d(axis[0], axis[-1]) for axis in surface.axes)
        plot = self.figure = large_figure(title, labels[0], labels[1], height, x_range=x_range, y_range=y_range)
        plot.grid.visible = False
        contours = _contours(surface, FALLS)
        lines = _as_lines(contours) | {"fall": [level for level, _ in contours]}
        drawn = plot.multi_line("xs", "ys", source=ColumnDataSource(lines), color=GREY, alpha=0.7, line_width=1.2)
        add_hover(plot, [drawn], {"Below the maximum": "@fall"})
        self._paths, self._sources, items = [path for *_, path in runners], [], []
        for k, (name, (colour, dash), _) in enumerate(runners):
            trail, head = (ColumnDataSource({"x": [], "y": []}) for _ in range(2))
            line = plot.line(
                "x", "y", source=trail, color=colour, line_width=2.5, line_dash=dash_pattern(dash), line_join="round"
            )
            items.append(
                (
                    name,
                    [
                        line,
                        plot.scatter("x", "y", source=head, color=colour, size=12, marker=MARKERS[k % len(MARKERS)]),
                    ],
                )
            )
            self._sources.append((trail, head))
        plot.scatter([best[0]], [best[1]], marker="x", size=16, line_width=3, color=GREY)
        add_legend(plot, items)

    def draw(self, iteration: int) -> None:
        for path, (trail, head) in zip(self._paths, self._sources, strict=True):
            x, y = path[: iteration + 1].T
            trail.data, head.data = {"x": x, "y": y}, {"x": x[-1:], "y": y[-1:]}
