"""Whether other starts reach a higher maximum than a fit's."""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from irtstudio.algorithms.base import Algorithm, Family, random_stream
from irtstudio.algorithms.estimate import OtherStarts
from irtstudio.algorithms.maxima.likely import observed_correlations, several_maxima_are_likely
from irtstudio.algorithms.maxima.race import Maximum, Race, are_alike
from irtstudio.algorithms.maxima.screening import screen
from irtstudio.algorithms.maxima.varied import varied_loadings
from irtstudio.arrays import Floats
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem

MOST_RACED = 6  # in one round; half as many of large data, whose correlations rank them better
LARGE = 200_000  # people × items
MOST_ROUNDS = 3  # each about the best maximum of the last
LEAST_GAIN = 0.1  # maxima closer than this, or than their errors, count as one


class Reached(NamedTuple):
    """Where a run ended."""

    parameters: Parameters
    height: float  # the log-likelihood, with any prior
    shortfall: float = 0.0  # below its own maximum, if that is known


class Found(NamedTuple):
    other_starts: OtherStarts
    state: Any  # of the automatic algorithm at the higher maximum, if there is one


@dataclass(eq=False)
class Candidate:
    """Where some of the starts ended on the correlations."""

    loadings: Floats
    correlations: Floats
    starts: int = 1


def _candidates(problem: Problem, observed: Floats, starts: Floats) -> list[Candidate]:
    """The distinct solutions that could rival the best, best first."""
    scale = max(problem.data.respondents, 1) / 2  # from a discrepancy to roughly a log-likelihood
    found, discrepancies = screen(observed, problem.pattern, problem.correlated, starts, 0.005 / min(scale, 500))
    misfit = scale * (discrepancies - np.linalg.slogdet(observed)[1] - len(observed))
    distinct: list[Candidate] = []
    for k in np.argsort(misfit):
        if not misfit[k] <= 1.15 * np.nanmin(misfit) + 10:  # the worse the fit, the less the correlations can say
            break
        if same := next((own for own in distinct if are_alike(problem, found.loadings[k], own.loadings)), None):
            same.starts += 1
        else:
            distinct.append(Candidate(found.loadings[k], found.correlations[k]))
    return distinct


class Search:
    def __init__(self, problem: Problem, reached: Reached, family: Family, auto: Algorithm) -> None:
        self.problem, self.family, self.race = problem, family, Race(problem, auto, reached.parameters, reached.height)
        self.tried, self._rng = 1, random_stream(1, "maxima")
        self._raced: list[tuple[Floats, Maximum | None]] = []  # each candidate's loadings, and where it led
        self._shortfall = reached.shortfall
        self._height = cache(self._accurate_height)

    def _accurate_height(self, maximum: Maximum) -> tuple[float, float]:
        """And its standard error."""
        examined = self.family.examine(self.problem, maximum.parameters, self._rng)
        return examined.log_likelihood + examined.log_prior, examined.standard_error

    def _lead(self, one: Maximum, other: Maximum) -> tuple[float, float]:
        """And its standard error. The runs' own last values will do if they lie far apart."""
        if one is other or abs(one.height - other.height) > 10 + self.problem.data.people / 500:
            return one.height - other.height, 0.0
        (height, error), (other_height, other_error) = self._height(one), self._height(other)
        return height - other_height, float(np.hypot(error, other_error))

    def _is_above(self, one: Maximum, other: Maximum) -> bool:
        lead, error = self._lead(one, other)
        if other is self.race.maxima[0]:  # its own top lies a little above it, and is no other maximum
            lead -= 1.5 * self._shortfall
        return lead > LEAST_GAIN + 2 * error

    def _follow(self, candidate: Candidate, may_race: bool) -> Maximum | None:
        if joined := self.race.known(candidate.loadings):
            return joined
        for loadings, reached in self._raced:
            if are_alike(self.problem, candidate.loadings, loadings):
                return reached
        if not may_race:
            return None
        reached = self.race.run(self.family.from_loadings(self.problem, candidate.loadings, candidate.correlations))
        self._raced.append((candidate.loadings, reached))
        return reached

    def round(self) -> bool:
        """Starts that differ from the leader. Returns whether one of them took the lead."""
        problem, race, before = self.problem, self.race, self.race.leader
        is_large = problem.data.rows * len(problem.data.items) > LARGE
        limit = len(self._raced) + (MOST_RACED // 2 if is_large else MOST_RACED)
        observed, residuals = observed_correlations(problem, before.parameters, self.family)
        starts = varied_loadings(before.loadings, residuals, problem.pattern, problem.exploratory, self._rng)
        self.tried += len(starts)
        for candidate in _candidates(problem, observed, starts):
            if reached := self._follow(candidate, len(self._raced) < limit):
                reached.starts += candidate.starts
                if self._is_above(reached, race.leader):
                    race.leader = reached
        return race.leader is not before

    def result(self) -> Found:
        leader, fitted = self.race.leader, self.race.maxima[0]
        agreed = sum(own.starts for own in self.race.maxima if not self._is_above(leader, own))
        if leader is fitted:
            return Found(OtherStarts(self.tried, agreed), None)
        higher = self.family.orient(self.problem, leader.parameters)
        gain, _ = self._lead(leader, fitted)
        return Found(OtherStarts(self.tried, agreed, higher, gain), leader.state)


def search_maxima(problem: Problem, reached: Reached, family: Family, auto: Algorithm) -> Found | None:
    """None where a second maximum is unlikely. The starts are the same whatever the run's seed."""
    if not several_maxima_are_likely(problem, reached.parameters, family):
        return None
    search = Search(problem, reached, family, auto)
    for _ in range(MOST_ROUNDS):
        if not search.round():
            break
    return search.result()
