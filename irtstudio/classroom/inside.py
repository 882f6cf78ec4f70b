"""The first iterations of several algorithms, with the points that stood for one person's posterior in each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from irtstudio.algorithms.base import Report
from irtstudio.algorithms.items import auto
from irtstudio.arrays import Floats
from irtstudio.caching import cached_property
from irtstudio.classroom.paths import facing
from irtstudio.classroom.race import checked_run, shared_problem, short_labels
from irtstudio.classroom.surfaces import Surface, exact_posterior, item_surface, posterior_moments
from irtstudio.errors import InputError
from irtstudio.models.defining import define_problem
from irtstudio.models.model import Model
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.options import option_values
from irtstudio.posterior.statistics import Support
from irtstudio.runs.blas import single_threaded_blas
from irtstudio.runs.control import Control
from irtstudio.runs.driver import Run
from irtstudio.runs.entrants import Entrant, check_entrants, shared_start, unjudged_steps

ITERATIONS = 80  # enough for MH-RM's step size to begin falling
MOST_ROWS = 5000
MOST_ANSWERS = 40


class Frame(NamedTuple):
    """One iteration."""

    used: Parameters  # those that the E step worked at
    support: Support
    report: Report


@dataclass(frozen=True, eq=False)
class Track:
    label: str
    algorithm: str
    settings: dict[str, object]
    frames: list[Frame]
    start: Parameters  # the shared one, unless it has its own

    def frame(self, iteration: int) -> Frame:
        """One that has ended stays on its last iteration."""
        return self.frames[min(iteration, len(self.frames)) - 1]


@dataclass(frozen=True, eq=False)
class Inside:
    problem: Problem
    row: int
    start: Parameters
    best: Parameters
    tracks: list[Track]

    @property
    def iterations(self) -> int:
        return max(len(track.frames) for track in self.tracks)

    @property
    def pattern(self) -> int:
        return int(self.problem.patterns.of_row[self.row])

    @property
    def about(self) -> str:
        """The person's answers, and who else gave them."""
        data, people = self.problem.data, self.problem.patterns.counts[self.pattern]
        pairs = zip(data.categories, self.problem.patterns.answers[self.pattern], strict=True)
        answers = [str(codes[answer]) if answer >= 0 else "–" for codes, answer in pairs]
        shown = " ".join(answers[:MOST_ANSWERS] + ["…"] * (len(answers) > MOST_ANSWERS))
        return f"The answers: {shown}." + f" {people:,.0f} people gave these, and pool their draws." * int(people > 1)

    @cached_property
    def window(self) -> Floats:
        """Factors × (low, high): where this person's posterior lies, from first to last, under every algorithm."""
        visited = [self.start, *(track.frames[-1].used for track in self.tracks)]
        means, sds = np.stack([posterior_moments(self.problem, at, self.pattern) for at in visited], axis=1)
        return np.column_stack([(means - 3.3 * sds).min(axis=0), (means + 3.3 * sds).max(axis=0)])

    def posterior(self, frame: Frame) -> Surface:
        count, margin = (301, 3.0) if self.problem.factors == 1 else (71, 0.8)
        axes = tuple(np.linspace(low - margin, high + margin, count) for low, high in self.window)
        return exact_posterior(self.problem, frame.used, self.pattern, axes)

    def free_columns(self, item: int) -> dict[str, int]:
        """The names of the item's estimated parameters, and their places in its row."""
        slopes = ["Slope"] if self.problem.factors == 1 else [f"Slope on {name}" for name in self.problem.factor_names]
        others = [
            f"Intercept {name[1:]}".strip() if name[0] == "d" else name
            for name in self.problem.item_models[item].labels
        ]
        return {name: k for k, name in enumerate(slopes + others) if self.problem.free[item, k]}

    @cached_property
    def _tables(self) -> list[Floats]:
        """For each track: iterations from 0 × items × parameters, with the factors facing as they do at the maximum."""
        paths = ([track.start, *(frame.report.parameters for frame in track.frames)] for track in self.tracks)
        return [np.array([facing(self.problem, at, self.best).item_table for at in path]) for path in paths]

    def paths(self, item: int, columns: tuple[int, int]) -> list[Floats]:
        return [tables[:, item, columns] for tables in self._tables]

    def surface(self, item: int, columns: tuple[int, int]) -> Surface:
        visited = np.vstack([*self.paths(item, columns), self.best.item_table[item, columns]])
        low, high = visited.min(axis=0), visited.max(axis=0)
        margin = np.maximum(0.2 * (high - low), 0.2)
        first, second = np.linspace(low - margin, high + margin, 31).T
        with single_threaded_blas():
            return item_surface(self.problem, self.best, item, columns, (first, second))


