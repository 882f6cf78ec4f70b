"""Each E step's own posterior means and SDs, for comparing E steps. An `Assessment` holds the accurate ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from irtstudio.algorithms.estimate import Estimate
from irtstudio.algorithms.regression import em, importance_em, laplace_em
from irtstudio.arrays import Floats
from irtstudio.errors import InputError
from irtstudio.options import option_values
from irtstudio.posterior.accurate import MOST_QUADRATURE_FACTORS
from irtstudio.posterior.laplace import laplace_expectation
from irtstudio.posterior.modes import Modes
from irtstudio.posterior.person_prior import Prior

E_STEPS = {module.ALGORITHM.name: module.ALGORITHM for module in (em, laplace_em, importance_em)}


@dataclass(frozen=True, eq=False)
class PosteriorMoments:
    means: Floats  # rows × factors
    covariances: Floats  # rows × factors × factors
    errors: Floats | None = None  # rows × factors: each mean's Monte Carlo standard error
    effective_sizes: Floats | None = None

    @property
    def sds(self) -> Floats:
        return np.sqrt(np.maximum(np.einsum("ikk->ik", self.covariances), 0))

    def transformed(self, transform: Floats) -> "PosteriorMoments":
        """For the factors θ·transform. Errors are carried over as if they were independent."""
        errors = None if self.errors is None else np.sqrt(self.errors**2 @ transform**2)
        covariances = transform.T @ self.covariances @ transform
        return PosteriorMoments(self.means @ transform, covariances, errors, self.effective_sizes)


def offered_e_steps(estimate: Estimate) -> list[str]:
    """They serve any item model with a normal prior, with or without a regression."""
    problem = estimate.problem
    if problem.linear or estimate.parameters.histogram is not None:
        return []
    return [name for name in E_STEPS if name != "em" or problem.factors <= MOST_QUADRATURE_FACTORS]


def e_step_moments(estimate: Estimate, algorithm: str | None = None, **settings: Any) -> PosteriorMoments:
    """What an E step makes of each posterior at these estimates: by default the run's own, with its settings.

    A run whose algorithm has no E step here, such as auto, gives the accurate moments.
    """
    own = estimate.problem.has_regression and estimate.algorithm in E_STEPS
    if algorithm is None:
        if not own:
            return PosteriorMoments(estimate.assessment.means, estimate.assessment.covariances)
        algorithm, settings = estimate.algorithm, option_values(estimate.settings) | settings
        if drawn := [record.diagnostics["draws"] for record in estimate.records if "draws" in record.diagnostics]:
            settings["last_draws"] = int(drawn[-1])
    if algorithm not in (offered := offered_e_steps(estimate)):
        raise InputError(f"This fit has no E step {algorithm!r}. Choose from {', '.join(offered) or 'none'}.")
    chosen: Any = E_STEPS[algorithm].settings.in_force({"seed": estimate.settings.seed} | settings)
    problem = estimate.problem.by_person
    prior = Prior.of(problem, estimate.parameters)
    if algorithm == "importance-em":
        found = importance_em.Sampler(problem, chosen, chosen.last_draws)(prior)
        return PosteriorMoments(found.means(prior), found.covariances(prior), found.errors, found.effective_sizes)
    if algorithm == "em":
        found = em.quadrature(problem, chosen).expect(prior)
    else:
        found = laplace_expectation(Modes(problem.patterns, problem.factors), prior, chosen.corrections)
    return PosteriorMoments(found.means(prior), found.covariances(prior))
