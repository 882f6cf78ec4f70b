"""Meng and Schilling's (1996) first Monte Carlo EM: draw the factors, then maximise Q item by item."""

from dataclasses import dataclass
from typing import Any, ClassVar

import param

from irtstudio.algorithms.base import Algorithm, Report, random_stream
from irtstudio.algorithms.items.mcem_schedule import PLOTS, McemSettings, Schedule, check_draws, effort
from irtstudio.algorithms.items.updates import expansion_from_moments, maximise_items, maximise_population, move, pinned
from irtstudio.arrays import Floats
from irtstudio.models.layout import Layout
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.draws import Draws
from irtstudio.posterior.gibbs import best_sampler
from irtstudio.posterior.sampler import Sampler
from irtstudio.posterior.statistics import Statistics, Support


class Settings(McemSettings):
    PUBLISHED: ClassVar[dict[str, Any]] = McemSettings.PUBLISHED | {"newton_steps": 50}

    newton_steps = param.Integer(1, bounds=(1, 100), doc="The most Newton steps in an M step.")


@dataclass(eq=False)
class State:
    layout: Layout
    settings: Any
    sampler: Sampler
    schedule: Schedule
    drawn_at: Parameters
    draws: Draws | None = None

    @classmethod
    def of(cls, problem: Problem, parameters: Parameters, settings: McemSettings, sampler: Sampler) -> "State":
        layout = Layout(problem)
        return cls(layout, settings, sampler, Schedule(layout, parameters, settings, sampler), parameters)


def start(problem: Problem, parameters: Parameters, settings: Settings) -> State:
    sampler = best_sampler(problem, parameters, random_stream(settings.seed, "mcem"))
    return State.of(problem, parameters, settings, sampler)


def e_step(state: State) -> Draws:
    """K draws of the factors from each person's posterior, whose average stands in for the integral in Q (6)."""
    settings, schedule = state.settings, state.schedule
    state.drawn_at = schedule.parameters
    state.draws = state.sampler.draw(state.drawn_at, schedule.count, settings.burn_in, settings.thinning)
    return state.draws


def m_step(state: State, draws: Draws) -> Parameters:
    """Newton's method on that Monte Carlo Q, which is a sum of one term for each item."""
    before = state.drawn_at
    statistics = draws.statistics(before, 2)
    maximum = maximise_items(state.layout, before, draws, state.settings.newton_steps, statistics)
    return take_step(state, maximum.item_table - before.item_table, statistics)


def take_step(state: State, change: Floats, statistics: Statistics) -> Parameters:
    """Move the items by `change`, or by our improvements on it; then update the factors' own parameters."""
    layout, before, settings = state.layout, state.drawn_at, state.settings
    if settings.expand:
        change = change + expansion_from_moments(layout, before, statistics)
    if settings.expand or settings.cap_steps or settings.average:
        moved = move(layout.problem, before, pinned(layout.problem, before, change), settings.cap_steps)
    else:  # as published: all the way to Q's maximum, with the factors free to turn
        moved = before.with_item_table(before.item_table + change)
    return maximise_population(layout, moved, statistics, expand=settings.expand)


def step(state: State) -> Report:
    draws = e_step(state)
    after = m_step(state, draws)
    return state.schedule.conclude(after)


def refine(state: State) -> bool:
    return state.schedule.refine()


def support(state: State, pattern: int) -> Support:
    assert state.draws is not None
    return state.draws.support(f"{state.sampler.NAME} draws", state.drawn_at, pattern)


ALGORITHM = Algorithm(
    "mcem",
    "Monte Carlo EM (Meng and Schilling)",
    "Replaces EM's integrals by draws from each person's posterior, and watches the likelihood by bridge sampling.",
    Settings,
    start,
    step,
    effort,
    check=check_draws,
    refine=refine,
    route=lambda state: state.schedule.route("Newton M steps"),
    support=support,
    diagnostics=PLOTS,
    fits_groups=True,
)
