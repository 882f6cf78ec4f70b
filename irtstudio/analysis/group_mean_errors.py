"""The sampling covariance of groups' means under clusters or strata, by linearisation.

Plausible values come from a model of independent people, so they understate how much clusters differ, and Rubin's
rules would too. Here each person moves a group's mean directly, through their posterior mean, and through Γ.
"""

import numpy as np

from irtstudio.algorithms.estimate import Estimate
from irtstudio.algorithms.regression.updates import RegressionGradient
from irtstudio.analysis.information.sandwich import Sandwich
from irtstudio.analysis.subgroups import Groups
from irtstudio.arrays import Floats
from irtstudio.posterior.laplace import laplace_expectation
from irtstudio.posterior.modes import Modes
from irtstudio.posterior.person_prior import Prior

PEOPLE_AT_ONCE = 4096


def group_mean_covariances(estimate: Estimate, groups: Groups, transform: Floats) -> Floats:
    """Factors × groups × groups, with everyone together as the first group."""
    problem, parameters, predictors = estimate.problem, estimate.parameters, estimate.problem.predictors
    weights, count = problem.data.weights, 1 + len(groups.labels)
    expectation = laplace_expectation(Modes(problem.patterns, problem.factors), Prior.of(problem, parameters))
    information = RegressionGradient(problem, parameters, expectation).information
    # Γ answers a person's score with W⁻¹, and a posterior mean follows its prior mean with I − ΣW.
    through_gamma = expectation.scores @ (np.linalg.pinv(information) - parameters.covariance) @ transform
    scores = estimate.assessment.means @ transform

    def members(people: slice) -> Floats:
        own = groups.of_row[people, None] == np.arange(count - 1)
        return np.column_stack([np.ones(len(own)), own])

    batches = [slice(first, first + PEOPLE_AT_ONCE) for first in range(0, len(weights), PEOPLE_AT_ONCE)]
    columns = [(weights[people, None] * members(people), people) for people in batches]
    totals = np.maximum(sum(weighted.sum(axis=0) for weighted, _ in columns), 1e-300)
    means = sum(weighted.T @ scores[people] for weighted, people in columns) / totals[:, None]
    typical = sum(predictors.standard[:, people] @ weighted for weighted, people in columns) / totals
    leverage = predictors.solve(typical) / weights.sum()
    sandwiches = [Sandwich(problem.data, count) for _ in transform.T]
    for people in batches:
        inside, reach = members(people) / totals, predictors.standard[:, people].T @ leverage
        for k, sandwich in enumerate(sandwiches):
            influence = inside * (scores[people, k, None] - means[:, k]) + reach * through_gamma[people, k, None]
            sandwich.add(np.arange(len(weights))[people], influence)
    covariances = np.array([sandwich.middle() for sandwich in sandwiches])
    if (design := problem.data.design) is not None:
        members_of = ((groups.of_row == group) & (weights > 0) for group in range(count - 1))
        thin = 1 + np.flatnonzero([design.has_too_few_clusters(rows) for rows in members_of])
        covariances[:, thin] = covariances[:, :, thin] = np.nan
    return covariances
