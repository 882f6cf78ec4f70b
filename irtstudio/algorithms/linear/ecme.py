"""ECME: EM for the loadings, and the actual likelihood for the rest (Liu and Rubin, 1998, sections 3 and 4)."""

from dataclasses import dataclass, replace

import numpy as np
import param

from irtstudio.algorithms.base import Algorithm, Report
from irtstudio.algorithms.linear import em
from irtstudio.algorithms.linear.search import search_from
from irtstudio.algorithms.linear.state import INCREASE, PaperSettings, State, effort, tighten
from irtstudio.arrays import Floats
from irtstudio.models.linear_sample import FLOOR
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.models.table import Block
from irtstudio.posterior.linear import LinearPosterior, linear_posterior

LONGEST_STEP = 2.0  # in a log uniqueness
FROZEN = 1e-3  # a uniqueness, as a share of the variance, at which EM all but stops moving that variable's loadings


class EcmeSettings(PaperSettings):
    newton_steps = param.Integer(
        2, bounds=(1, 50), doc="The most Newton steps on the log uniquenesses in an iteration."
    )


@dataclass(eq=False)
class EcmeState(State):
    settings: EcmeSettings
    posterior: LinearPosterior
    thawed: bool = False  # whether the fourth step has been needed


def start(problem: Problem, parameters: Parameters, settings: EcmeSettings) -> EcmeState:
    return EcmeState(problem, settings, linear_posterior(problem, parameters), settings.tolerance)


def _best_means(problem: Problem, at: LinearPosterior) -> LinearPosterior:
    """CM-step 2: α = (Σ A)⁻¹ Σ A·y."""
    means = problem.table.items.column(problem.factors)
    precision = means.reduced(at.precision)
    scale = np.diag(precision) ** -0.5
    change = scale * np.linalg.solve(precision * np.outer(scale, scale), means.collect(at.gradient.means) * scale)
    intercepts = at.parameters.intercepts + means.expand(change)[:, None]
    return LinearPosterior(at.sample, replace(at.parameters, intercepts=intercepts))


def _newton_direction(block: Block, at: LinearPosterior) -> tuple[Floats, float]:
    """The step in δ = ln σ² (equation 4), and its first-order gain. Curvature of the wrong sign is turned round."""
    by_each = at.uniqueness * at.gradient.uniqueness
    gradient = block.collect(by_each)
    hessian = block.reduced(np.outer(at.uniqueness, at.uniqueness) * at.uniqueness_hessian() + np.diag(by_each))
    moving = (block.pack(at.uniqueness / at.sample.variances) > 1.001 * FLOOR) | (gradient > 0)
    scale = 1 / np.sqrt(np.abs(np.diag(hessian)[moving]) + 1e-300)
    values, vectors = np.linalg.eigh(hessian[np.ix_(moving, moving)] * np.outer(scale, scale))
    direction = np.zeros(len(gradient))
    direction[moving] = scale * (vectors @ (vectors.T @ (scale * gradient[moving]) / np.maximum(np.abs(values), 1e-6)))
    return block.expand(direction), float(direction @ gradient)


def _best_uniquenesses(block: Block, at: LinearPosterior, steps: int, negligible: float) -> LinearPosterior:
    """CM-step 3: Newton-Raphson, with each step halved until it goes uphill."""
    floor = np.minimum(FLOOR * at.sample.variances, at.uniqueness)
    for _ in range(steps):
        direction, gain = _newton_direction(block, at)
        length = min(1.0, LONGEST_STEP / max(np.abs(direction).max(), 1e-300))
        while length * gain > negligible:
            uniqueness = block.imposed(np.maximum(at.uniqueness * np.exp(length * direction), floor))
            trial = LinearPosterior(at.sample, replace(at.parameters, uniqueness=uniqueness))
            if trial.log_likelihood > at.log_likelihood:
                at = trial
                break
            length /= 2
        if length * gain <= 1e3 * negligible:
            break
    return at


def conditional_steps(problem: Problem, expected: LinearPosterior, newton_steps: int) -> LinearPosterior:
    # CM-step 1. EM's uniquenesses are never worse than the old ones, so Newton starts from them.
    at = LinearPosterior(expected.sample, em.maximise(problem, expected))
    if not at.sample.complete:
        at = _best_means(problem, at)
    return _best_uniquenesses(problem.table.uniqueness, at, newton_steps, 1e-14 * abs(at.log_likelihood))


def step(state: EcmeState) -> Report:
    problem = state.problem
    if problem.fixed is not None:
        return state.move_to(state.posterior)
    at = conditional_steps(problem, state.posterior, state.settings.newton_steps)
    frozen = at.uniqueness < FROZEN * at.sample.variances
    if frozen.any() and not state.settings.as_published:
        # Not in the paper: a fourth step, on the actual likelihood, for the loadings that CM-step 1 cannot move.
        search = search_from(problem, at.parameters, only=frozen)
        search.step()
        assert isinstance(search.point.posterior, LinearPosterior)
        at = search.point.posterior
        state.thawed = True
    return state.move_to(at)


def route(state: EcmeState) -> str:
    fourth = ", and a scoring step on the loadings of variables with no uniqueness" * state.thawed
    return f"ECME with Newton steps on the log uniquenesses{fourth}"


ALGORITHM = Algorithm(
    "ecme",
    "ECME",
    "EM for the loadings, then the actual likelihood for the means and uniquenesses. It can reach a zero uniqueness.",
    EcmeSettings,
    start,
    step,
    effort,
    refine=tighten,
    route=route,
    diagnostics=(INCREASE,),
)
