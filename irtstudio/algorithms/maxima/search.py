"""Whether other starts reach a higher maximum than a fit's, wherever several are likely."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from irtstudio.algorithms.base import Algorithm, Family, Report, Settings, random_stream
from irtstudio.algorithms.estimate import OtherStarts
from irtstudio.algorithms.maxima.screening import screen
from irtstudio.algorithms.maxima.varied import varied_loadings
from irtstudio.arrays import Floats
from irtstudio.models.loadings import heywood_items, standardised_loadings
from irtstudio.models.parameters import Parameters
from irtstudio.models.polychoric import smooth
from irtstudio.models.problem import Problem

SAME = 0.12  # the furthest that any item's loadings may lie apart at one maximum
CLEAR_GAP = 2.0  # how many times stronger than the next factor the last exploratory one must be, to go unsearched
MOST_RACED = 5
MOST_STEPS = 300
ROUGHNESS = 1.5  # how much a first, cheap integral may misjudge the distance between two maxima
LEAST_GAIN = 0.1


def _is_one_of_several_alike(observed: Floats, loadings: Floats) -> bool:
    """Whether another factor, which was not fitted, is nearly as strong as the weakest that was."""
    spreads = np.sqrt(np.maximum(1 - (loadings**2).sum(axis=1), 0.05))
    strengths = np.linalg.eigvalsh(observed / np.outer(spreads, spreads))[::-1] - 1
    weakest, following = strengths[loadings.shape[1] - 1 :][:2]
    return bool(weakest < CLEAR_GAP * following)


def _is_rugged(problem: Problem, parameters: Parameters) -> bool:
    """Whether the likelihood has maxima that the correlations may not show."""
    guessing = problem.factors > 1 and not all(model.LOG_CONCAVE for model in problem.item_models)
    return guessing or bool(heywood_items(problem, parameters).any())


def _distance(problem: Problem, one: Floats, other: Floats) -> float:
    """Between two sets of loadings, once the factors face the same way."""
    products = one.T @ other
    if problem.exploratory:
        left, _, right = np.linalg.svd(products)
        turned = one @ left @ right
    else:
        turned = one * np.where(problem.table.scalable & (np.diag(products) < 0), -1, 1)
    return float(np.linalg.norm(turned - other, axis=1).max())


@dataclass(eq=False)
class Candidate:
    """Where some of the starts ended on the correlations."""

    loadings: Floats
    correlations: Floats
    starts: int = 1


@dataclass(eq=False)
class Maximum:
    parameters: Parameters
    loadings: Floats
    starts: int
    state: Any = None  # of the automatic algorithm, if that reached it here


class Found(NamedTuple):
    other_starts: OtherStarts
    state: Any  # of the automatic algorithm at the higher maximum, if there is one


def _candidates(
    problem: Problem, observed: Floats, fitted: Floats, residuals: Floats, rng: np.random.Generator
) -> tuple[list[Candidate], int]:
    """The distinct solutions that could rival the best, best first; and how many starts there were."""
    starts = varied_loadings(fitted, residuals, problem.pattern, problem.exploratory, rng)
    scale = max(problem.data.respondents, 1) / 2  # from a discrepancy to roughly a log-likelihood
    found, discrepancies = screen(observed, problem.pattern, problem.correlated, starts, 0.005 / min(scale, 500))
    misfit = scale * (discrepancies - np.linalg.slogdet(observed)[1] - len(observed))
    distinct: list[Candidate] = []
    for k in np.argsort(misfit):
        if not misfit[k] <= 1.15 * np.nanmin(misfit) + 10:  # the worse the fit, the less the correlations can say
            break
        alike = (other for other in distinct if _distance(problem, found.loadings[k], other.loadings) < SAME)
        if same := next(alike, None):
            same.starts += 1
        else:
            distinct.append(Candidate(found.loadings[k], found.correlations[k]))
    return distinct, len(starts)


def _height(report: Report) -> float:
    assert report.log_likelihood is not None
    return report.log_likelihood + report.log_prior


class Race:
    """Climbs from one start after another, and gives each up once it joins a known maximum or cannot catch up."""

    def __init__(self, problem: Problem, auto: Algorithm, fitted: Maximum) -> None:
        self.problem, self.auto, self.maxima = problem, auto, [fitted]
        self._settings: Settings = auto.settings()
        self._level: float | None = None

    def known(self, loadings: Floats) -> Maximum | None:
        return next((own for own in self.maxima if _distance(self.problem, loadings, own.loadings) < SAME), None)

    def _to_beat(self) -> float:
        """The fit's own height on the cheap integral that every climb begins with."""
        if self._level is None:
            self._level = _height(
                self.auto.step(self.auto.start(self.problem, self.maxima[0].parameters, self._settings))
            )
        return self._level - ROUGHNESS

    def run(self, start: Parameters, starts: int) -> None:
        state, heights = self.auto.start(self.problem, start, self._settings), []
        for _ in range(MOST_STEPS):
            report = self.auto.step(state)
            loadings = standardised_loadings(self.problem, report.parameters)[0]
            if joined := self.known(loadings):
                joined.starts += starts
                return
            heights.append(_height(report))
            if len(heights) > 4 and heights[-1] + 5 * max(heights[-1] - heights[-4], 0) < self._to_beat():
                return
            if report.settled:
                break
        self.maxima.append(Maximum(report.parameters, loadings, starts, state))


