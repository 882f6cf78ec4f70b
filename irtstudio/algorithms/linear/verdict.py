"""How good some estimates of the linear model are, whichever algorithm made them."""

from collections.abc import Callable

import numpy as np

from irtstudio.algorithms.base import Assessment
from irtstudio.algorithms.linear.climb import Climb
from irtstudio.algorithms.linear.starting import nudged
from irtstudio.algorithms.orientation import orient, turn
from irtstudio.arrays import Floats
from irtstudio.data.phrases import listing
from irtstudio.models.linear_identification import (
    free_parameter_count,
    indeterminacies,
    interchangeable_factors,
    unlinked,
)
from irtstudio.models.linear_sample import sample_of
from irtstudio.models.loadings import standardised_loadings
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.linear import LinearPosterior, factor_scores, linear_posterior

# The likelihood is exact, so the bound can be strict enough to catch EM crawling towards a zero uniqueness.
BOUND = 1e-4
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
    return parameters.uniqueness / sample_of(problem.data).variances


def _warnings(problem: Problem, parameters: Parameters, top: Parameters) -> tuple[str, ...]:
    names, found = np.array(problem.data.items), indeterminacies(problem) + unlinked(problem)
    vanishing = _shares(problem, top) < HEYWOOD
    reached = vanishing & (_shares(problem, parameters) < HEYWOOD)
    for which, state in ((reached, "zero"), (vanishing & ~reached, "heading for zero")):
        if which.any():
            subject = "uniquenesses of {} are" if which.sum() > 1 else "uniqueness of {} is"
            found.append(
                f"Heywood case: the {subject.format(listing(names[which], 20))} {state}, as if measured without error. "
                "This often means too many factors, too few people or two near-duplicate variables."
            )
    values, vectors = np.linalg.eigh(top.covariance)
    if values[0] < 0.01:
        involved = ", ".join(np.array(problem.factor_names)[np.abs(vectors[:, 0]) > 0.2])
        found.append(f"The correlations of {involved} are all but singular. Merge these factors, or drop one.")
    return tuple(found)


def _gain_below_floor(problem: Problem, top: LinearPosterior) -> float:
    """What dividing the vanished uniquenesses by e would gain, if that does not die away as they shrink."""
    slopes = (top.uniqueness * top.gradient.uniqueness)[_shares(problem, top.parameters) < HEYWOOD]
    gain = -float(slopes.sum())
    return gain if gain > max(0.25, 1e-3 * top.sample.people) else 0.0


def assess(problem: Problem, parameters: Parameters, rng: np.random.Generator) -> Assessment:
    value, shortfall, warnings = linear_posterior(problem, parameters).log_likelihood, 0.0, tuple[str, ...]()
    if problem.fixed is None:
        top = Climb(problem, nudged(problem, parameters, rng)).finish(1e-4 * BOUND).posterior
        shortfall = max(top.log_likelihood - value, 0.0)
        warnings = _warnings(problem, parameters, top.parameters if shortfall else parameters)
        if gain := _gain_below_floor(problem, top):
            shortfall, warnings = shortfall + gain, (NO_MAXIMUM, *warnings)
    means, covariances = factor_scores(problem, parameters)
    return Assessment(value, 0.0, shortfall, BOUND, free_parameter_count(problem), means, covariances, 0.0, warnings)


def gauge(problem: Problem, parameters: Parameters) -> Callable[[Parameters], float]:
    return lambda later: linear_posterior(problem, later).log_likelihood
