"""Meng and Schilling's (1996) first Monte Carlo EM: draw the factors, then maximise Q item by item."""

from typing import Any, ClassVar

import param

from irtstudio.algorithms.base import Algorithm, Report, random_stream
from irtstudio.algorithms.items.mcem_cycle import PLOTS, McemCycle, McemSettings, check_draws
from irtstudio.algorithms.items.updates import maximise_items
from irtstudio.arrays import Floats
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.draws import Draws
from irtstudio.posterior.gibbs import best_sampler
from irtstudio.posterior.statistics import Statistics


class Settings(McemSettings):
    PUBLISHED: ClassVar[dict[str, Any]] = McemSettings.PUBLISHED | {"newton_steps": 10}

    newton_steps = param.Integer(1, bounds=(1, 100), doc="The most Newton steps in an M step.")


def start(problem: Problem, parameters: Parameters, settings: Settings) -> McemCycle:
    sampler = best_sampler(problem, parameters, random_stream(settings.seed, "mcem"))
    return McemCycle(problem, parameters, settings, sampler)


def step(cycle: McemCycle) -> Report:
    def m_step(before: Parameters, draws: Draws) -> tuple[Floats, Statistics]:
        """Newton's method on the Monte Carlo version of (6)."""
        statistics = draws.statistics(before, 2)
        after = maximise_items(cycle.layout, before, draws, cycle.settings.newton_steps, statistics)
        return after.item_table - before.item_table, statistics

    return cycle.advance(m_step)


ALGORITHM = Algorithm(
    "mcem",
    "Monte Carlo EM (Meng and Schilling)",
    "Replaces EM's integrals by draws from each person's posterior, and watches the likelihood by bridge sampling.",
    Settings,
    start,
    step,
    check=check_draws,
    refine=McemCycle.refine,
    route=lambda cycle: cycle.route("Newton M steps"),
    support=McemCycle.support,
    diagnostics=PLOTS,
)
