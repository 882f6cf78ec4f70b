"""Paths of estimates, all measured by one accurate log-likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import orthogonal_procrustes

from irtstudio.algorithms import family
from irtstudio.algorithms.estimate import Estimate, Outcome, Record
from irtstudio.algorithms.orientation import turn
from irtstudio.arrays import Floats
from irtstudio.classroom.charts import Chart, Series
from irtstudio.models.loadings import standardised_loadings
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem

CLOSEST = 1e-4  # a log-likelihood this near the maximum is shown as being there
AXES = {"iteration": "Iteration", "seconds": "Computing time (seconds)"}
MEASURES = {  # the title, the axis, and whether it is logarithmic
    "shortfall": ("Distance below the maximum", "Log-likelihood to gain", True),
    "log_likelihood": ("Log-likelihood", "Log-likelihood", False),
    "change": ("Size of each step", "Largest change", True),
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
    if problem.fixed is not None:
        return parameters
    if problem.exploratory:
        return turn(parameters, orthogonal_procrustes(parameters.slopes, reference.slopes)[0])
    return turn(parameters, np.diag(np.where((parameters.slopes * reference.slopes).sum(axis=0) < 0, -1.0, 1.0)))


def uncorrelated_loadings(problem: Problem, parameters: Parameters) -> Floats:
    loadings, correlations = standardised_loadings(problem, parameters)
    return loadings @ np.linalg.cholesky(correlations + 1e-10 * np.eye(problem.factors))


def loading_distance(loadings: Floats, target: Floats) -> float:
    """The root mean square difference, after turning to the target. A factor that one side lacks has zero loadings."""
    factors = max(loadings.shape[1], target.shape[1])
    loadings, target = (np.pad(part, ((0, 0), (0, factors - part.shape[1]))) for part in (loadings, target))
    return float(np.sqrt(np.mean((loadings @ orthogonal_procrustes(loadings, target)[0] - target) ** 2)))


def loading_error(problem: Problem, parameters: Parameters) -> float:
    """The standardised loadings' distance from the generating ones; NaN without those, or if none is estimated."""
    truth = problem.data.truth
    if truth is None or problem.fixed is not None or problem.has_regression:
        return np.nan
    true = truth.loadings @ np.linalg.cholesky(truth.covariance)
    return loading_distance(uncorrelated_loadings(problem, parameters), true)


class Mark(NamedTuple):
    """Where a run stood after one iteration."""

    iteration: int
    seconds: float
    log_likelihood: float
    error: float
    change: float  # the largest in any slope or intercept


class Judge:
    """Its nodes are laid out for the maximum, where the differences between algorithms are smallest."""

    def __init__(self, best: Estimate) -> None:
        self.problem, self.best, self.last_stage = best.problem, best.parameters, best.last_stage
        self._log_likelihood = family(self.problem.family).likelihood_monitor(self.problem, self.best)
        self.maximum = self._log_likelihood(self.best) + best.assessment.shortfall
        self._in_full = (
            400 if self.problem.data.rows * len(self.problem.pattern) * self.problem.factors**2 < 6e4 else 24
        )

    def looks_at(self, iteration: int) -> bool:
        """Every early iteration and ever fewer later ones, since a look may cost more than the iteration did."""
        return iteration % (1 << ((iteration - 1) // self._in_full).bit_length()) == 0

    def mark(self, parameters: Parameters, record: Record | None = None) -> Mark:
        # Facing the same way, all estimates meet the same errors in the nodes.
        value = self._log_likelihood(facing(self.problem, parameters, self.best))
        error = loading_error(self.problem, parameters)
        if record is None:
            return Mark(0, 0.0, value, error, np.nan)
        change = max(record.intercept_change, float(record.slope_changes.max()))
        change = change or record.diagnostics.get("gamma_change", 0.0)  # a regression moves no item
        return Mark(record.iteration, record.seconds, value, error, change)


@dataclass(eq=False)
class Lane:
    """One runner. Other threads may read `marks` while it grows."""

    label: str
    algorithm: str
    marks: list[Mark] = field(default_factory=list)
    estimate: Estimate | None = None  # once it has ended
    failure: str = ""

    @property
    def ended(self) -> bool:
        return self.estimate is not None or bool(self.failure)

    def path(self, maximum: float) -> pd.DataFrame:
        path = pd.DataFrame(list(self.marks), columns=Mark._fields, dtype=float)
        return path.assign(shortfall=np.maximum(maximum - path.log_likelihood, CLOSEST))

    def finish(self, estimate: Estimate, judge: Judge) -> None:
        if estimate.records and self.marks[-1].iteration < len(estimate.records):
            self.marks.append(judge.mark(estimate.parameters, estimate.records[-1]))
        self.estimate = estimate


@dataclass(eq=False, repr=False)
class Standings:
    lanes: Sequence[Lane]
    reference: float = -np.inf  # the maximum as it was known before the start

    @property
    def maximum(self) -> float:
        """A runner may find a higher mode than the reference did."""
        return max([self.reference, *(mark.log_likelihood for lane in self.lanes for mark in list(lane.marks))])

    def chart(self, measure: str = "shortfall", axis: str = "iteration", log_x: bool = False) -> Chart:
        maximum, (title, y_label, log_y) = self.maximum, MEASURES[measure]
        paths = ((lane, lane.path(maximum)) for lane in self.lanes)
        series = tuple(Series.of(lane.label, path[axis], path[measure], lane.algorithm) for lane, path in paths)
        return Chart(title, AXES[axis], y_label, series, log_x=log_x, log_y=log_y)

    def table(self, axis: str = "iteration", until: float = np.inf) -> pd.DataFrame:
        """Where each stood when the iteration, or the seconds, had reached `until`; by default, at its end."""
        rows, maximum = {}, self.maximum
        for lane in self.lanes:
            marks = list(lane.marks)
            reached = [mark for mark in marks if getattr(mark, axis) <= until]
            last = reached[-1] if reached else Mark(0, 0.0, np.nan, np.nan, np.nan)
            ended = lane.ended and len(reached) == len(marks)
            status = "running" if not ended else VERDICTS[lane.estimate.outcome] if lane.estimate else "failed"
            shortfall = maximum - last.log_likelihood
            rows[lane.label] = status, last.iteration, last.seconds, last.log_likelihood, shortfall, last.error
        columns = ["status", "iterations", "seconds", "log_likelihood", "shortfall", "error"]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("algorithm")
        return table if table.error.notna().any() else table.drop(columns="error")

    def __repr__(self) -> str:
        return self.table().to_string(float_format="{:.3f}".format)

    def _repr_html_(self) -> str:
        return self.table().to_html(float_format="{:.3f}".format)
