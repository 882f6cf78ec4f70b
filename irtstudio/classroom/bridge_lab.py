"""Experiments with bridge sampling on a one-factor fit, where every estimate can be set beside the exact value."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.seeds import checked_stream
from irtstudio.arrays import Floats
from irtstudio.caching import cached_property
from irtstudio.classroom.bridge_experiment import BridgeExperiment, exact_posteriors, run_experiment
from irtstudio.data.links import LINK_SCALES
from irtstudio.errors import InputError
from irtstudio.models.parameters import Parameters

if TYPE_CHECKING:
    from irtstudio.classroom.plots.of_bridge import BridgePlots

PAPER_DISTANCES = (0.28, 0.77, 1.11)  # of Meng and Schilling's (1996) Tables 6 and 7
MOST_OFFERED = 60
MOST_DRAWN = 4_000_000  # draws × replications
TITLES = {
    "estimates": "The estimates",
    "shifted": "The items shifted by 4 SDs",
    "unit": "Slopes 1, intercepts 0",
    "flatter": "Every slope cut to a third",
    "steeper": "Every slope tripled",
    "start": "The starting values",
}


def suits_lab(estimate: Estimate) -> bool:
    problem = estimate.problem
    has_one_population = problem.groups is None and estimate.parameters.histogram is None
    return problem.family == "items" and problem.factors == 1 and has_one_population


def _unit_slopes(estimate: Estimate) -> Parameters:
    """The paper's second set. An item with more categories gets thresholds evenly spread about zero."""
    problem, table = estimate.problem, np.zeros(estimate.problem.free.shape)
    for row, model in zip(table, problem.item_models, strict=True):
        thresholds = (model.categories / 2 - np.arange(1, model.categories)) * 2 / model.categories
        row[0], row[1 : 1 + model.size] = 1, model.start(np.ones(1), thresholds * LINK_SCALES[problem.link])[1]
    return Parameters.standard(table[:, :1], table[:, 1:])


def _parameter_sets(estimate: Estimate) -> dict[str, Parameters]:
    fitted, shifts = estimate.parameters, estimate.problem.items.shifts
    sets = {
        "estimates": fitted,
        "shifted": replace(fitted, intercepts=fitted.intercepts - 4 * shifts * (fitted.slopes @ fitted.root)),
        "unit": _unit_slopes(estimate),
        "flatter": replace(fitted, slopes=fitted.slopes / 3),
        "steeper": replace(fitted, slopes=3 * fitted.slopes),
    }
    path = {"start": estimate.start} | {f"iteration {r.iteration}": r.parameters for r in estimate.records[:5]}
    for name, passed in path.items():
        if passed is not None:  # the estimates' factor may have been reflected since
            sets[name] = replace(passed, slopes=passed.slopes * np.copysign(1, (passed.slopes * fitted.slopes).sum()))
    return sets