def _outcome(problem: Problem, family: Family, maxima: list[Maximum], tried: int, rng: np.random.Generator) -> Found:
    """The maxima are compared by their accurate likelihoods. Those too close to tell apart count as one."""
    if len(maxima) == 1:
        return Found(OtherStarts(tried, maxima[0].starts), None)
    examined = [family.examine(problem, own.parameters, rng) for own in maxima]
    heights = np.array([own.log_likelihood + own.log_prior for own in examined])
    errors, best = np.array([own.standard_error for own in examined]), int(heights.argmax())
    level = heights[best] - heights <= LEAST_GAIN + 2 * np.hypot(errors, errors[best])
    agreed = sum(own.starts for own, is_level in zip(maxima, level, strict=True) if is_level)
    if level[0]:
        return Found(OtherStarts(tried, agreed), None)
    higher = family.orient(problem, maxima[best].parameters)
    return Found(OtherStarts(tried, agreed, higher, float(heights[best] - heights[0])), maxima[best].state)


def search_maxima(problem: Problem, parameters: Parameters, family: Family, auto: Algorithm) -> Found | None:
    """None where a second maximum is unlikely. The starts are the same whatever the run's seed."""
    if problem.fixed is not None or not problem.free[:, : problem.factors].any():
        return None
    overlapping = not problem.exploratory and problem.pattern.sum(axis=1).max() > 1
    rugged = _is_rugged(problem, parameters)
    if not (overlapping or rugged or problem.exploratory):
        return None
    fitted, factors = standardised_loadings(problem, parameters)
    implied, (correlations, known) = fitted @ factors @ fitted.T, family.correlations(problem)
    residuals = (correlations - implied) * known * (1 - np.eye(len(known)))
    observed = smooth(implied + residuals + np.diag(1 - np.diag(implied)), least=0.02)
    if not (overlapping or rugged or _is_one_of_several_alike(observed, fitted)):
        return None

    rng = random_stream(1, "maxima")
    candidates, tried = _candidates(problem, observed, fitted, residuals, rng)
    race, raced = Race(problem, auto, Maximum(parameters, fitted, 1)), 0
    for candidate in candidates:
        if joined := race.known(candidate.loadings):
            joined.starts += candidate.starts
        elif (raced := raced + 1) <= MOST_RACED:
            race.run(family.from_loadings(problem, candidate.loadings, candidate.correlations), candidate.starts)
    return _outcome(problem, family, race.maxima, 1 + tried, rng)
