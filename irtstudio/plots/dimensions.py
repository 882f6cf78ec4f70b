"""Pictures for choosing the number of factors."""

from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import BasicTicker, ColumnDataSource, Legend, NumeralTickFormatter

from irtstudio.analysis.parallel import ParallelAnalysis
from irtstudio.plots.style import BLUE, GREEN, LEGEND_STYLE, ORANGE, add_hover, new_figure


def _numbered_figure(title: str, x_label: str, y_label: str, count: int, height: int) -> Any:
    plot = new_figure(title, x_label, y_label, height, x_range=(0.5, count + 0.5))
    plot.xaxis.ticker = BasicTicker(min_interval=1, desired_num_ticks=min(count + 1, 12))
    plot.xgrid.visible = False
    plot.add_layout(Legend(location="top_right", border_line_color=None, background_fill_alpha=0, styles=LEGEND_STYLE))
    return plot


def scree_plot(analysis: ParallelAnalysis, height: int = 300) -> Any:
    """A marker is filled while the eigenvalues are above chance."""
    screes = [("Principal components", analysis.components, BLUE, "circle")]
    if analysis.common_is_usable:
        screes.append(("Common factors", analysis.common, ORANGE, "square"))
    count = min(len(analysis.items), max(12, *(scree.above_chance + 4 for _, scree, _, _ in screes)))
    title = f"Scree of the {analysis.source.kind} correlations"
    plot = _numbered_figure(title, "Number of the eigenvalue", "Eigenvalue", count, height)
    for label, scree, colour, marker in screes:
        numbers = np.arange(1, count + 1)
        columns = {"number": numbers, "observed": scree.observed[:count], "chance": scree.chance[:count]}
        source = ColumnDataSource(columns | {"filled": 1.0 * (numbers <= scree.above_chance)})
        style = {"source": source, "color": colour}
        plot.line("number", "observed", line_width=2, legend_label=label, **style)
        dots = plot.scatter(
            "number", "observed", size=8, marker=marker, fill_alpha="filled", legend_label=label, **style
        )
        plot.line("number", "chance", line_dash="dashed", legend_label=f"{label} by chance", **style)
        add_hover(plot, [dots], {"Number": "@number", "Eigenvalue": "@observed{0.000}", "By chance": "@chance{0.000}"})
    return plot


class ComparisonPlots:
    """The criteria and the log-likelihood against the number of factors. `show` redraws them as fits arrive."""

    def __init__(self, height: int = 300) -> None:
        self.source = ColumnDataSource({name: [] for name in ("factors", "aic", "bic", "log_likelihood")})
        self.criteria = _numbered_figure("Information criteria (lower is better)", "Factors", "Criterion", 8, height)
        self.likelihood = _numbered_figure("Log-likelihood", "Factors", "Log-likelihood", 8, height)
        self._draw(self.criteria, "bic", BLUE, "circle", "solid", legend_label="BIC")
        self._draw(self.criteria, "aic", ORANGE, "square", "dashed", legend_label="AIC")
        self._draw(self.likelihood, "log_likelihood", GREEN, "circle", "solid")

    def _draw(self, plot: Any, column: str, colour: str, marker: str, dash: str, **legend: str) -> None:
        style = {"source": self.source, "color": colour, **legend}
        plot.line("factors", column, line_width=2, line_dash=dash, **style)
        dots = plot.scatter("factors", column, size=9, marker=marker, nonselection_alpha=1, **style)
        plot.yaxis.formatter = NumeralTickFormatter(format="0,0.[0]")
        label = legend.get("legend_label", "Log-likelihood")
        add_hover(plot, [dots], {"Factors": "@factors", label: f"@{column}{{0,0.0}}"})

    def show(self, table: pd.DataFrame, most: int) -> None:
        self.source.data = {name: table.reset_index()[name].to_numpy(float) for name in self.source.data}
        for plot in (self.criteria, self.likelihood):
            plot.x_range.update(end=most + 0.5, reset_end=most + 0.5)
