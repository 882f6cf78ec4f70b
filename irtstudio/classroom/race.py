"""Races: several algorithms, or one at several settings, from the same values on the same data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from irtstudio.algorithms import algorithm_for, find_algorithm, problem_for
from irtstudio.algorithms.base import Algorithm, Settings
from irtstudio.algorithms.estimate import Estimate, Record
from irtstudio.classroom.improvements import improvements
from irtstudio.classroom.marshal import Marshal
from irtstudio.classroom.paths import Judge, Standings
from irtstudio.classroom.turns import Task, take_turns
from irtstudio.errors import InputError
from irtstudio.kernels.blocks import checkpoint
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.runs.blas import single_threaded_blas
from irtstudio.runs.control import Control
from irtstudio.runs.driver import Run
from irtstudio.runs.entrants import Entrant, check_entrants, shared_start
from irtstudio.runs.lanes import Lane

OWN_START = "starting_values"


def start_names(family: str) -> list[str]:
    """The starts that suit this kind of model, plain first."""
    names = find_algorithm(family, "auto").settings.param.starting_values.objects
    return sorted(names, key=lambda name: name != "plain")


def check_start(family: str, start: Any) -> None:
    if start not in (offered := [*start_names(family), "default"]):
        raise InputError(f"The start must be one of {', '.join(offered)}, not {start!r}.")


def full_label(family: str, entrant: Entrant) -> str:
    """The algorithm's name as people say it, with its settings."""
    name = find_algorithm(family, entrant.algorithm).title.replace("Monte Carlo EM", "MCEM")
    name = name if family == "regression" else name.partition(" (")[0]  # elsewhere the brackets hold the authors
    return ", ".join([name, *(word.replace("_", " ").replace("=", " = ") for word in str(entrant).split()[1:])])


def short_labels(family: str, entrants: Sequence[Entrant]) -> list[str]:
    """With only the settings that tell one entrant from another of the same algorithm, and any start of its own."""

    def distinctive(own: Entrant) -> Entrant:
        alike = [other.settings for other in entrants if other.algorithm == own.algorithm]
        telling = {key for key, value in own.settings.items() if any(other.get(key) != value for other in alike)}
        return Entrant(own.algorithm, {key: own.settings[key] for key in own.settings.keys() & {*telling, *always}})

    # Beside a runner that is called "as published", one that is not would read as ours.
    twins = [own for own in entrants if sum(other.algorithm == own.algorithm for other in entrants) > 1]
    is_mixed = len({bool(own.settings.get("as_published")) for own in twins}) > 1
    always = [OWN_START, *["as_published"] * is_mixed]
    return [full_label(family, distinctive(entrant)) for entrant in entrants]


def checked_run(problem: Problem, entrant: Entrant, start: Parameters | None, control: Control) -> Run:
    """From `start`, unless the entrant names its own."""
    if entrant.settings.get("starts", 1) != 1:
        raise InputError("Everyone runs from the one shared start here. Leave the number of starts at 1.")
    settings = {**entrant.settings, "starts": 1}  # the linear model's auto would try several
    return Run(problem, entrant.algorithm, settings, None if OWN_START in settings else start, control)


def shared_problem(problem: Problem, entrants: Sequence[Entrant]) -> Problem:
    """Everyone must climb one likelihood, so if any entrant holds a regression's items, they all do."""
    for entrant in entrants:
        problem = problem_for(problem, entrant.algorithm)
    return problem


def lasting(run: Run, iterations: int) -> Run:
    """The run, with its algorithm's stopping rule replaced by a count."""
    step, made = run.algorithm.step, count(1)
    run.algorithm = replace(run.algorithm, step=lambda state: replace(step(state), settled=next(made) >= iterations))
    run.settings.max_iterations = iterations
    return run


def _new_lane(label: str, algorithm: Algorithm, settings: Settings) -> Lane:
    bridged = any("ratio" in plot.series for plot in algorithm.diagnostics)
    return Lane(label, algorithm.name, improvements(algorithm.name, settings), bridged)


