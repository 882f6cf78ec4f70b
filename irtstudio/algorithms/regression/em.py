"""EM with the E step by quadrature: the paper's gold standard (BGROUP), for one or two scales.

The Gauss-Hermite points are centred and scaled for each person, so they stay accurate however narrow Σ becomes.
"""

from dataclasses import dataclass, replace

import param

from irtstudio.algorithms.base import Algorithm, Effort, Report, random_stream
from irtstudio.algorithms.regression import cycle
from irtstudio.errors import InputError
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.accurate import MOST_QUADRATURE_FACTORS, accurate_count, rule_for_own_priors
from irtstudio.posterior.adaptive import AdaptiveNodes
from irtstudio.posterior.statistics import Support, quadrature_support

FAR_OFF = 1e-3  # log-likelihood still to gain, for each person


class Settings(cycle.Settings):
    points = param.Integer(
        None, bounds=(2, 150), doc="Grid points for each factor; if blank, as many as the data need."
    )


@dataclass(eq=False)
class State:
    cycle: cycle.Cycle
    nodes: AdaptiveNodes  # those of the latest E step
    accurate: AdaptiveNodes


def check(problem: Problem, settings: Settings) -> None:
    if problem.factors > MOST_QUADRATURE_FACTORS:
        raise InputError(
            f"Quadrature serves a latent regression on one or two scales, and this one has {problem.factors}. "
            "Choose auto, importance-em or laplace-em."
        )


def _node_count(problem: Problem, settings: Settings) -> int:
    return settings.points**problem.factors if settings.points else accurate_count(problem)


def quadrature(problem: Problem, settings: Settings) -> AdaptiveNodes:
    count = _node_count(problem, settings)
    return AdaptiveNodes(problem, rule_for_own_priors(problem.factors, count), random_stream(settings.seed, "em"))


def start(problem: Problem, parameters: Parameters, settings: Settings) -> State:
    """Accelerated steps from a fresh start make do with a quarter of the nodes while they are far off."""
    assert parameters.regression is not None
    nodes = accurate = quadrature(problem, settings)
    if settings.accelerate and not settings.points and not parameters.regression[1:].any():
        nodes = accurate.with_rule(rule_for_own_priors(problem.factors, accurate_count(problem) // 4))
    return State(cycle.Cycle(problem, parameters, settings), nodes, accurate)


def step(state: State) -> Report:
    own = state.cycle
    if own.gain < FAR_OFF * own.problem.data.people or own.is_stalled:
        state.nodes = state.accurate
    report = own.advance(state.nodes.expect)
    return report if state.nodes is state.accurate else replace(report, settled=False)


def support(state: State, row: int) -> Support:
    return quadrature_support("quadrature nodes", state.nodes, state.cycle.expected_at, row)


def effort(problem: Problem, settings: Settings) -> Effort:
    return cycle.effort(200 + 4 * _node_count(problem, settings), settings)


ALGORITHM = Algorithm(
    "em",
    "EM (quadrature)",
    "Integrates each posterior on a grid. The gold standard, for one or two scales.",
    Settings,
    start,
    step,
    effort,
    check=check,
    refine=lambda state: state.cycle.tighten(),
    route=lambda state: f"{state.cycle.steps} on {state.nodes.size:,} Gauss-Hermite nodes at each mode",
    support=support,
    diagnostics=(cycle.CHANGE_PLOT, cycle.GAIN_PLOT),
    approximation="grid",
)
