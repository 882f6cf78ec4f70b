"""Item models that cannot be fitted, refused before they run."""

from collections.abc import Callable
from dataclasses import replace

from irtstudio.algorithms.base import Algorithm, Settings
from irtstudio.errors import InputError
from irtstudio.models.identification import check_identified
from irtstudio.models.priors import check_priors
from irtstudio.models.problem import Problem
from irtstudio.notices import Kind


def check_model(problem: Problem) -> None:
    model = problem.model
    if problem.rotatable and problem.table.held_slopes.any():
        raise InputError(
            "Rasch items have no free slopes, so there is no structure to explore. "
            "Fit one factor, give a structure, or choose the 2pl model.",
            Kind.STRUCTURE,
        )
    if model.latent == "estimated" and not problem.table.free_variances.any() and not model.parameter_table:
        raise InputError(
            "The factors' means and variances are not identified while every slope and intercept is free. "
            "Choose the rasch model, fix a slope, hold the items at an earlier fit, or leave the latent distribution "
            "normal.",
            Kind.UNIDENTIFIED,
            problem.factor_names,
        )
    if model.latent == "histogram" and (problem.table.mean.free.any() or problem.table.free_variances.any()):
        raise InputError(
            "A histogram sets its own mean and variance. Hold those in the parameter table at 0 and 1.", Kind.STRUCTURE
        )
    if model.latent == "histogram" and problem.factors > 1:
        raise InputError("A histogram can be estimated for one factor only. Fit one, or leave the distribution normal.")
    if model.components and not model.covariates:
        raise InputError("Principal components are taken of the covariates, and there are none. Name some covariates.")
    check_priors(problem)
    check_identified(problem)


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
