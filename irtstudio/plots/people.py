"""People as points: posterior moments, and their recovery (von Davier and Sinharay, Figures 1 to 3)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from bokeh.events import RangesUpdate, Reset
from bokeh.models import ColumnDataSource, FixedTicker, PlainText, Range1d, Slope, Title

from irtstudio.analysis.recovery import Agreement, agreement
from irtstudio.arrays import Floats, Integers
from irtstudio.data.dataset import DataSet
from irtstudio.plots.style import BLUE, GREY, VERMILION, add_hover, new_figure, shortened

HEIGHT = 310
MOST_POINTS = 4000
MOST_OUTLIERS = 300
MOST_GROUPS_DRAWN = 40
Namer = Callable[[Integers], list[str]]


def row_names(data: DataSet) -> Namer:
    def names(rows: Integers) -> list[str]:
        if data.ids is None:
            return [f"row {row + 1:,}" for row in rows]
        return [f"{name} (row {row + 1:,})" for name, row in zip(data.ids.iloc[rows], rows, strict=True)]

    return names


@dataclass(frozen=True, eq=False)
class Cloud:
    """More points than a browser can take. Any window shows a sample of its own, which always has the oddest."""

    x: Floats
    y: Floats
    oddness: Floats
    names: Namer

    def columns(self, window: tuple[float, float, float, float] | None = None) -> dict[str, Any]:
        left, right, bottom, top = window or (-np.inf, np.inf, -np.inf, np.inf)
        rows = np.flatnonzero((self.x >= left) & (self.x <= right) & (self.y >= bottom) & (self.y <= top))
        if len(rows) > MOST_POINTS:
            odd = np.argpartition(self.oddness[rows], -MOST_OUTLIERS)[-MOST_OUTLIERS:]
            edges = [pick(values[rows]) for values in (self.x, self.y) for pick in (np.argmin, np.argmax)]
            sample = np.random.default_rng(0).choice(len(rows), MOST_POINTS - MOST_OUTLIERS, replace=False)
            rows = rows[np.unique(np.concatenate([odd, edges, sample]))]
        return {"x": self.x[rows], "y": self.y[rows], "who": self.names(rows)}


def _span(*values: Floats) -> Any:
    low, high = min(part.min() for part in values), max(part.max() for part in values)
    margin = 0.05 * (high - low) if high - low > 1e-4 else 0.01
    return Range1d(low - margin, high + margin)


def _scatter(plot: Any, cloud: Cloud, who: str, live: bool) -> None:
    source, many = ColumnDataSource(cloud.columns()), len(cloud.x) > 400
    points = plot.scatter(
        source=source, size=4 if many else 7, color=BLUE, alpha=0.35 if many else 0.7, line_color=None
    )
    points.hover_glyph = points.glyph.clone(fill_color=VERMILION, fill_alpha=1)
    add_hover(plot, [points], {who: "@who", "Across": "@x{0.000}", "Up": "@y{0.000}"}, limit=3)
    if live and len(cloud.x) > MOST_POINTS:
        plot.on_event(RangesUpdate, lambda e: source.update(data=cloud.columns((e.x0, e.x1, e.y0, e.y1))))
        plot.on_event(Reset, lambda _: source.update(data=cloud.columns()))


def moment_plot(title: str, labels: tuple[str, str], x: Floats, y: Floats, names: Namer, live: bool = False) -> Any:
    """With `live`, which needs a server, zooming in brings up the people who were not drawn."""
    plot = new_figure(title, *labels, HEIGHT, x_range=_span(x), y_range=_span(y))
    oddness = np.maximum(*(np.abs(values - np.median(values)) / (values.std() + 1e-12) for values in (x, y)))
    _scatter(plot, Cloud(x, y, oddness, names), "Person", live)
    return plot


def describe_agreement(found: Agreement) -> str:
    parts = [] if np.isnan(found.correlation) else [f"r = {found.correlation:.{4 if found.correlation > 0.99 else 3}f}"]
    parts.append(f"RMSE {found.rmse:.{4 if found.rmse < 0.01 else 3}f}")
    return ", ".join(parts + ([] if found.coverage is None else [f"95% intervals cover {found.coverage:.1%}"]))


def recovery_plot(
    title: str,
    labels: tuple[str, str],
    x: Floats,
    y: Floats,
    names: Namer,
    found: Agreement | None = None,
    who: str = "Person",
    live: bool = False,
) -> Any:
    """`y` against the reference `x`, on equal axes with the diagonal."""
    plot = new_figure(title, *labels, HEIGHT, x_range=_span(x, y), y_range=_span(x, y))
    plot.add_layout(Title(text=describe_agreement(found or agreement(x, y)), text_font_style="normal"), "above")
    _scatter(plot, Cloud(x, y, np.abs(y - x), names), who, live)
    plot.add_layout(Slope(gradient=1, y_intercept=0, line_color=GREY, line_dash="dashed", line_width=1.5))
    return plot


def item_recovery_plot(kind: str, table: pd.DataFrame) -> Any:
    x, y = table["generating"].to_numpy(), table["estimate"].to_numpy()
    labels = f"Generating {kind.removesuffix('s')}", "Estimate"
    return recovery_plot(f"Item {kind}", labels, x, y, lambda rows: list(table.index[rows]), who="Item")


def distribution_plot(factor: str, means: Floats, weights: Floats) -> Any:
    shares, edges = np.histogram(means, 40, weights=100 * weights / weights.sum())
    plot = new_figure("Distribution of the posterior means", f"Posterior mean of {factor}", "% of people", HEIGHT)
    bars = plot.quad(left=edges[:-1], right=edges[1:], bottom=0, top=shares, color=BLUE, alpha=0.7, line_alpha=0)
    add_hover(plot, [bars], {"From": "@left{0.00}", "To": "@right{0.00}", "% of people": "@top{0.0}"})
    plot.y_range.start = 0
    return plot


def group_plot(factor: str, table: pd.DataFrame) -> Any:
    """One factor's rows of a table of subgroups: each mean with its 95% interval, or else with one SD on each side."""
    table, intervals = table.head(MOST_GROUPS_DRAWN).dropna(subset="mean"), "low" in table
    mean, places = table["mean"].to_numpy(), -np.arange(len(table))
    low, high = (table["low"], table["high"]) if intervals else (mean - table["sd"], mean + table["sd"])
    title = "Group means with 95% intervals" if intervals else "Group means ± one SD"
    height = int(np.clip(110 + 24 * len(table), 190, 900))
    plot = new_figure(title, factor, str(table.index.name), height, y_range=Range1d(places[-1] - 0.6, 0.6))
    labels = [str(label) for label in table.index]
    plot.yaxis.ticker = FixedTicker(ticks=places.tolist())
    plot.yaxis.major_label_overrides = {
        int(k): PlainText(text=shortened(label, 24)) for k, label in zip(places, labels, strict=True)
    }
    colours = [GREY] + [BLUE] * (len(table) - 1)
    columns = {
        "mean": mean,
        "low": np.array(low),
        "high": np.array(high),
        "y": places,
        "who": labels,
        "colour": colours,
    }
    source = ColumnDataSource(columns)
    plot.segment("low", "y", "high", "y", source=source, color="colour", line_width=2)
    points = plot.scatter("mean", "y", source=source, color="colour", size=8)
    add_hover(plot, [points], {"Group": "@who", "Mean": "@mean{0.000}"})
    return plot
