"""The bridge lab's three plots. They are made once, and then follow one experiment after another."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, Legend, Span

from irtstudio.arrays import Floats
from irtstudio.classroom.bridge_experiment import POINTS, TOLERANCE, BridgeExperiment
from irtstudio.plots.style import BLUE, GREEN, GREY, INDIGO, LEGEND_STYLE, ORANGE, PURPLE, VERMILION, new_figure

HEIGHT = 290
GEOMETRIC, OPTIMAL = (BLUE, "dashed"), (ORANGE, "solid")


class _Curves:
    def __init__(self, title: str, x_label: str, y_label: str, lines: dict[str, tuple[str, str]], **options: Any):
        self.figure = new_figure(title, x_label, y_label, HEIGHT, toolbar_location=None, name=title, **options)
        self.sources = {name: ColumnDataSource({"x": [], "y": []}) for name in lines}
        items = [
            (name, [self.figure.line("x", "y", source=self.sources[name], color=colour, line_dash=dash, width=2)])
            for name, (colour, dash) in lines.items()
        ]
        legend = Legend(items=items, ncols=2, location="center", padding=0, margin=4, spacing=2, click_policy="hide")
        legend.styles = LEGEND_STYLE
        self.figure.add_layout(legend, "below")
        self.figure.xaxis.ticker.desired_num_ticks = 5

    def set(self, curves: list[tuple[Floats, Floats]]) -> None:
        for source, (x, y) in zip(self.sources.values(), curves, strict=True):
            source.data = {"x": x, "y": y}


class BridgePlots:
    def __init__(self) -> None:
        posteriors = {"first posterior": (INDIGO, "solid"), "second posterior": (PURPLE, "dashdot")}
        bridges = {"geometric bridge": GEOMETRIC, "optimal bridge": OPTIMAL}
        self._posteriors = _Curves(
            "The posteriors and their bridges", "Factor, in SDs", "Density", posteriors | bridges
        )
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
        self._steps = _Curves(
            "Iterating from a poor start", "Step", "Median gap to the limit", equations, y_axis_type="log"
        )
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