class Race:
    """Constructing a race checks it; `execute` runs it, while other threads may read `standings` and `runs`.

    The runners take an iteration each in turn. Waiting and being measured are both off a runner's clock. Given
    `iterations`, everyone makes exactly that many, whatever their own stopping rules say. With `watch`, MH-RM is
    followed by bridge sampling too.
    """

    def __init__(
        self,
        problem: Problem,
        entrants: Sequence[Entrant],
        start: str | Parameters = "plain",
        control: Control | None = None,
        labels: Sequence[str] = (),
        iterations: int | None = None,
        watch: bool = False,
    ) -> None:
        check_entrants(entrants)
        if not isinstance(start, Parameters):
            check_start(problem.family, start)
        self.problem, self.entrants = shared_problem(problem, entrants), entrants
        self.start, self.control = start, control or Control()
        self.iterations, self.watch = iterations, watch
        self.runs: list[Run] = []  # once they have lined up
        self._tasks: list[Task] = []
        checked = [checked_run(problem, entrant, None, self.control) for entrant in entrants]
        named = zip(labels or short_labels(problem.family, entrants), checked, strict=True)
        self.standings = Standings([_new_lane(label, run.algorithm, run.settings) for label, run in named])

    def line_up(self) -> None:
        """Find the maximum that everyone is measured against, and measure the start."""
        with single_threaded_blas():
            judge = Judge(Run(self.problem, control=self.control).execute())
            start = shared_start(judge.last_stage, self.start) if isinstance(self.start, str) else self.start
            runs = [checked_run(self.problem, entrant, start, self.control) for entrant in self.entrants]
            first = judge.mark(start)
            for lane, entrant, run in zip(self.standings.lanes, self.entrants, runs, strict=True):
                own = entrant.settings.get(OWN_START)
                lane.known_top = judge.maximum
                lane.marks.append(judge.mark(shared_start(judge.last_stage, own, run.settings.seed)) if own else first)
                timed = lasting(run, self.iterations) if self.iterations else run
                self._tasks.append(partial(self._run_lane, timed, lane, judge))
        self.runs = runs

    def execute(self) -> Standings:
        if not self._tasks:
            self.line_up()
        with single_threaded_blas():
            take_turns(self._tasks)
        checkpoint.get()()
        return self.standings

    def execute_in_foreground(self) -> Standings:
        """An interrupt reaches only the caller's thread, and must not leave the runners going on theirs."""
        token = checkpoint.set(self.control.checkpoint)
        try:
            return self.execute()
        except KeyboardInterrupt:
            self.control.stop()
            raise
        finally:
            checkpoint.reset(token)

    def _run_lane(self, run: Run, lane: Lane, judge: Judge, give_way: Callable[[], None]) -> None:
        abandoned = checkpoint.get()  # the caller's, which the run is about to replace with its own
        marshal = Marshal(lane, judge, run.settings)

        def measure(record: Record) -> None:
            abandoned()
            if marshal.see(record, run.parameters):
                give_way()

        try:
            marshal.finish(run.execute(measure, watch=self.watch and run.algorithm.observer is not None))
        except InputError as error:  # one runner's breakdown does not end the race
            lane.failure = str(error)


def _same_model(one: Problem, other: Problem) -> bool:
    options: tuple[str, ...] = (
        "latent",
        "covariates",
        "components",
        "fixed_items",
        "slope_prior",
        "intercept_prior",
        "guessing_prior",
    )
    options += ("link", "smoothing", "two_stage", "structure", "parameter_table")
    options += ("group", "reference", "invariance", "free_items")
    return (
        (one.family, one.item_models, one.correlated) == (other.family, other.item_models, other.correlated)
        and np.array_equal(one.pattern, other.pattern)
        and all(getattr(one.model, name) == getattr(other.model, name) for name in options)
    )


def replay(estimates: Mapping[str, Estimate]) -> Standings:
    """Finished runs on the same data, by name, measured as if they had raced, each against its own model's maximum."""
    if not estimates:
        raise InputError("No run was chosen. Choose at least one.")
    (first_name, first), *_ = estimates.items()
    for name, estimate in estimates.items():
        if not first.problem.data.has_same_answers(estimate.problem.data):
            raise InputError(
                f"{name} and {first_name} were fitted to different data, so their log-likelihoods cannot be compared. "
                "Choose runs on the same data."
            )
    lanes = {
        name: _new_lane(name, algorithm_for(own.problem, own.algorithm), own.settings)
        for name, own in estimates.items()
    }
    judges: list[Judge] = []
    with single_threaded_blas():
        for name, estimate in sorted(estimates.items(), key=lambda named: -named[1].assessment.height):
            judge = next((judge for judge in judges if _same_model(judge.problem, estimate.problem)), None)
            if judge is None:
                judges.append(judge := Judge(estimate))
            lanes[name].model = judges.index(judge)
            _retrace(lanes[name], estimate, judge)
    return Standings(list(lanes.values()))


def _retrace(lane: Lane, estimate: Estimate, judge: Judge) -> None:
    lane.known_top = judge.maximum
    lane.bridged = any("ratio" in record.diagnostics for record in estimate.records)
    lane.marks.append(judge.mark(estimate.start))
    marshal = Marshal(lane, judge, estimate.settings)
    for record in estimate.records:
        checkpoint.get()()
        marshal.see(record, record.parameters)
    marshal.finish(estimate)
