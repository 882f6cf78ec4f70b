"""Paths of estimates, all measured by one accurate log-likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.linalg import orthogonal_procrustes

from irtstudio.algorithms import family_for
from irtstudio.algorithms.estimate import Estimate, Outcome, Record
from irtstudio.algorithms.orientation import turn, turn_towards
from irtstudio.arrays import Floats
from irtstudio.classroom.charts import Chart, Series
from irtstudio.models.groups.model import reference_view
from irtstudio.models.layout import Layout
from irtstudio.models.loadings import standardised_loadings
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.runs.lanes import Lane, Mark

if TYPE_CHECKING:
    from irtstudio.classroom.plots.of_race import RacePlots

CLOSEST = 1e-4  # a log-likelihood this near the maximum is shown as being there
AXES = {"iteration": "Iteration", "seconds": "Computing time (seconds)"}
MEASURES = {  # the title, the axis, and whether it is logarithmic
    "shortfall": ("Distance below the maximum", "Log-likelihood to gain", True),
    "log_likelihood": ("Log-likelihood", "Log-likelihood", False),
    "change": ("How far each iteration moves", "Largest change", True),
    "error": ("Error against the truth", "RMSE of the loadings", True),
}
VERDICTS = {
    Outcome.CONVERGED: "converged",
    Outcome.SHORT: "settled short",
    Outcome.LOCAL: "at a local maximum",
    Outcome.ITERATION_LIMIT: "ran out of iterations",
    Outcome.STOPPED: "stopped",
}


def facing(problem: Problem, parameters: Parameters, reference: Parameters) -> Parameters:
    """The same fit, with its factors turned or reflected to lie closest to the reference's."""
    if (groups := problem.groups) is None or groups.shares_scale:
        return turn(parameters, turn_towards(problem, parameters, reference))
    pairs = ((parameters.stacked.of_group(g), reference.stacked.of_group(g)) for g in range(len(groups)))
    each = [facing(own, *pair) for own, pair in zip(groups.each, pairs, strict=True)]
    return reference_view(Parameters.stacked_from(each))


def uncorrelated_loadings(problem: Problem, parameters: Parameters) -> Floats:
    loadings, correlations = standardised_loadings(problem, parameters)
    return loadings @ np.linalg.cholesky(correlations + 1e-10 * np.eye(problem.factors))


def loading_distance(loadings: Floats, target: Floats) -> float:
    """The root mean square difference, after turning to the target. A factor that one side lacks has zero loadings."""
    factors = max(loadings.shape[1], target.shape[1])
    loadings, target = (np.pad(part, ((0, 0), (0, factors - part.shape[1]))) for part in (loadings, target))
    return float(np.sqrt(np.mean((loadings @ orthogonal_procrustes(loadings, target)[0] - target) ** 2)))


def loading_error(problem: Problem, parameters: Parameters) -> float:
    """The standardised loadings' distance from the generating ones; NaN unless one set of each is to be had."""
    truth = problem.data.truth
    if truth is None or problem.fixed is not None or problem.has_regression or problem.groups:
        return np.nan
    true = truth.loadings @ np.linalg.cholesky(truth.covariance)
    return loading_distance(uncorrelated_loadings(problem, parameters), true)


