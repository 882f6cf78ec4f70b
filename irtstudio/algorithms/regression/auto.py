"""The fastest route with the items held: scoring steps on few nodes, and on accurate ones once the maximum is near."""

from dataclasses import dataclass, replace

from irtstudio.algorithms.base import Algorithm, Report, Settings, random_stream
from irtstudio.algorithms.regression import cycle
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.accurate import accurate_count, rule_for_own_priors
from irtstudio.posterior.adaptive import AdaptiveNodes
from irtstudio.posterior.statistics import Support, quadrature_support


@dataclass(eq=False)
class State:
    cycle: cycle.Cycle
    nodes: AdaptiveNodes
    count: int
    enough: int  # the count at which the run may end


def start(problem: Problem, parameters: Parameters, settings: Settings) -> State:
    enough = accurate_count(problem)
    nodes = AdaptiveNodes(
        problem, rule_for_own_priors(problem.factors, enough // 4), random_stream(settings.seed, "auto")
    )
    return State(cycle.Cycle(problem, parameters, cycle.Settings()), nodes, enough // 4, enough)


def _add_nodes(state: State) -> None:
    state.count *= 4
    state.nodes = state.nodes.with_rule(rule_for_own_priors(state.cycle.problem.factors, state.count))
    state.cycle.forget()


def step(state: State) -> Report:
    report = state.cycle.advance(state.nodes.expect)
    if state.count >= state.enough:
        return report
    if state.cycle.gain < 0.1:
        _add_nodes(state)
    return replace(report, settled=False)


def refine(state: State) -> bool:
    if state.count < state.enough * (16 if state.nodes.rule.shift_mask else 4):
        _add_nodes(state)
    return state.cycle.tighten()


def support(state: State, row: int) -> Support:
    return quadrature_support("adaptive nodes", state.nodes, state.cycle.expected_at, row)


ALGORITHM = Algorithm(
    "auto",
    "Automatic",
    "Estimates the items and the regression together, unless the items are held, with as few nodes as will do.",
    Settings,
    start,
    step,
    lambda problem, settings: cycle.effort(200 + 2 * accurate_count(problem), cycle.Settings()),
    refine=refine,
    route=lambda state: f"scoring steps on {state.nodes.size:,} {state.nodes.kind} nodes at each person's mode",
    support=support,
    diagnostics=(cycle.CHANGE_PLOT, cycle.GAIN_PLOT),
)
