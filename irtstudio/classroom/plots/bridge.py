"""The bridge lab's three plots. They are made once, and then follow one experiment after another."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, Span

from irtstudio.arrays import Floats
from irtstudio.classroom.bridge_experiment import POINTS, TOLERANCE, BridgeExperiment
from irtstudio.classroom.plots.charts import dash_pattern
from irtstudio.classroom.plots.large import add_legend, large_figure
from irtstudio.plots.style import BLUE, GREEN, GREY, INDIGO, ORANGE, PURPLE, VERMILION

HEIGHT, GROWTH = 182, 0.55
LEGEND_CHARACTERS = 36  # that fit across a third of the page
GEOMETRIC, OPTIMAL = (BLUE, "dashed"), (ORANGE, "solid")


class _Curves:
    def __init__(self, title: str, x_label: str, y_label: str, lines: dict[str, tuple[str, str]], **options: Any):
        self.figure = large_figure(title, x_label, y_label, HEIGHT, GROWTH, toolbar_location=None, **options)
        self.sources = {name: ColumnDataSource({"x": [], "y": []}) for name in lines}
        items = [(name, [self._line(self.sources[name], *style)]) for name, style in lines.items()]
        add_legend(self.figure, items, LEGEND_CHARACTERS)

    def _line(self, source: Any, colour: str, dash: str) -> Any:
        return self.figure.line("x", "y", source=source, color=colour, line_dash=dash_pattern(dash), width=3)

    def set(self, curves: list[tuple[Floats, Floats]]) -> None:
        for source, (x, y) in zip(self.sources.values(), curves, strict=True):
            source.data = {"x": x, "y": y}


class BridgePlots:
    def __init__(self) -> None:
        posteriors = {"first": (INDIGO, "solid"), "second": (PURPLE, "dashdot")}
        bridges = {"geometric": GEOMETRIC, "optimal": OPTIMAL}
        self._posteriors = _Curves("Posteriors and bridges", "Factor, in SDs", "Density", posteriors | bridges)
        for name, (colour, _) in posteriors.items():
            source = self._posteriors.sources[name]
            self._posteriors.figure.varea("x", 0, "y", source=source, color=colour, alpha=0.18, level="underlay")
        estimators = {
            "importance": (VERMILION, "dashdot"),
            "constant": (GREEN, "dotted"),
            "geometric": GEOMETRIC,
            "optimal": OPTIMAL,
        }
        self._errors = _Curves("Sampling distributions", "log(estimate ÷ exact ratio)", "Density", estimators)
        self._errors.figure.add_layout(Span(location=0, dimension="height", line_color=GREY))
        equations = {"equation 23": OPTIMAL, "equation 24": (INDIGO, "dashed")}
        self._steps = _Curves("From a poor start (medians)", "Step", "Gap to the limit", equations, y_axis_type="log")
        self._steps.figure.xaxis.ticker.min_interval = 1
        self.figures = [curves.figure for curves in (self._posteriors, self._errors, self._steps)]

    def show(self, experiment: BridgeExperiment) -> None:
        densities = np.array(list(experiment.posteriors.densities().values()))
        seen = np.flatnonzero(densities.max(axis=0) > 1e-3 * densities.max())
        shown = slice(seen[0], seen[-1] + 1)
        self._posteriors.set([(POINTS[shown], density[shown]) for density in densities])
        self._errors.set(_smoothed([logs - experiment.log_ratio for logs in experiment.log_estimates.values()]))
        limit, curves = experiment.iterates["equation 23"].path[-1], []
        for path, _ in experiment.iterates.values():
            distances = np.maximum(np.median(np.abs(path - limit), axis=1), TOLERANCE)
            count = max((distances > TOLERANCE).sum() + 1, 2)
            curves.append((np.arange(len(distances), dtype=float)[:count], distances[:count]))
        self._steps.set(curves)


def _smoothed(samples: list[Floats]) -> list[tuple[Floats, Floats]]:
    """Kernel densities, each with Silverman's bandwidth, over the middle 99% of its sample."""
    curves = []
    for sample in samples:
        low, lower, upper, high = np.quantile(sample, [0.005, 0.25, 0.75, 0.995])
        width = max(0.9 * (upper - lower) / 1.34 * len(sample) ** -0.2, 1e-6)
        x = np.linspace(low - 2 * width, high + 2 * width, 120)
        curves.append(
            (x, np.exp(-0.5 * ((x[:, None] - sample) / width) ** 2).mean(axis=1) / width / np.sqrt(2 * np.pi))
        )
    return curves