class Judge:
    """Its nodes are laid out for the maximum, where the differences between algorithms are smallest."""

    def __init__(self, best: Estimate) -> None:
        self.problem, self.best, self.last_stage = best.problem, best.parameters, best.last_stage
        self._log_likelihood = family_for(self.problem).likelihood_monitor(self.problem, self.best)
        self._layout = Layout(self.problem.stacked)
        self.maximum = self._log_likelihood(self.best) + self._log_prior(self.best) + best.assessment.shortfall
        self._in_full = (
            400 if self.problem.data.rows * len(self.problem.pattern) * self.problem.factors**2 < 6e4 else 24
        )

    def _log_prior(self, parameters: Parameters) -> float:
        if self.problem.linear or self.problem.given_items:
            return 0.0
        value = float(self._layout.priors.at(parameters.stacked).values.sum())
        if self._layout.histogram.size and parameters.histogram:
            weights = parameters.histogram.weights
            value += self._layout.histogram.objective(weights, 0 * weights)[0]
        return value

    def looks_at(self, iteration: int) -> bool:
        """Every early iteration and ever fewer later ones, since a look may cost more than the iteration did."""
        return iteration % (1 << ((iteration - 1) // self._in_full).bit_length()) == 0

    def mark(self, parameters: Parameters, record: Record | None = None) -> Mark:
        # Facing the same way, all estimates meet the same errors in the nodes.
        value = self._log_likelihood(facing(self.problem, parameters, self.best))
        error, log_prior = loading_error(self.problem, parameters), self._log_prior(parameters)
        if record is None:
            return Mark(0, 0.0, value, error, np.nan, log_prior)
        change = max(record.intercept_change, float(record.slope_changes.max()))
        change = change or record.diagnostics.get("gamma_change", 0.0)  # a regression moves no item
        return Mark(record.iteration, record.seconds, value, error, change, log_prior)


def status(lane: Lane, shortfall: float) -> str:
    """Of a runner that has ended `shortfall` below the highest maximum. Its own verdict knows only the nearest."""
    if (ending := lane.ending) is None:
        return "failed"
    if ending.outcome is not Outcome.CONVERGED or shortfall <= ending.bound:
        return VERDICTS[ending.outcome]
    return VERDICTS[Outcome.LOCAL if shortfall - ending.shortfall > ending.margin else Outcome.SHORT]


@dataclass(eq=False, repr=False)
class Standings:
    """Under a prior, a maximum and the distances below it are those of the log posterior."""

    lanes: Sequence[Lane]

    def top(self, lane: Lane) -> float:
        """The highest maximum that anyone knows of this runner's model."""
        alike = [other for other in self.lanes if other.model == lane.model]
        return max(max([other.known_top, *(mark.height for mark in list(other.marks))]) for other in alike)

    @property
    def maximum(self) -> float:
        return max(map(self.top, self.lanes))

    def path(self, lane: Lane) -> pd.DataFrame:
        path = pd.DataFrame(list(lane.marks), columns=Mark._fields, dtype=float)
        return path.assign(shortfall=np.maximum(self.top(lane) - path.log_likelihood - path.log_prior, CLOSEST))

    def chart(self, measure: str = "shortfall", axis: str = "iteration", log_x: bool = False) -> Chart:
        title, y_label, log_y = MEASURES[measure]
        paths = ((lane, self.path(lane)) for lane in self.lanes)
        series = tuple(Series.of(lane.label, path[axis], path[measure], lane.algorithm) for lane, path in paths)
        return Chart(title, AXES[axis], y_label, series, log_x=log_x, log_y=log_y)

    def table(self, axis: str = "iteration", until: float = np.inf) -> pd.DataFrame:
        """Where each stood when the iteration, or the seconds, had reached `until`; by default, at its end."""
        rows = {}
        for lane in self.lanes:
            ended, marks = lane.ended, list(lane.marks)  # in this order, since it may be running
            reached = [mark for mark in marks if getattr(mark, axis) <= until]
            last = reached[-1] if reached else Mark(0, 0.0, np.nan, np.nan, np.nan)
            shortfall = self.top(lane) - last.height
            words = status(lane, shortfall) if ended and len(reached) == len(marks) else "running"
            numbers = last.iteration, last.seconds, last.log_likelihood, shortfall, last.error
            rows[lane.label] = words, *numbers, ", ".join(lane.improvements)
        columns = ["status", "iterations", "seconds", "log_likelihood", "shortfall", "error", "improvements"]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("algorithm")
        return table if table.error.notna().any() else table.drop(columns="error")

    @property
    def plot(self) -> "RacePlots":
        """`.shortfall()` and others, as HoloViews objects. On its own, it lists them."""
        from irtstudio.classroom.plots.of_race import RacePlots

        return RacePlots(self)

    def __repr__(self) -> str:
        return self.table().to_string(float_format="{:.3f}".format)

    def _repr_html_(self) -> str:
        return self.table().to_html(float_format="{:.3f}".format)
