"""The linear model's exact likelihood, for the verdict; and where its factors are left pointing."""

from collections.abc import Callable

import numpy as np

from irtstudio.algorithms.groups.examination import named_by_group
from irtstudio.algorithms.linear.search import search_from
from irtstudio.algorithms.linear.starting import nudged
from irtstudio.algorithms.linear.surface import Point
from irtstudio.algorithms.orientation import orient, turn
from irtstudio.algorithms.reversed_items import on_reversed_items
from irtstudio.algorithms.singular_factors import on_singular_factors
from irtstudio.algorithms.verdict import Examination
from irtstudio.arrays import Flags, Floats
from irtstudio.data.phrases import listing
from irtstudio.models.linear_identification import (
    indeterminacies,
    interchangeable_factors,
    unlinked,
)
from irtstudio.models.linear_sample import sample_of
from irtstudio.models.loadings import standardised_loadings
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.notices import Kind, Notice
from irtstudio.optimize.lbfgs import Lbfgs
from irtstudio.posterior.linear import factor_scores
from irtstudio.posterior.linear_groups import AnyPosterior, posterior_for, sample_for, scores_by_group

HEYWOOD = 1e-4  # a uniqueness, as a share of its variable's variance
NO_MAXIMUM = (
    "The likelihood has no maximum: the factors reproduce some variables exactly, so it grows without limit. "
    "Fit fewer factors, or use more people."
)


def orient_linear(problem: Problem, parameters: Parameters) -> Parameters:
    """Also turns factors that share one pattern to their principal axes, so that every start ends alike."""
    loadings, rotation = standardised_loadings(problem, parameters)[0], np.eye(problem.factors)
    for group in () if problem.exploratory else interchangeable_factors(problem):
        rotation[np.ix_(group, group)] = np.linalg.eigh(loadings[:, group].T @ loadings[:, group])[1][:, ::-1]
    return orient(problem, turn(parameters, rotation))


def _shares(problem: Problem, parameters: Parameters) -> Floats:
    assert parameters.uniqueness is not None
    return parameters.uniqueness / sample_for(problem).variances


def _correlations(problem: Problem) -> tuple[Floats, Flags]:
    correlations, together = sample_of(problem.data).pairwise
    return correlations, together > 2


def _warnings(problem: Problem, parameters: Parameters, top: Parameters) -> tuple[Notice, ...]:
    if not (groups := problem.groups):
        return (*_on_pattern(problem), *_on_estimates(problem, parameters, top))
    by_group = named_by_group(groups, lambda g: _on_estimates(groups.each[g], parameters.of_group(g), top.of_group(g)))
    return (*(() if groups.pooled.fixed else _on_pattern(groups.pooled)), *by_group)


def _on_pattern(problem: Problem) -> tuple[Notice, ...]:
    return (*on_reversed_items(problem, lambda: _correlations(problem)), *indeterminacies(problem), *unlinked(problem))


def _on_estimates(problem: Problem, parameters: Parameters, top: Parameters) -> tuple[Notice, ...]:
    names, found = np.array(problem.data.items), []
    vanishing = (_shares(problem, top) < HEYWOOD) & problem.table.uniqueness.free
    reached = vanishing & (_shares(problem, parameters) < HEYWOOD)
    for which, state in ((reached, "zero"), (vanishing & ~reached, "heading for zero")):
        if which.any():
            subject = "uniquenesses of {} are" if which.sum() > 1 else "uniqueness of {} is"
            sentence = (
                f"Heywood case: the {subject.format(listing(names[which], 20))} {state}, as if measured without error. "
                "This often means too many factors, too few people or two near-duplicate variables."
            )
            found.append(Notice(sentence, Kind.HEYWOOD, names[which]))
    return (*found, *on_singular_factors(problem, top))


def _gain_below_floor(problem: Problem, top: AnyPosterior) -> float:
    """What dividing the vanished uniquenesses by e would gain, if that does not die away as they shrink."""
    slopes = (top.uniqueness * top.gradient.uniqueness)[
        (_shares(problem, top.parameters) < HEYWOOD) & problem.table.uniqueness.free
    ]
    gain = -float(slopes.sum())
    return gain if gain > max(0.25, 1e-3 * top.sample.people) else 0.0


class LinearExamination(Examination):
    most_steps = 2000
    search: Lbfgs[Point]

    def __init__(self, problem: Problem, parameters: Parameters, rng: np.random.Generator) -> None:
        super().__init__(problem, parameters)
        self.log_likelihood = posterior_for(problem, parameters).log_likelihood
        self.search = search_from(problem, parameters if problem.fixed else nudged(problem, parameters, rng))
        self.search.gained = self.search.point.value - self.log_likelihood

    def search_under(self, problem: Problem, start: Parameters) -> Lbfgs[Point]:
        """A climb under another table for the same data."""
        return search_from(problem, start)

    def is_at_top(self) -> bool:
        return self.search.settled(1e-4 * self.bound, steps=1)

    def correction(self) -> float:
        return _gain_below_floor(self.problem, self.search.point.posterior)

    def scores(self) -> tuple[Floats, Floats]:
        if self.problem.groups:
            return scores_by_group(self.problem.groups, self.parameters)
        return factor_scores(self.problem, self.parameters)

    def warnings(self, shortfall: float) -> tuple[Notice, ...]:
        if self.problem.fixed is not None:
            return ()
        top = self.search.point.posterior.parameters if self.search.gained > 0 else self.parameters
        unbounded = [Notice(NO_MAXIMUM, Kind.HEYWOOD)] if self.correction() else []
        return (*unbounded, *_warnings(self.problem, self.parameters, top))


def likelihood_monitor(problem: Problem, parameters: Parameters) -> Callable[[Parameters], float]:
    return lambda later: posterior_for(problem, later).log_likelihood
