"""Where a second maximum is likely enough to be worth a search."""

import numpy as np

from irtstudio.algorithms.base import Family
from irtstudio.arrays import Floats
from irtstudio.models.loadings import heywood_items, standardised_loadings
from irtstudio.models.parameters import Parameters
from irtstudio.models.polychoric import smooth
from irtstudio.models.problem import Problem

# To go unsearched, the last exploratory factor must be this many times the next, and this many times the noise.
CLEAR_GAP, CLEAR_OF_NOISE = 1.8, 6.0
MOST_HEYWOOD = 5  # with more, every climb takes minutes, and the warning already says to fit another model


def observed_correlations(problem: Problem, parameters: Parameters, family: Family) -> tuple[Floats, Floats]:
    """The items', with the fit's own wherever too few people answered a pair; and the part that it leaves out."""
    loadings, factors = standardised_loadings(problem, parameters)
    implied, (correlations, known) = loadings @ factors @ loadings.T, family.correlations(problem)
    np.fill_diagonal(implied, 1)
    residuals = (correlations - implied) * known
    np.fill_diagonal(residuals, 0)
    return smooth(implied + residuals, least=0.02), residuals


def _has_a_doubtful_factor(problem: Problem, parameters: Parameters, family: Family) -> bool:
    """Whether the last factor of the correlations is little stronger than the next, or than sampling error."""
    observed = observed_correlations(problem, parameters, family)[0]
    strengths = np.linalg.eigvalsh(observed - np.diag(1 / np.diag(np.linalg.inv(observed))))[::-1]
    last, following = strengths[problem.factors - 1 : problem.factors + 1]
    return bool(last < max(CLEAR_GAP * following, CLEAR_OF_NOISE * np.sqrt(len(observed) / problem.data.respondents)))


def is_unrestricted(problem: Problem) -> bool:
    """Exploratory, or with zeros that only fix the rotation of uncorrelated factors: none, then one, then two …"""
    if problem.exploratory:
        return True
    table, zeros = problem.table, ~problem.pattern
    oblique = problem.correlated or np.tril(table.covariance.values, -1).any()
    if oblique or table.items.has_ties or table.held_slopes.any():
        return False
    zeros = zeros[:, np.argsort(zeros.sum(axis=0))]
    is_nested = (zeros[:, :-1] <= zeros[:, 1:]).all()
    return bool(problem.factors > 1 and is_nested and (zeros.sum(axis=0) == np.arange(problem.factors)).all())


def is_rugged(problem: Problem, parameters: Parameters) -> bool:
    guessing = problem.factors > 1 and not all(model.LOG_CONCAVE for model in problem.item_models)
    return guessing or bool(heywood_items(problem, parameters).any())


def several_maxima_are_likely(problem: Problem, parameters: Parameters, family: Family) -> bool:
    if heywood_items(problem, parameters).sum() > MOST_HEYWOOD:
        return False
    if is_unrestricted(problem):
        return is_rugged(problem, parameters) or _has_a_doubtful_factor(problem, parameters, family)
    return bool(problem.pattern.sum(axis=1).max() > 1) or is_rugged(problem, parameters)
