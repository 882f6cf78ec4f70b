"""How good some estimates of a latent regression are, whichever E step made them."""

from collections.abc import Callable

import numpy as np

from irtstudio.algorithms.base import Assessment, random_stream, shortfall_bound
from irtstudio.algorithms.regression.nodes import accurate_design, random_keys
from irtstudio.algorithms.regression.scaling import finished_scaling
from irtstudio.algorithms.regression.updates import Slope
from irtstudio.algorithms.regression.warnings import regression_warnings
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.conditional import ConditionalPosterior, Expectation, Prior

REPLICATES = 4
MOST_STEPS = 12


class AccurateStep:
    """A fine E step that gives the same answer whenever it is asked at the same parameters."""

    def __init__(self, problem: Problem, items: Parameters, rng: np.random.Generator) -> None:
        self.problem, self.posterior = problem, ConditionalPosterior(problem, items)
        self.design = accurate_design(problem)
        self.keys = [random_keys(problem, rng) for _ in range(REPLICATES if self.design.freedom else 1)]

    def __call__(self, prior: Prior) -> tuple[Expectation, float]:
        """The average of the replicates, and the standard error of its log-likelihood from their scatter."""
        total, logs = self.posterior.expect(prior, self.design, self.keys[0]), []
        if len(self.keys) == 1:
            return total, 0.0
        logs.append(total.log_marginals.copy())
        for keys in self.keys[1:]:
            found = self.posterior.expect(prior, self.design, keys)
            logs.append(found.log_marginals)
            for running, part in zip(total, found, strict=True):
                running += part
        variance = self.problem.data.weights**2 @ np.var(logs, axis=0, ddof=1) / len(logs)
        return Expectation(*(part / len(logs) for part in total)), float(np.sqrt(variance))

    def slope(self, parameters: Parameters) -> Slope:
        return Slope(self.problem, parameters, self(Prior.of(self.problem, parameters))[0])


def _shortfall(accurate: AccurateStep, slope: Slope, bound: float) -> float:
    """The quadratic model's gain, checked by climbing unless it is far too small to matter."""
    climbed, length = 0.0, 1.0
    for _ in range(MOST_STEPS):
        if slope.gain < 0.025 * max(bound, climbed):
            break
        reached = accurate.slope(slope.scoring_step(length))
        rise = reached.log_likelihood - slope.log_likelihood if slope.gain > 0.3 else slope.rise_to(reached)
        if rise > 0:
            slope, climbed = reached, climbed + rise
        else:
            length /= 2
    return climbed + slope.gain


def assess(problem: Problem, parameters: Parameters, rng: np.random.Generator) -> Assessment:
    accurate, prior = AccurateStep(problem, parameters, rng), Prior.of(problem, parameters)
    expectation, error = accurate(prior)
    slope, factors = Slope(problem, parameters, expectation), problem.factors
    if not accurate.design.freedom:  # fewer points err by more than these, so the difference bounds the error
        coarser = accurate.posterior.expect(prior, accurate_design(problem, 0.6))
        error = abs(float(problem.data.weights @ coarser.log_marginals) - slope.log_likelihood)
    count = slope.coefficients.size + factors * (factors + 1) // 2
    bound = shortfall_bound(count)
    shortfall, warnings = _shortfall(accurate, slope, bound), regression_warnings(slope)
    if scaling := finished_scaling(problem):
        shortfall, warnings = shortfall + scaling.shortfall, (*scaling.warnings, *warnings)
        # The factors' origin, units and correlations were counted with the items, or only fix their position.
        freed = factors * (factors - 1) // 2 * (not problem.exploratory and not problem.correlated)
        count = scaling.parameter_count + slope.coefficients.size - factors + freed
    elif problem.fixed is None:
        warnings = ("The run was stopped while the items were being scaled, so they hold rough starting values.",)
    return Assessment(
        slope.log_likelihood,
        float(np.hypot(error, 1e-7 * slope.log_likelihood)),  # the second term is float32's
        shortfall,
        bound,
        count,
        expectation.means(prior),
        expectation.covariances(prior),
        warnings=(*problem.predictors.notes, *warnings),
    )


def gauge(problem: Problem, parameters: Parameters) -> Callable[[Parameters], float]:
    design, keys = accurate_design(problem, 0.5), random_keys(problem, random_stream(0, "gauge"))

    def log_likelihood(later: Parameters) -> float:
        expectation = ConditionalPosterior(problem, later).expect(Prior.of(problem, later), design, keys)
        return float(problem.data.weights @ expectation.log_marginals)

    return log_likelihood
