"""The fastest route: scoring steps on few nodes at first, and on accurate ones once the maximum is near."""

from dataclasses import dataclass, replace

from irtstudio.algorithms.base import Algorithm, Report, Settings, random_stream
from irtstudio.algorithms.regression import cycle
from irtstudio.algorithms.regression.nodes import accurate_design, random_keys, support_of
from irtstudio.arrays import Integers
from irtstudio.kernels.conditional_nodes import Design
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.designs import real_nodes

FIRST_EFFORT = 1 / 4


@dataclass(eq=False)
class State:
    cycle: cycle.Cycle
    keys: Integers
    effort: float = FIRST_EFFORT

    @property
    def design(self) -> Design:
        return accurate_design(self.cycle.problem, self.effort)


def start(problem: Problem, parameters: Parameters, settings: Settings) -> State:
    keys = random_keys(problem, random_stream(settings.seed, "auto"))
    return State(cycle.Cycle(problem, parameters, cycle.Settings()), keys)


def _add_nodes(state: State) -> None:
    state.effort *= 4
    state.cycle.forget()


def step(state: State) -> Report:
    report = state.cycle.advance(lambda prior: state.cycle.posterior.expect(prior, state.design, state.keys))
    if state.effort >= 1:
        return report
    if state.cycle.gain < 0.1:
        _add_nodes(state)
    return replace(report, settled=False)


def refine(state: State) -> bool:
    if state.effort < (16 if state.design.freedom else 4):
        _add_nodes(state)
    return state.cycle.tighten()


def route(state: State) -> str:
    kind = "quasi-Monte Carlo" if state.design.freedom else "Gauss-Hermite"
    return f"scoring steps on {len(real_nodes(state.design)):,} {kind} nodes at each person's mode"


ALGORITHM = Algorithm(
    "auto",
    "Automatic",
    "Quadrature for one or two scales and importance sampling for more, with as few nodes as will do.",
    Settings,
    start,
    step,
    refine=refine,
    route=route,
    support=lambda state, row: support_of("adaptive nodes", state.cycle, state.design, state.keys, row),
    diagnostics=(cycle.CHANGE_PLOT, cycle.GAIN_PLOT),
)