class BridgeLab:
    """`sets` names the sets of parameters. `rows` are rows of the data with distinct patterns, low scores first."""

    def __init__(self, estimate: Estimate) -> None:
        if estimate.problem.groups:
            raise InputError("The bridge lab takes one group, and this fit has several. Fit it without the groups.")
        if not suits_lab(estimate):
            raise InputError(
                "The bridge lab needs an item model with one normal factor and no covariates, so that its exact "
                "values are known. Fit one factor."
            )
        self.problem, self.sets = estimate.problem, _parameter_sets(estimate)
        patterns = self.problem.patterns
        answered = patterns.answers >= 0
        keyed = np.sign(estimate.parameters.slopes[:, 0]) * answered
        scores = (keyed * (patterns.answers - (np.diff(self.problem.items.offsets) - 1) / 2)).sum(axis=1)
        ranked = np.argsort(scores, kind="stable")
        ranked = ranked[answered[ranked].any(axis=1)]
        offered = ranked[np.unique(np.linspace(0, len(ranked) - 1, MOST_OFFERED).round().astype(int))]
        self.rows: list[int] = np.unique(patterns.of_row, return_index=True)[1][offered].tolist()

    def _pattern(self, row: int) -> int:
        if not 0 <= row < self.problem.data.rows:
            raise InputError(f"The data have no row {row}. Choose from 0 to {self.problem.data.rows - 1:,}.")
        return int(self.problem.patterns.of_row[row])

    def answers(self, row: int) -> list[str]:
        """In the file's own codes, with a dot for no answer."""
        given, categories = self.problem.patterns.answers[self._pattern(row)], self.problem.data.categories
        return ["·" if k < 0 else str(codes[k]) for k, codes in zip(given, categories, strict=True)]

    def _pair(self, first: str, second: str, apart: float) -> tuple[Parameters, Parameters]:
        if unknown := [name for name in (first, second) if name not in self.sets]:
            raise InputError(f"There is no set of parameters {unknown[0]!r}. Choose from {', '.join(self.sets)}.")
        if not 0 <= apart <= 1:
            raise InputError(f"apart is a share of the way from the first set to the second: 0 to 1, not {apart}.")
        near, far = self.sets[first], self.sets[second]
        between = near.with_item_table(near.item_table + apart * (far.item_table - near.item_table))
        mean, covariance = (
            (1 - apart) * a + apart * b for a, b in ((near.mean, far.mean), (near.covariance, far.covariance))
        )
        return near, replace(between, mean=mean, covariance=covariance)

    def _distances(self, rows: list[int], first: str, second: str, apart: float) -> Floats:
        patterns = np.array([self._pattern(row) for row in rows])
        return exact_posteriors(self.problem, *self._pair(first, second, apart), patterns).hellinger

    def find(
        self, distance: float, first: str = "estimates", second: str = "shifted", row: int | None = None
    ) -> tuple[int, float]:
        """A row, and how far `apart` to put the sets, for its posteriors to lie at this Hellinger distance.

        The row is the given one, or else one with a middling score, unless its posteriors never get so far apart.
        """
        rows = [self.rows[len(self.rows) // 2] if row is None else row, *self.rows]
        reached = self._distances(rows, first, second, 1.0)
        if not 0 < distance <= reached.max():
            raise InputError(
                f"These sets put a pattern's posteriors up to {reached.max():.2f} apart, which does not include "
                f"{distance}. Choose sets that differ more."
            )
        row, low, high = rows[0 if reached[0] >= distance else reached.argmax()], 0.0, 1.0
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (middle, high) if self._distances([row], first, second, middle)[0] < distance else (low, middle)
        return row, high

    def opening(self) -> tuple[int, float]:
        """A row and `apart` to begin with: at the paper's middle distance, if the items tell enough to reach it."""
        try:
            return self.find(PAPER_DISTANCES[1])
        except InputError:
            return self.rows[len(self.rows) // 2], 1.0

    @cached_property
    def plot(self) -> "BridgePlots":
        """The plots of the experiment that the app opens on. Any other `experiment` has its own."""
        return self.experiment(*self.opening()).plot

    def experiment(
        self,
        row: int,
        apart: float = 1.0,
        first: str = "estimates",
        second: str = "shifted",
        draws: int = 100,
        replications: int = 1000,
        seed: int = 1,
    ) -> BridgeExperiment:
        """Estimate the likelihood ratio of one row (counted from 0), the second set being `apart` of the way there."""
        if draws < 2 or not 2 <= replications <= 100_000 or draws * replications > MOST_DRAWN:
            raise InputError(
                f"Choose at least 2 draws and from 2 to 100,000 replications, with at most {MOST_DRAWN:,} draws in all."
            )
        pattern, rng = self._pattern(row), checked_stream(seed, "bridge lab")
        return run_experiment(self.problem, *self._pair(first, second, apart), pattern, draws, replications, rng)
