"""The search for higher maxima, when the groups share nothing and so each has maxima of its own."""

from irtstudio.algorithms import algorithm_for, family_for
from irtstudio.algorithms.base import random_stream
from irtstudio.algorithms.estimate import OtherStarts
from irtstudio.algorithms.maxima.likely import several_maxima_are_likely
from irtstudio.algorithms.maxima.search import Found, Reached, search_maxima
from irtstudio.algorithms.orientation import slope_prior_mean
from irtstudio.models.groups.model import reference_view
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem


def _search_alone(problem: Problem, parameters: Parameters, reached: Reached) -> OtherStarts | None:
    family = family_for(problem)
    if not (reached.from_afar or slope_prior_mean(problem) or several_maxima_are_likely(problem, parameters, family)):
        return None
    examined = family.examine(problem, parameters, random_stream(1, "maxima"))
    own = reached._replace(parameters=parameters, height=examined.log_likelihood + examined.log_prior)
    found = search_maxima(problem, own, family, algorithm_for(problem, "auto"))
    return found and found.other_starts


def search_each_group(problem: Problem, reached: Reached) -> Found | None:
    """The starts are counted for the group in which the smallest share of them agreed."""
    assert problem.groups is not None
    fitted = [reached.parameters.stacked.of_group(g) for g in range(len(problem.groups))]
    searches = [_search_alone(own, at, reached) for own, at in zip(problem.groups.each, fitted, strict=True)]
    if not (searched := [own for own in searches if own]):
        return None
    weakest = min(searched, key=lambda own: own.agreed / own.tried)
    if not any(own.higher for own in searched):
        return Found(OtherStarts(weakest.tried, weakest.agreed), None)
    best = [(own and own.higher) or at for own, at in zip(searches, fitted, strict=True)]
    higher, auto = reference_view(Parameters.stacked_from(best)), algorithm_for(problem, "auto")
    found = OtherStarts(weakest.tried, weakest.agreed, higher, sum(own.gain for own in searched))
    return Found(found, auto.start(problem, higher, auto.settings()))
