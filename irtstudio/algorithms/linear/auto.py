"""The fastest safe route: a few EM iterations, then a quasi-Newton climb, from several starts."""

from dataclasses import dataclass

import numpy as np
import param

from irtstudio.algorithms.base import Algorithm, Effort, Report, Settings, random_stream
from irtstudio.algorithms.linear import em
from irtstudio.algorithms.linear.search import search_from
from irtstudio.algorithms.linear.starting import nudged
from irtstudio.algorithms.linear.state import INCREASE, LinearSettings, report
from irtstudio.algorithms.linear.surface import Point
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.optimize.lbfgs import Lbfgs
from irtstudio.posterior.linear_groups import AnyPosterior, posterior_for

EM_ITERATIONS = 3  # these mend a poor start more surely than a Newton step does


class AutoSettings(LinearSettings):
    starts = param.Integer(6, bounds=(1, 100), doc=Settings.param.starts.doc)
    tolerance = param.Number(
        1e-9, bounds=(0, 1), doc="The run ends when a step promises less log-likelihood than this."
    )


@dataclass(eq=False)
class State:
    problem: Problem
    posterior: AnyPosterior
    tolerance: float
    rng: np.random.Generator
    search: Lbfgs[Point] | None = None
    iterations: int = 0


def start(problem: Problem, parameters: Parameters, settings: AutoSettings) -> State:
    return State(problem, posterior_for(problem, parameters), settings.tolerance, random_stream(settings.seed, "auto"))


def step(state: State) -> Report:
    problem, before = state.problem, state.posterior
    state.iterations += 1
    if problem.fixed is not None:
        return report(before, 0.0, True, "")
    after: AnyPosterior
    if state.iterations <= EM_ITERATIONS:
        after, settled, phase = posterior_for(problem, em.maximise(problem, before)), False, "EM"
    else:
        state.search = state.search or search_from(problem, before.parameters)
        state.search.step()
        after, settled, phase = state.search.point.posterior, state.search.settled(state.tolerance, 1), "Quasi-Newton"
    if after.log_likelihood > before.log_likelihood:
        state.posterior = after
    return report(state.posterior, after.log_likelihood - before.log_likelihood, settled, phase)


def refine(state: State) -> bool:
    """The climb ended at a saddle point, or too soon: set off again from just beside it."""
    state.search = search_from(state.problem, nudged(state.problem, state.posterior.parameters, state.rng))
    state.tolerance = min(state.tolerance / 30, 1e-9)
    return True


ALGORITHM = Algorithm(
    "auto",
    "Automatic",
    "A few EM iterations, then a quasi-Newton climb that can end at a zero uniqueness, from several starts.",
    AutoSettings,
    start,
    step,
    lambda problem, settings: Effort(0, 50),
    refine=refine,
    route=lambda state: "EM followed by bounded quasi-Newton steps on the exact likelihood",
    diagnostics=(INCREASE,),
    fits_groups=True,
)
