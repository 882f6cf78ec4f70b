"""What a lesson is. Its words hold no result: every figure comes from `compute`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from irtstudio.caching import cached_property
from irtstudio.classroom.charts import Chart
from irtstudio.classroom.plots.packed import packed
from irtstudio.data.examples import EXAMPLES
from irtstudio.data.recipe import Recipe
from irtstudio.data.simulation import Design, simulate
from irtstudio.models.model import Model
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.options import take_options
from irtstudio.runs.blas import single_threaded_blas
from irtstudio.runs.driver import Run
from irtstudio.runs.entrants import Entrant, unjudged_steps
from irtstudio.runs.setup import Setup

Progress = Callable[[str], None]
DEFAULT_SEED = 1


@dataclass(frozen=True, eq=False)
class Outcome:
    charts: tuple[Chart, Chart]
    finding: str  # what happened this time, with its figures
    setup: Setup  # to go on exploring from
    entrants: Sequence[Entrant]
    start: str  # the name of the values that they started from

    @cached_property
    def figures(self) -> tuple[str, ...]:
        return tuple(map(packed, self.charts))


@dataclass(frozen=True)
class Lesson:
    name: str  # a word or two, for a button
    title: str
    watch: str
    question: str
    answer: str
    source: str
    departures: str  # from that source
    compute: Callable[[int, Progress], Outcome]
    random: bool = True  # whether another seed gives other data
    in_the_race: str = ""  # what must be known to read the same result there

    def run(self, seed: int = DEFAULT_SEED, progress: Progress = lambda text: None) -> Outcome:
        with single_threaded_blas():
            return self.compute(seed, progress)


def simulated(model: Model | None = None, **design: Any) -> Setup:
    """Simulated data under the exploratory model that made them, unless another is given."""
    chosen = Design(**design)
    return Setup(simulate(chosen), Recipe(), model or Model(factors=chosen.factors, link=chosen.link))


def bundled(name: str, **options: Any) -> Setup:
    """An example under its own model, but for `options`."""
    example = EXAMPLES[name]
    model = take_options(dict(example.options), Model) | options
    return Setup(example.table(), Recipe(**example.recipe), Model(**model))


def final_estimates(problem: Problem, entrant: Entrant, start: Parameters | None = None) -> Parameters:
    *_, last = unjudged_steps(Run(problem, entrant.algorithm, entrant.settings, start))
    return last.parameters
