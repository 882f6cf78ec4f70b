"""A latent regression's accurate likelihood, for the verdict."""

import numpy as np

from irtstudio.algorithms.items.examination import ItemExamination
from irtstudio.algorithms.regression.updates import RegressionGradient
from irtstudio.algorithms.regression.warnings import regression_warnings
from irtstudio.algorithms.verdict import Examination
from irtstudio.arrays import Floats
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.notices import Notice
from irtstudio.posterior.accurate import Replicates, accurate_count, factor_moments, rule_for_own_priors
from irtstudio.posterior.adaptive import AdaptiveNodes, moments_of
from irtstudio.posterior.person_prior import Prior


class ScoringSearch:
    """Scoring steps, whose Newton step for Γ needs no memory and so checks a large Γ at once."""

    def __init__(self, replicates: Replicates, at: RegressionGradient) -> None:
        self.replicates, self.at = replicates, at
        self.gained = 0.0
        self._length = 1.0

    def step(self) -> None:
        at, problem = self.at, self.at.problem
        prior = Prior.of(problem, at.scoring_step(self._length))
        expectation, _ = self.replicates.average(lambda nodes: nodes.expect(prior))
        reached = RegressionGradient(problem, prior.parameters, expectation)
        rise = reached.log_likelihood - at.log_likelihood if at.gain > 0.3 else at.rise_to(reached)
        if rise > 0:
            self.at = reached
            self.gained += rise
        else:
            self._length /= 2


class GivenItemsExamination(Examination):
    most_steps = 12
    search: ScoringSearch

    def __init__(self, problem: Problem, parameters: Parameters, rng: np.random.Generator) -> None:
        super().__init__(problem, parameters)
        prior = Prior.of(problem, parameters)
        replicates = Replicates(problem, rule_for_own_priors(problem.factors, accurate_count(problem)), rng)
        expectation, variance = replicates.average(lambda nodes: nodes.expect(prior))
        marginal = replicates.marginal(parameters, moments_of(expectation, parameters.root), variance)
        self.log_likelihood, self.standard_error, self._moments = marginal
        self._start = RegressionGradient(problem, parameters, expectation)
        self.search = ScoringSearch(replicates, self._start)

    def is_at_top(self) -> bool:
        return self.search.at.gain < 0.025 * max(self.bound, self.search.gained)

    def correction(self) -> float:
        return self.search.at.gain

    def scores(self) -> tuple[Floats, Floats]:
        return factor_moments(self.problem, self.parameters, self._moments)

    def warnings(self, shortfall: float) -> tuple[Notice, ...]:
        return regression_warnings(self._start)


class JointExamination(ItemExamination):
    def warnings(self, shortfall: float) -> tuple[Notice, ...]:
        problem, parameters, nodes = self.problem, self.parameters, self.surface.posterior
        assert isinstance(nodes, AdaptiveNodes)
        gradient = RegressionGradient(problem, parameters, nodes.expect(Prior.of(problem, parameters)))
        return (*super().warnings(shortfall), *regression_warnings(gradient))


def examine(problem: Problem, parameters: Parameters, rng: np.random.Generator) -> Examination:
    return (GivenItemsExamination if problem.given_items else JointExamination)(problem, parameters, rng)
