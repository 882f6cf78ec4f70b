"""Item models that cannot be fitted, refused before they run."""

from collections.abc import Callable
from dataclasses import replace

from irtstudio.algorithms.base import Algorithm, Settings
from irtstudio.errors import InputError
from irtstudio.models.identification import why_unidentified
from irtstudio.models.priors import check_priors
from irtstudio.models.problem import Problem


def check_model(problem: Problem) -> None:
    model = problem.model
    if problem.exploratory and problem.fixed is None and problem.fixed_slopes.any():
        raise InputError(
            "Rasch items have no free slopes, so there is no structure to explore. "
            "Fit one factor, give a structure, or choose the 2pl model."
        )
    if model.latent == "estimated" and not problem.free_variances.any():
        raise InputError(
            "The factors' means and variances are not identified while every slope and intercept is free. "
            "Choose the rasch model, hold the items at an earlier fit, or leave the latent distribution normal."
        )
    if model.latent == "histogram" and problem.factors > 1:
        raise InputError("A histogram can be estimated for one factor only. Fit one, or leave the distribution normal.")
    if model.components and not model.covariates:
        raise InputError("Principal components are taken of the covariates, and there are none. Name some covariates.")
    check_priors(problem)
    if reason := why_unidentified(problem):
        raise InputError(reason)


def normal_only(algorithm: Algorithm) -> Algorithm:
    """The same algorithm, refusing a histogram: its nodes or draws assume a smooth prior."""
    own: Callable[[Problem, Settings], None] = algorithm.check or (lambda problem, settings: None)

    def check(problem: Problem, settings: Settings) -> None:
        saved = problem.fixed is not None and problem.fixed.histogram is not None and problem.model.latent == "auto"
        if problem.model.latent == "histogram" or saved:
            raise InputError(
                f"A histogram lives on a fixed grid, which {algorithm.name} does not use. Choose auto or em."
            )
        own(problem, settings)

    return replace(algorithm, check=check)
