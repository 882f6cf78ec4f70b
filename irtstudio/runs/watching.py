"""Measurements that only a watcher needs. They are off the run's clock, and never change its course."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from irtstudio.algorithms import family_for
from irtstudio.algorithms.base import ACCURATE, Observer, Report, random_stream
from irtstudio.kernels.blocks import checkpoint
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.accurate import marginal_likelihood
from irtstudio.posterior.grids import slopes_have_moved
from irtstudio.runs.clock import Clock

SHARE = 0.5  # of the run's own time, which each kind of measurement may add to the wait
# Each is given this many seconds besides, so that a small problem is measured at every iteration.
FOR_LIKELIHOOD, FOR_OBSERVER = 1.0, 3.0


def accurate_log_likelihood(problem: Problem, parameters: Parameters) -> float:
    """By the verdict's own integral, since it is to show up another's error."""
    return marginal_likelihood(problem.stacked, parameters.stacked, random_stream(0, "monitor")).log_likelihood


class LikelihoodMonitor:
    """Quick, for a whole run. Nodes that suit a plain start are too coarse for steep slopes, so they are renewed."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._monitor: Callable[[Parameters], float] | None = None
        self._laid_out_for: Parameters | None = None

    def __call__(self, parameters: Parameters) -> float:
        if self._laid_out_for is None or slopes_have_moved(self._laid_out_for, parameters):
            self._monitor = family_for(self._problem).likelihood_monitor(self._problem, parameters)
            self._laid_out_for = parameters
        assert self._monitor is not None
        return self._monitor(parameters)


class _Allowance:
    """A measurement is left out while it has taken more than its share of the run's own time."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self.spent = seconds, 0.0

    def permits(self, run_seconds: float) -> bool:
        return self.spent <= self.seconds + SHARE * run_seconds

    @contextmanager
    def spending(self) -> Iterator[None]:
        clock = Clock()
        token = checkpoint.set(lambda: None)  # the iteration is over, and its record must not wait for Resume
        try:
            yield
        finally:
            checkpoint.reset(token)
            self.spent += clock.seconds


class Watcher:
    """Gives a log-likelihood to an algorithm that has none.

    With `checks`, it sets an accurate one beside the algorithm's own. Any `observer` adds its diagnostics.
    """

    def __init__(self, problem: Problem, checks: bool, observer: Observer | None) -> None:
        self._problem, self._checks, self._observer = problem, checks, observer
        self._for_likelihood, self._for_observer = _Allowance(FOR_LIKELIHOOD), _Allowance(FOR_OBSERVER)
        self._monitor = LikelihoodMonitor(problem)
        self._unobserved = 0  # iterations

    @property
    def seconds(self) -> float:
        return self._for_likelihood.spent + self._for_observer.spent

    def measure(self, report: Report, run_seconds: float, in_full: bool) -> Report:
        """The report, with what there was time to add. `in_full` is for a last iteration, or a slow pace."""
        diagnostics, log_likelihood = dict(report.diagnostics), report.log_likelihood
        if in_full or self._for_likelihood.permits(run_seconds):
            if log_likelihood is None:
                with self._for_likelihood.spending():
                    log_likelihood = self._monitor(report.parameters)
            elif self._checks and report.approximated_at is not None:
                with self._for_likelihood.spending():
                    diagnostics[ACCURATE] = accurate_log_likelihood(self._problem, report.approximated_at)
        self._unobserved += 1
        if self._observer and (in_full or self._for_observer.permits(run_seconds)):
            with self._for_observer.spending():
                diagnostics |= self._observer(report.parameters, self._unobserved)
            self._unobserved = 0
        return replace(report, log_likelihood=log_likelihood, diagnostics=diagnostics)
