"""The one loop. The app, the command line and scripts only listen to it."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from irtstudio.algorithms import algorithm_for, family_for, problem_for
from irtstudio.algorithms.base import Report, Settings, random_stream
from irtstudio.algorithms.estimate import Estimate, OtherStarts, Outcome, Record
from irtstudio.algorithms.groups.search import search_each_group
from irtstudio.algorithms.maxima.search import Found, Reached, search_maxima
from irtstudio.algorithms.orientation import facing_the_prior
from irtstudio.algorithms.regression.joint_gain import on_joint_gain
from irtstudio.algorithms.regression.starting import start_given_items
from irtstudio.algorithms.starts import given_start, named_start
from irtstudio.algorithms.verdict import assess
from irtstudio.errors import InputError
from irtstudio.kernels.blocks import checkpoint
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.notices import Notice
from irtstudio.options import option_names, option_values
from irtstudio.runs.best_start import best_of
from irtstudio.runs.blas import single_threaded_blas
from irtstudio.runs.clock import Clock
from irtstudio.runs.control import Control, StoppedError
from irtstudio.runs.two_stages import after_first_stage
from irtstudio.runs.watching import Watcher, accurate_log_likelihood

KEPT_IN_FULL = 512  # iterations whose parameters are all kept; each later doubling of the run keeps half as many more
MOST_REFINEMENTS = 6
FIRST_STAGE_SETTINGS = {"seed": 1}  # whatever the run's own seed, so that every E step holds the same items


def keeps_parameters(iteration: int) -> bool:
    return iteration % (1 << ((iteration - 1) // KEPT_IN_FULL).bit_length()) == 0


class Run:
    """Constructing a run checks it; `execute` does the work, on the calling thread.

    While it executes, `records` grows, and other threads may read it along with `stage` and `parameters`. `state`
    belongs to the algorithm, and is safe to read from a listener.
    """

    def __init__(
        self,
        problem: Problem,
        algorithm: str = "auto",
        settings: Mapping[str, Any] | None = None,
        start: Parameters | None = None,
        control: Control | None = None,
    ) -> None:
        self.problem = problem = problem_for(problem, algorithm)
        self.family, self.algorithm = family_for(problem), algorithm_for(problem, algorithm)
        offered = option_names(self.algorithm.settings)
        if foreign := [name for name in settings or {} if name not in offered]:
            raise InputError(f"{algorithm} has no setting {foreign[0]!r}. Its settings are {', '.join(offered)}.")
        self.settings: Settings = self.algorithm.settings.in_force(settings or {})
        self.family.check(problem)
        if self.algorithm.check:
            self.algorithm.check(problem, self.settings)
        self.control = control or Control()
        self.records: list[Record] = []
        self.start = self.parameters = start
        self.continued = start is not None
        # Then "scaling the items", "starting", "iterating", "checking", "trying other starts" and "finished".
        self.stage = "waiting"
        self.state: Any = None
        self.inner = False  # a run within another takes no notice of Step, or of a slow pace
        self.searches = True  # for higher maxima; one of many starts leaves that to the first
        # Then the verdict asks whether the data's own starting values lead higher.
        self.from_afar = start is None and self.settings.starting_values != "factoring"
        self.watcher: Watcher | None = None
        self.finished_starts = 0  # of those after the first that the setting `starts` asks for
        self._latest: Report | None = None
        self._other_starts: OtherStarts | None = None
        self._first_stage: Estimate | None = None
        self._solving = problem  # of two stages, the second

    @property
    def stage(self) -> str:
        return self._stage

    @stage.setter
    def stage(self, stage: str) -> None:
        self._stage, self._stage_began = stage, time.monotonic()

    @property
    def seconds_in_stage(self) -> float:
        return time.monotonic() - self._stage_began

    def execute(
        self, listener: Callable[[Record], None] | None = None, watch: bool = False, likelihoods: bool = False
    ) -> Estimate:
        """With `likelihoods`, records get a log-likelihood even from an algorithm that has none. `watch` adds whatever
        else the live plots show. Neither counts towards `seconds`.
        """
        self._listener, self._watch, self._likelihoods = listener, watch, likelihoods
        with single_threaded_blas():
            estimate = self._fit()
            if self.settings.starts > 1 and not self.problem.two_stage and estimate.outcome is not Outcome.STOPPED:
                estimate = self._best_of_starts(estimate)
            if not self.inner and self.problem.given_items and estimate.outcome is not Outcome.STOPPED:
                estimate = _with_warnings(estimate, on_joint_gain(self.problem, estimate.parameters))
        self.stage = "finished"
        return estimate

    @contextmanager
    def _interruptible(self) -> Iterator[None]:
        def check() -> None:
            if self.control.paused or self.control.stopped:
                with self._clock.held():
                    self.control.checkpoint()

        token = checkpoint.set(check)
        try:
            yield
        finally:
            checkpoint.reset(token)

    def _inner_run(
        self, problem: Problem, algorithm: str, settings: Mapping[str, Any], start: Parameters | None
    ) -> Estimate:
        run = Run(problem, algorithm, settings, start, self.control)
        run.inner, run.searches = True, start is None
        return run.execute()

    def _scale_items(self) -> None:
        self.stage, own = "scaling the items", self.settings
        settings = dict(FIRST_STAGE_SETTINGS)
        if own.starts > 1 or self.from_afar:
            settings |= {"starts": own.starts, "seed": own.seed}
        if self.from_afar:
            settings["starting_values"] = own.starting_values
        self._first_stage = self._inner_run(self.problem.without_regression(), "auto", settings, None)
        self._solving = self.problem.holding_items(self._first_stage.parameters)
        self._other_starts = self._first_stage.other_starts

    def prepare(self) -> Parameters:
        """Any first stage, and then the values to start from."""
        if self.problem.two_stage:
            self._scale_items()
        self._clock = Clock()
        self._clock.set_back(self._first_stage.seconds if self._first_stage else 0.0)
        self.stage, problem = "starting", self._solving
        if self.start is None:
            start = named_start(problem, self.settings.starting_values, self.settings.seed)
        elif problem.given_items:
            start = start_given_items(problem, self.start)
        else:
            start = given_start(problem, self.start)
        self.start = self.parameters = start
        return start

    def begin(self, start: Parameters) -> None:
        self.state = self.algorithm.start(self._solving, start, self.settings)

    def _begin_watching(self, start: Parameters) -> None:
        observe = self.algorithm.observer if self._watch else None
        with self._clock.held():
            observer = observe(self.problem, start, self.settings) if observe else None
        self.watcher = Watcher(self.problem, self._watch and bool(self.algorithm.approximation), observer)

    def _fit(self) -> Estimate:
        start = self.prepare()
        try:
            with self._interruptible():
                self.begin(start)
                if self._watch or self._likelihoods:
                    self._begin_watching(start)
                if self.algorithm.name == "auto":
                    return self._iterate_until_judged(self._iterate_to_best_maximum)
                return self._unless_local(self._iterate_until_judged(self._iterate))
        except StoppedError:
            return self._conclude(Outcome.STOPPED)

    def _search(self, reached: Reached) -> Found | None:
        if not self.searches:
            return None
        self.stage, self.searches = "trying other starts", False
        reached = reached._replace(from_afar=self.from_afar)
        if self.problem.groups and not self.problem.groups.are_linked:
            return search_each_group(self.problem, reached)
        return search_maxima(self._solving, reached, self.family, algorithm_for(self._solving, "auto"))

    def _iterate_to_best_maximum(self) -> bool:
        """The automatic algorithm carries on from the highest maximum that other starts reach."""
        if not self._iterate():
            return False
        assert self._latest is not None
        if not (found := self._search(Reached(self._latest.parameters, self._latest.height))):
            return True
        self._other_starts = replace(found.other_starts, higher=None)
        if found.state is None:
            return True
        self.state = found.state
        return self._iterate() and self._iterate()  # the first records the leap, and the second that it has settled

    def _unless_local(self, estimate: Estimate) -> Estimate:
        """A named algorithm makes its one run, and only its verdict looks further."""
        reached = Reached(estimate.parameters, estimate.assessment.height, estimate.assessment.shortfall)
        if not estimate.converged or not (found := self._search(reached)):
            return estimate
        outcome = Outcome.LOCAL if found.other_starts.higher else Outcome.CONVERGED
        return replace(estimate, outcome=outcome, other_starts=found.other_starts)

    def _iterate_until_judged(self, iterate: Callable[[], bool]) -> Estimate:
        """Small steps are not convergence: when the verdict says so, the algorithm is asked to work harder."""
        by_the_paper = self.settings.as_published and self.algorithm.name != "auto"
        refine = None if by_the_paper else self.algorithm.refine
        shortfalls: list[float] = []
        while True:
            estimate = self._conclude(Outcome.SHORT if iterate() else Outcome.ITERATION_LIMIT)
            shortfalls.append(estimate.assessment.shortfall)
            # Slopes that run to infinity, or a grid that is too coarse, leave a gap that no effort closes.
            futile = len(shortfalls) > 2 and np.ptp(shortfalls[-3:]) < 0.05 * shortfalls[-1]
            exhausted = len(shortfalls) > MOST_REFINEMENTS or len(self.records) >= self.settings.max_iterations
            if estimate.converged or futile or exhausted or not refine or not refine(self.state):
                return estimate

    def _iterate(self) -> bool:
        self.stage = "iterating"
        while len(self.records) < self.settings.max_iterations:
            checkpoint.get()()
            report = self.algorithm.step(self.state)
            with self._clock.held():
                self._record(report)
                if not self.inner:
                    self.control.end_iteration()
                self.control.give_way()
            if report.settled and not self._turn_to_the_prior(report.parameters):
                return True
        return False

    def _turn_to_the_prior(self, settled: Parameters) -> bool:
        """A factor that faces away from the prior is at a lower mode than its mirror image leads to."""
        self.parameters = facing_the_prior(self._solving, settled)
        if self.parameters is not settled:
            self.begin(self.parameters)
        return self.parameters is not settled

    def _record(self, report: Report) -> None:
        assert self.parameters is not None
        before, after, iteration = self.parameters.stacked, report.parameters.stacked, len(self.records) + 1
        if not (np.isfinite(after.item_table).all() and np.isfinite(after.covariance).all()):
            raise InputError(
                f"{self.algorithm.name} broke down at iteration {iteration}: an estimate is no longer a finite number. "
                "Try auto, fewer factors, or a prior on the slopes."
            )
        seconds, last = self._clock.seconds, report.settled or iteration == self.settings.max_iterations
        self._latest = report
        if self.watcher:
            report = self.watcher.measure(report, seconds, last or self.control.paused or self.control.pace > 0)
        record = Record(
            iteration,
            seconds,
            report.log_likelihood,
            float(np.abs(after.intercepts - before.intercepts).max()),
            np.abs(after.slopes - before.slopes).max(axis=0),
            report.phase,
            report.diagnostics,
            report.parameters if keeps_parameters(iteration) else None,
        )
        self.parameters = report.parameters
        self.records.append(record)
        if self._listener:
            self._listener(record)

    def _grid_error(self) -> float:
        latest = self._latest
        if latest is None or latest.approximated_at is None or latest.log_likelihood is None:
            return 0.0
        return latest.log_likelihood - accurate_log_likelihood(self._solving, latest.approximated_at)

    def _conclude(self, unless_converged: Outcome) -> Estimate:
        """The verdict's time is charged only if the run goes on after it."""
        assert self.start is not None and self.parameters is not None
        self.stage, seconds = "checking", self._clock.seconds
        parameters = self.family.orient(self._solving, self.parameters)
        assessment = assess(
            self.family.examine(self._solving, parameters, random_stream(self.settings.seed, "verdict"))
        )
        if self._first_stage:
            assessment = after_first_stage(self.problem, self._first_stage, assessment)
        converged = unless_converged is Outcome.SHORT and assessment.shortfall <= assessment.bound
        if not converged and self.algorithm.approximation == "grid":
            assessment = replace(assessment, grid_error=self._grid_error())
        route = self.algorithm.route(self.state) if self.algorithm.route and self.state else self.algorithm.title
        return Estimate(
            self.problem,
            self.algorithm.name,
            self.settings,
            route,
            self.start,
            parameters,
            tuple(self.records),
            seconds,
            Outcome.CONVERGED if converged else unless_converged,
            assessment,
            self._first_stage.maxima if self._first_stage else (),
            self.continued,
            self._other_starts,
        )

    def _best_of_starts(self, first: Estimate) -> Estimate:
        self.stage, estimates = "trying other starts", [first]
        rng, settings = random_stream(self.settings.seed, "starts"), option_values(self.settings) | {"starts": 1}
        while len(estimates) < self.settings.starts and not self.control.stopped:
            start = self.family.starting_values(self.problem, rng)
            estimates.append(self._inner_run(self.problem, self.algorithm.name, settings, start))
            self.finished_starts += 1
        return best_of([estimate for estimate in estimates if estimate.outcome is not Outcome.STOPPED], self.settings)


def _with_warnings(estimate: Estimate, more: tuple[Notice, ...]) -> Estimate:
    return replace(estimate, assessment=replace(estimate.assessment, warnings=(*estimate.assessment.warnings, *more)))