def drawable(problem: Problem) -> tuple[Problem, list[str]]:
    """A problem that can be drawn, and a sentence for each way in which it differs from the one given."""
    if problem.linear:
        raise InputError(
            "The linear model's posterior is exactly normal, so its algorithms have no nodes or draws to show. "
            "Load data with categorical items."
        )
    if problem.groups:
        raise InputError(
            "The look inside an iteration takes one group, and this model has several. Remove the groups from it."
        )
    if problem.factors > 2 and problem.fixed is not None:
        raise InputError("A posterior can be drawn in one or two dimensions, and the fixed items have more. Free them.")
    data, model, notes = problem.data, problem.model, []
    if problem.factors > 2:
        model = Model(**option_values(model) | {"factors": 2, "structure": "", "parameter_table": []})
        notes.append(f"Two exploratory factors are fitted here, since {problem.factors} cannot be drawn.")
    if data.rows > MOST_ROWS:
        assert data.answers is not None
        kept, weights = slice(MOST_ROWS), data.sampling_weights
        data = replace(
            data,
            counts=data.counts[kept],
            answers=data.answers[kept],
            sampling_weights=None if weights is None else weights[kept],
            background=data.background.iloc[kept],
            ids=None,
            design=None,
            truth=None,
        )
        notes.append(f"Only the first {MOST_ROWS:,} rows are fitted here.")
    return define_problem(data, model) if notes else problem, notes


def _used(run: Run, before: Parameters, report: Report) -> Parameters:
    """An accelerated EM works at a point beyond the one it last reported; auto leaves its nodes where it arrived."""
    cycle = getattr(run.state, "cycle", None)
    arrived = run.algorithm is auto.ALGORITHM
    return getattr(cycle, "expected_at", report.parameters if arrived else before)


def _track(run: Run, name: str, pattern: int) -> Track:
    if run.algorithm.support is None:
        raise InputError(f"{name} has no nodes or draws to show. Remove it, or choose another algorithm.")
    start = run.start or run.prepare()  # one that names its own start has yet to make it
    frames, before = [], start
    for report in islice(unjudged_steps(run), ITERATIONS):
        frames.append(Frame(_used(run, before, report), run.algorithm.support(run.state, pattern), report))
        before = report.parameters
    return Track(name, run.algorithm.name, option_values(run.settings), frames, start)


def look_inside(problem: Problem, entrants: Sequence[Entrant], row: int, start: str = "plain") -> Inside:
    """`problem` comes from `drawable`. The seeds are fixed, so another `row` shows the same iterations again."""
    check_entrants(entrants)
    if not 0 <= row < problem.data.rows:
        raise InputError(f"There is no person {row + 1:,}. Choose one from 1 to {problem.data.rows:,}.")
    with single_threaded_blas():
        problem = shared_problem(problem, entrants)
        *_, top = unjudged_steps(Run(problem))
        last_stage = problem.holding_items(top.parameters) if problem.two_stage else problem
        values, pattern = shared_start(last_stage, start), int(problem.patterns.of_row[row])
        runs = [checked_run(problem, entrant, values, Control()) for entrant in entrants]
        tracks = [_track(*named, pattern) for named in zip(runs, short_labels(problem.family, entrants), strict=True)]
    return Inside(problem, row, values, facing(problem, top.parameters, tracks[0].frames[-1].used), tracks)
