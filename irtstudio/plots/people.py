"""People as points: posterior moments, and their recovery (von Davier and Sinharay, Figures 1 to 3)."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from irtstudio.analysis.recovery import Agreement, agreement
from irtstudio.analysis.subgroups import scale_caution
from irtstudio.arrays import Floats
from irtstudio.models.parameters import Histogram
from irtstudio.plots.crowd import Crowd
from irtstudio.plots.frames import framed, side_by_side, subtitled
from irtstudio.plots.group_part import group_name
from irtstudio.plots.marks import dots, line, rule, shaded
from irtstudio.plots.style import GREY, VERMILION, shortened
from irtstudio.runs.moments import Comparison

HEIGHT = 310
SAME = 1e-4
MANY = 400  # points, beyond which they are drawn small and faint
SELECTING = {"active_tools": ["box_select"]}
SELECTED: dict[str, Any] = {
    "tools": ["box_select"],
    "selection_color": VERMILION,
    "selection_alpha": 0.9,
    "nonselection_alpha": 0.1,
}


def _span(*values: Any) -> tuple[float, float]:
    low, high = min(part.min() for part in values), max(part.max() for part in values)
    margin = 0.05 * (high - low) if high - low > SAME else 0.01
    return float(low - margin), float(high + margin)


def _points(table: pd.DataFrame, across: str, up: str, who: str = "Person") -> Any:
    hover = {who: "@who", "Across": f"@{across}{{0.000}}", "Up": f"@{up}{{0.000}}"}
    size, alpha = (4, 0.35) if len(table) > MANY else (7, 0.7)
    return dots(hv.Points(table, [across, up], "who"), size=size, alpha=alpha, hover=hover, **SELECTED)


def _cloud(table: pd.DataFrame, across: str, up: str, title: str, labels: tuple[str, str]) -> Any:
    # Without a least height, mere rounding would fill the plot of a column that is the same for everyone.
    limits: dict[str, Any] = {"ylim": _span(table[up])} if np.ptp(table[up]) < SAME else {}
    return framed([_points(table, across, up)], title, *labels, height=HEIGHT, bokeh=SELECTING, padding=0.05, **limits)


def describe_agreement(found: Agreement) -> str:
    parts = [] if np.isnan(found.correlation) else [f"r = {found.correlation:.{4 if found.correlation > 0.99 else 3}f}"]
    parts.append(f"RMSE {found.rmse:.{4 if found.rmse < 0.01 else 3}f}")
    return ", ".join(parts + ([] if found.coverage is None else [f"95% intervals cover {found.coverage:.1%}"]))


def _against_diagonal(points: Any, title: str, labels: tuple[str, str], found: Agreement) -> Any:
    span = _span(points.dimension_values(0), points.dimension_values(1))
    marks = [points, rule(hv.Curve((span, span), *points.kdims), "dashed")]
    title += f"\n{describe_agreement(found)}"
    return framed(marks, title, *labels, height=HEIGHT, bokeh=SELECTING, padding=0)


def item_recovery_plot(kind: str, table: pd.DataFrame) -> Any:
    points = _points(table.rename_axis("who").reset_index(), "generating", "estimate", "Item")
    found = agreement(table["generating"].to_numpy(), table["estimate"].to_numpy())
    return _against_diagonal(points, f"Item {kind}", (f"Generating {kind.removesuffix('s')}", "Estimate"), found)


def distribution_plot(factor: str, means: Floats, weights: Floats, people: pd.DataFrame | None = None) -> Any:
    """Any `people` are a rug beneath it, where a selection can show."""
    shares, edges = np.histogram(means, 40, weights=100 * weights / weights.sum())
    hover = {"From": "@left{0.00} to @right{0.00}", "% of people": "@share{0.0}"}
    marks = [shaded(hv.Histogram((edges, shares), kdims="mean", vdims="share"), alpha=0.7, hover=hover)]
    if people is not None:
        marks.append(dots(hv.Points(people, ["mean", "rug"], "who"), size=12, marker="dash", alpha=0.25, **SELECTED))
    return framed(
        marks,
        "Distribution of the posterior means",
        f"Posterior mean of {factor}",
        "% of people",
        height=HEIGHT,
        bokeh={} if people is None else SELECTING,
        padding=(0.05, (0 if people is None else 0.04, 0.08)),
    )


def latent_distribution_plot(histogram: Histogram) -> Any:
    density, theta = histogram.weights / np.gradient(histogram.points), np.linspace(-4, 4, 81)
    bars = hv.Histogram((histogram.points, density), kdims="theta", vdims="density", label="estimated")
    normal = hv.Curve((theta, np.exp(-(theta**2) / 2) / np.sqrt(2 * np.pi)), "theta", "density", label="normal")
    return framed([shaded(bars, alpha=0.6), line(normal, GREY)], "The estimated latent distribution", "θ", "Density")


class PeoplePlots:
    """The plots of one factor. `layout` has them all, and `crowd` the people behind them."""

    def __init__(self, found: Comparison, factor: int) -> None:
        self._found, self._factor = found, factor
        self._names = [shortened(name, 30) for name in found.fit.rotated.names]
        self._second = (factor + 1) % len(self._names)
        self.crowd = self._gather()
        people = self.crowd.drawn()
        plots = self._alone(people) if found.other_means is None else self._compared(people)
        if "error" in people:
            labels = "Effective sample size", "Error of the mean"
            plots.append(_cloud(people, "effective_size", "error", "Each person's Monte Carlo error", labels))
        problem = found.fit.estimate.problem
        plots[0] = subtitled(plots[0], scale_caution(problem))
        plots += [subtitled(item_recovery_plot(*named), group_name(problem)) for named in found.items.items()]
        self.layout = side_by_side(plots)

    def _gather(self) -> Crowd:
        found, k, compared = self._found, self._factor, []
        columns = {"mean": found.own.means[:, k], "sd": found.sds[:, k]}
        if found.other_means is None:
            columns |= {"second_mean": found.own.means[:, self._second], "rug": np.zeros(len(found.sds))}
        for name, other in (("mean", found.other_means), ("sd", found.other_sds)):
            if other is not None:
                columns[f"other_{name}"] = other[:, k]
                compared.append((f"other_{name}", name))
        if found.own.errors is not None and found.own.effective_sizes is not None:
            columns |= {"error": found.own.errors[:, k], "effective_size": found.own.effective_sizes}
        return Crowd(found.fit.estimate.problem.data, columns, compared, found.rows)

    def _precision(self, people: pd.DataFrame) -> Any:
        labels = f"Posterior mean of {self._names[self._factor]}", "Posterior SD"
        return _cloud(people, "mean", "sd", "How precisely each person is measured", labels)

    def _alone(self, people: pd.DataFrame) -> list[Any]:
        name, data = self._names[self._factor], self._found.fit.estimate.problem.data
        answered = ~data.empty_rows
        means = self._found.own.means[answered, self._factor]
        plots = [self._precision(people), distribution_plot(name, means, data.weights[answered], people)]
        if self._second != self._factor:
            labels = name, self._names[self._second]
            plots.append(_cloud(people, "mean", "second_mean", "Posterior means on two factors", labels))
        return plots

    def _compared(self, people: pd.DataFrame) -> list[Any]:
        found, k, name = self._found, self._factor, self._names[self._factor]
        labels = found.against, "This fit" if found.is_against_a_fit else found.source
        if found.other_sds is None:
            labels = "Generating value", "Posterior mean"
        points = _points(people, "other_mean", "mean")
        means = _against_diagonal(points, f"Posterior means of {name}", labels, found.of_means(k))
        if found.other_sds is None:
            return [means, self._precision(people)]
        points = _points(people, "other_sd", "sd")
        return [means, _against_diagonal(points, f"Posterior SDs of {name}", labels, found.of_sds(k))]
