"""Whether other starts reach a higher maximum than a fit's."""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from irtstudio.algorithms.base import Algorithm, Family, random_stream
from irtstudio.algorithms.estimate import OtherStarts
from irtstudio.algorithms.maxima.likely import (
    is_rugged,
    is_unrestricted,
    observed_correlations,
    several_maxima_are_likely,
)
from irtstudio.algorithms.maxima.race import Maximum, Race, aligned, are_alike
from irtstudio.algorithms.maxima.screening import screen
from irtstudio.algorithms.maxima.varied import varied_loadings
from irtstudio.algorithms.orientation import slope_prior_mean, turn
from irtstudio.arrays import Floats
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem

MOST_RACED = 6  # in one round; half as many of large data, whose correlations rank them better
LARGE = 200_000  # people × items
MOST_RANDOM = 8
UNSCREENED_STEPS = 6  # before such a start may be given up
MOST_ROUNDS = 3  # each about the best maximum of the last
BALANCED = 0.7  # of the slopes' sizes: their sum is less than this if enough are keyed the other way
LEAST_GAIN = 0.1  # maxima closer than this, or than their errors, count as one


class Reached(NamedTuple):
    """Where a run ended."""

    parameters: Parameters
    height: float  # the log-likelihood, with any prior
    shortfall: float = 0.0  # below its own maximum, if that is known
    from_afar: bool = False  # its start was not the data's own, and may have led anywhere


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
        self._cells = max(problem.data.rows, 1) * len(problem.data.items)  # a matrix has no rows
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

    def _count(self, reached: Maximum | None, starts: int) -> None:
        if reached:
            reached.starts += starts
            if self._is_above(reached, self.race.leader):
                self.race.leader = reached

    def _climb_from(self, start: Parameters) -> None:
        self.tried += 1
        self._count(self.race.run(start, UNSCREENED_STEPS), 1)

    def _beyond(self, candidate: Candidate, maximum: Maximum) -> Parameters:
        """The correlations may have one top where the answers have two, with a saddle between."""
        facing = aligned(self.problem, maximum.loadings, candidate.loadings)
        return self.family.from_loadings(self.problem, 2 * candidate.loadings - facing, candidate.correlations)

    def screened_round(self) -> None:
        """Starts that differ from the leader."""
        problem, leader = self.problem, self.race.leader
        limit = len(self._raced) + (MOST_RACED // 2 if self._cells > LARGE else MOST_RACED)
        observed, residuals = observed_correlations(problem, leader.parameters, self.family)
        starts = varied_loadings(leader.loadings, residuals, problem.pattern, problem.exploratory, self._rng)
        self.tried += len(starts)
        candidates = _candidates(problem, observed, starts)
        for candidate in candidates:
            self._count(self._follow(candidate, len(self._raced) < limit), candidate.starts)
        if candidates and self.race.leader is leader and not self.race.known(candidates[0].loadings):
            self._climb_from(self._beyond(candidates[0], leader))

    def climb_from_the_data(self) -> None:
        self._climb_from(self.family.starting_values(self.problem, None))

    def mirrored_round(self) -> None:
        """Under a slope prior off zero, a factor with items keyed both ways has a mode for each way that it faces."""
        for k in np.flatnonzero(self.problem.table.scalable):
            parameters = self.race.leader.parameters
            slopes = parameters.slopes[:, k]
            if abs(slopes.sum()) < BALANCED * np.abs(slopes).sum():
                self.tried += 1
                mirror = np.diag(np.where(np.arange(self.problem.factors) == k, -1.0, 1.0))
                self._count(self.race.run(turn(parameters, mirror), UNSCREENED_STEPS, is_mirrored=True), 1)

    def random_round(self) -> None:
        """Some maxima leave no trace in the correlations. These starts are dear, so large data get few."""
        if is_unrestricted(self.problem) and not is_rugged(self.problem, self.race.leader.parameters):
            count = min(LARGE // 4 // self._cells, MOST_RANDOM // 2)
        else:
            count = np.clip(3 * LARGE // 2 // self._cells, 2, MOST_RANDOM)
        for _ in range(count):
            self._climb_from(self.family.starting_values(self.problem, self._rng))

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
    if problem.fixed is not None or not problem.free[:, : problem.factors].any():
        return None
    search = Search(problem, reached, family, auto)
    if reached.from_afar:
        search.climb_from_the_data()
    if several_maxima_are_likely(problem, search.race.leader.parameters, family):
        search.random_round()
        for _ in range(MOST_ROUNDS):
            leader = search.race.leader
            search.screened_round()
            if search.race.leader is leader:
                break
    if slope_prior_mean(problem):
        search.mirrored_round()
    return search.result() if search.tried > 1 else None
