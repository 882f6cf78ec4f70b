"""The linear model's posterior in several groups: each group's own, with their results stacked."""

from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.caching import cached_property
from irtstudio.models.groups.model import GroupModel
from irtstudio.models.linear_sample import Sample, sample_of
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.linear import Gradient, LinearPosterior, factor_scores, linear_posterior


class StackedSample(NamedTuple):
    """What a step needs of a `Sample`. Every group is measured against the pooled variances."""

    variances: Floats
    people: float
    coverage: Floats


def stacked_sample(groups: GroupModel) -> StackedSample:
    pooled = sample_of(groups.pooled.data)
    return StackedSample(np.tile(pooled.variances, len(groups)), pooled.people, pooled.coverage / len(groups))


class GroupPosteriors:
    def __init__(self, groups: GroupModel, parameters: Parameters) -> None:
        assert parameters.uniqueness is not None
        self.parameters, self.uniqueness, self.sample = parameters, parameters.uniqueness, stacked_sample(groups)
        self.each = [LinearPosterior(sample_of(own.data), parameters.of_group(g)) for g, own in enumerate(groups.each)]
        self.log_likelihood = sum(own.log_likelihood for own in self.each)

    @cached_property
    def gradient(self) -> Gradient:
        each = [own.gradient for own in self.each]
        return Gradient(
            np.concatenate([own.slopes for own in each]),
            np.concatenate([own.means for own in each]),
            np.concatenate([own.uniqueness for own in each]),
            np.stack([own.root for own in each]),
        )


AnyPosterior = LinearPosterior | GroupPosteriors


def sample_for(problem: Problem) -> Sample | StackedSample:
    return stacked_sample(problem.groups) if problem.groups and problem.is_stacked else sample_of(problem.data)


def posterior_for(problem: Problem, parameters: Parameters) -> AnyPosterior:
    if problem.groups and problem.is_stacked:
        return GroupPosteriors(problem.groups, parameters)
    return linear_posterior(problem, parameters)


def scores_by_group(groups: GroupModel, parameters: Parameters) -> tuple[Floats, Floats]:
    """A row outside every group has no values, and gets the reference's distribution."""
    rows = groups.pooled.data.rows
    means, covariances = np.tile(parameters.mean[0], (rows, 1)), np.tile(parameters.covariance[0], (rows, 1, 1))
    for g, (own, members) in enumerate(zip(groups.each, groups.members.rows, strict=True)):
        means[members], covariances[members] = factor_scores(own, parameters.of_group(g))
    return means, covariances
