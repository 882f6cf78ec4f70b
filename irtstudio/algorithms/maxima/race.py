"""Climbs from one start after another, each given up once it joins a known maximum or cannot catch up."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from irtstudio.algorithms.base import Algorithm
from irtstudio.algorithms.orientation import facing_the_prior
from irtstudio.arrays import Floats
from irtstudio.models.loadings import standardised_loadings
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem

SAME = 0.12  # the furthest that any item's loadings may lie apart at one maximum
MOST_STEPS = 300
ROUGHNESS = 1.5  # how much a first, cheap integral may misjudge the distance between two maxima


def aligned(problem: Problem, loadings: Floats, other: Floats) -> Floats:
    """The same solution, with its factors facing the way that the other's do."""
    products = loadings.T @ other
    if problem.exploratory:
        left, _, right = np.linalg.svd(products)
        return loadings @ left @ right
    return loadings * np.where(problem.table.scalable & (np.diag(products) < 0), -1, 1)


def are_alike(problem: Problem, one: Floats, other: Floats) -> bool:
    return bool(np.linalg.norm(aligned(problem, one, other) - other, axis=1).max() < SAME)


@dataclass(eq=False)
class Maximum:
    parameters: Parameters
    loadings: Floats
    height: float  # by the run that reached it
    starts: int = 0  # that led here
    state: Any = None  # of the automatic algorithm, if the race reached it
    rough_height: float | None = None


class Race:
    def __init__(self, problem: Problem, auto: Algorithm, fitted: Parameters, height: float) -> None:
        self.problem, self.auto = problem, auto
        self.maxima = [Maximum(fitted, standardised_loadings(problem, fitted)[0], height, starts=1)]
        self.leader = self.maxima[0]

    def known(self, loadings: Floats) -> Maximum | None:
        return next((own for own in self.maxima if are_alike(self.problem, loadings, own.loadings)), None)

    def _start(self, parameters: Parameters) -> Any:
        return self.auto.start(self.problem, parameters, self.auto.settings())

    def _to_beat(self) -> float:
        """The leader's height on the cheap integral that every climb begins with."""
        if self.leader.rough_height is None:
            self.leader.rough_height = self.auto.step(self._start(self.leader.parameters)).height
        return self.leader.rough_height - ROUGHNESS

    def run(self, start: Parameters, fewest_steps: int = 3, is_mirrored: bool = False) -> Maximum | None:
        """Where it led, unless it was given up. A mirror image looks like a known maximum, but may lead to another."""
        state, heights = self._start(start if is_mirrored else facing_the_prior(self.problem, start)), []
        for _ in range(MOST_STEPS):
            report = self.auto.step(state)
            loadings = standardised_loadings(self.problem, report.parameters)[0]
            if not is_mirrored and (joined := self.known(loadings)):
                return joined
            heights.append(report.height)
            recent_gain = max(heights[-1] - heights[-4:][0], 0)
            if len(heights) >= fewest_steps and heights[-1] + 5 * recent_gain < self._to_beat():
                return None
            if report.settled:
                break
        self.maxima.append(Maximum(report.parameters, loadings, heights[-1], state=state))
        return self.maxima[-1]
