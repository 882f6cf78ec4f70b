"""What a lesson is. Its words hold no result: every figure comes from `compute`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from irtstudio.classroom.charts import Chart
from irtstudio.data.recipe import Recipe
from irtstudio.data.simulation import Design, simulate
from irtstudio.models.model import Model
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.runs.blas import single_threaded_blas
from irtstudio.runs.driver import Run
from irtstudio.runs.entrants import Entrant, unjudged_steps
from irtstudio.runs.setup import Setup

Progress = Callable[[str], None]


@dataclass(frozen=True, eq=False)
class Outcome:
    charts: tuple[Chart, Chart]
    finding: str  # what happened this time, with its figures
    setup: Setup  # to go on exploring from
    entrants: Sequence[Entrant]


@dataclass(frozen=True)
class Lesson:
    name: str  # a word or two, for a button
    title: str
    watch: str
    question: str
    answer: str
    source: str
    compute: Callable[[int, Progress], Outcome]
    random: bool = True  # whether another seed gives other data

    def run(self, seed: int = 1, progress: Progress = lambda text: None) -> Outcome:
        with single_threaded_blas():
            return self.compute(seed, progress)


def simulated(model: Model | None = None, **design: Any) -> Setup:
    """Simulated data under the exploratory model that made them, unless another is given."""
    chosen = Design(**design)
    return Setup(simulate(chosen), Recipe(), model or Model(factors=chosen.factors, link=chosen.link))


def final_estimates(problem: Problem, entrant: Entrant, start: Parameters | None = None) -> Parameters:
    *_, last = unjudged_steps(Run(problem, entrant.algorithm, entrant.settings, start))
    return last.parameters
