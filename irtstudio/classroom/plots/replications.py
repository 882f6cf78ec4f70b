"""A simulation study's measures, parameter by parameter."""

from typing import Any

import numpy as np
from bokeh.models import BoxAnnotation, ColumnDataSource, CustomJSTickFormatter, Span

from irtstudio.analysis.recovery import Z_95
from irtstudio.classroom.plots.charts import MARKERS, runner_styles
from irtstudio.classroom.plots.large import add_legend, large_figure
from irtstudio.plots.style import GREY, add_hover
from irtstudio.runs.replications.results import StudyResults

MEASURES = {
    "bias": ("Bias, ± 2 Monte Carlo errors", "Bias"),
    "sd": ("Monte Carlo SD", "SD of the estimates"),
    "rmse": ("Root mean squared error", "RMSE"),
    "coverage": ("Coverage of 95% intervals", "Share covered"),
}
MOST_NAMED_GROUPS = 6


class StudyPlots:
    """Made once for a plan; `draw` takes its results as they grow."""

    def __init__(self, results: StudyResults, coverage: bool = True, height: int = 260) -> None:
        self._colours = [colour for colour, _ in runner_styles([name.split()[0] for name in results.algorithms])]
        self._measures = [ColumnDataSource() for _ in results.algorithms]
        self._times = [ColumnDataSource() for _ in results.algorithms]
        self._expected = BoxAnnotation(fill_color=GREY, fill_alpha=0.2, line_width=0)
        self.draw(results)
        self.figures = [
            self._by_parameter(results, name, height) for name in MEASURES if coverage or name != "coverage"
        ]
        times = large_figure("Time for each fit", "Replication", "Seconds", height)
        times.y_range.start = 0
        self._add_points(times, results, self._times, "replication", "seconds", {"Iterations": "@iterations"})
        self.figures.append(times)

    def _add_points(
        self, plot: Any, results: StudyResults, sources: list[Any], x: str, y: str, fields: dict[str, str]
    ) -> None:
        points = [
            plot.scatter(
                x,
                y,
                source=source,
                color=colour,
                size=7,
                fill_alpha=float(k == 0),
                line_width=1.5,
                marker=MARKERS[k % len(MARKERS)],
            )
            for k, (source, colour) in enumerate(zip(sources, self._colours, strict=True))
        ]
        add_hover(plot, points, fields | {plot.yaxis.axis_label: f"@{y}{{0.000}}"})
        add_legend(plot, [(name, [own]) for name, own in zip(results.algorithms, points, strict=True)])

    def _by_parameter(self, results: StudyResults, measure: str, height: int) -> Any:
        title, y_label = MEASURES[measure]
        plot = large_figure(title, "Parameter, item by item", y_label, height)
        _name_groups(plot, results)
        if measure == "bias":
            for source, colour in zip(self._measures, self._colours, strict=True):
                plot.segment("x", "low", "x", "high", source=source, color=colour, alpha=0.5, line_width=1.5)
        if measure in ("bias", "coverage"):
            plot.add_layout(
                Span(location=0.95 * (measure == "coverage"), dimension="width", line_color=GREY, line_width=2)
            )
        else:
            plot.y_range.start = 0
        if measure == "coverage":
            plot.add_layout(self._expected)
        fields = {"Parameter": "@item @parameter", "Generating value": "@true{0.000}"}
        self._add_points(plot, results, self._measures, "x", measure, fields)
        return plot

    def draw(self, results: StudyResults) -> None:
        count, fits = len(results.algorithms), results.fits
        for k, name in enumerate(results.algorithms):
            own = results.parameters[results.parameters.algorithm == name]
            x, margin = np.arange(len(own)) + 0.8 * (k + 0.5 - count / 2) / count, 2 * own.bias_se
            own = own.assign(x=x, low=own.bias - margin, high=own.bias + margin)
            self._measures[k].data = {column: own[column].tolist() for column in own}
            timed = fits[fits.algorithm == name].dropna(subset="seconds")
            self._times[k].data = {key: timed[key].to_numpy(float) for key in ("replication", "seconds", "iterations")}
        chance = Z_95 * np.sqrt(0.95 * 0.05 / max(len(results.replications), 1))  # where 95% of the shares should fall
        self._expected.update(bottom=0.95 - chance, top=min(0.95 + chance, 1))


def _name_groups(plot: Any, results: StudyResults) -> None:
    """Name the runs of like parameters along the axis: by their own names if those fit, and otherwise by kind."""
    names = [target.kind if target.kind == "correlation" else target.name for target in results.targets]
    if len(set(names)) >= MOST_NAMED_GROUPS:
        names = [target.kind for target in results.targets]
    middles = {name: float(np.flatnonzero(np.array(names) == name).mean()) for name in dict.fromkeys(names)}
    formatter = CustomJSTickFormatter(args={"names": list(middles), "places": list(middles.values())})
    formatter.code = "return names[places.indexOf(tick)]"
    plot.xaxis[0].update(ticker=list(middles.values()), formatter=formatter, major_tick_line_color=None)
    plot.xgrid.ticker = [k - 0.5 for k in range(1, len(names)) if names[k] != names[k - 1]]
