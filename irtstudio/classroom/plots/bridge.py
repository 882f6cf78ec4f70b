"""The three plots of an experiment in the bridge lab."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np

from irtstudio.arrays import Floats
from irtstudio.classroom.bridge_experiment import POINTS, TOLERANCE, BridgeExperiment
from irtstudio.plots.frames import framed
from irtstudio.plots.marks import line, rule, shaded
from irtstudio.plots.style import BLUE, GREEN, INDIGO, ORANGE, PURPLE, VERMILION

LOOKS = {
    "first": (INDIGO, "solid"),
    "second": (PURPLE, "dashdot"),
    "importance": (VERMILION, "dashdot"),
    "constant": (GREEN, "dotted"),
    "geometric": (BLUE, "dashed"),
    "optimal": (ORANGE, "solid"),
    "equation 23": (ORANGE, "solid"),
    "equation 24": (INDIGO, "dashed"),
}


def _curve(name: str, points: Sequence[Floats], across: str, up: str) -> Any:
    return line(hv.Curve(tuple(points), across, up, label=name), *LOOKS[name])


def posteriors_plot(experiment: BridgeExperiment) -> Any:
    densities = experiment.posteriors.densities()
    highest = np.max(list(densities.values()), axis=0)
    seen = np.flatnonzero(highest > 1e-3 * highest.max())
    shown = slice(seen[0], seen[-1] + 1)
    curves = {name: (POINTS[shown], density[shown]) for name, density in densities.items()}
    marks = [shaded(hv.Area(curves[name], "factor", "density"), LOOKS[name][0], 0.18) for name in ("first", "second")]
    marks += [_curve(name, points, "factor", "density") for name, points in curves.items()]
    return framed(marks, "Posteriors and bridges", "Factor, in SDs", "Density")


def _smoothed(sample: Floats) -> tuple[Floats, Floats]:
    """A kernel density, with Silverman's bandwidth, over the middle 99% of the sample."""
    low, lower, upper, high = np.quantile(sample, [0.005, 0.25, 0.75, 0.995])
    width = max(0.9 * (upper - lower) / 1.34 * len(sample) ** -0.2, 1e-6)
    x = np.linspace(low - 2 * width, high + 2 * width, 120)
    return x, np.exp(-0.5 * ((x[:, None] - sample) / width) ** 2).mean(axis=1) / width / np.sqrt(2 * np.pi)


def errors_plot(experiment: BridgeExperiment) -> Any:
    errors = {name: logs - experiment.log_ratio for name, logs in experiment.log_estimates.items()}
    marks = [_curve(name, _smoothed(sample), "error", "density") for name, sample in errors.items()]
    return framed([*marks, rule(hv.VLine(0))], "Sampling distributions", "log(estimate ÷ exact ratio)", "Density")


def steps_plot(experiment: BridgeExperiment) -> Any:
    limit, marks, widest = experiment.iterates["equation 23"].path[-1], [], 1.0
    for name, (path, _) in experiment.iterates.items():
        gaps = np.maximum(np.median(np.abs(path - limit), axis=1), TOLERANCE)
        gaps = gaps[: max((gaps > TOLERANCE).sum() + 1, 2)]
        marks.append(_curve(name, (np.arange(len(gaps), dtype=float), gaps), "step", "gap"))
        widest = max(widest, gaps.max())
    labels = "From a poor start (medians)", "Step", "Gap to the limit"
    return framed(marks, *labels, counts=True, logy=True, ylim=(TOLERANCE / 3, 3 * widest))
