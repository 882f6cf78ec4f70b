"""How long a run will take: roughly before it begins, and from its own pace once it has."""

from collections.abc import Sequence

import numpy as np

from irtstudio.algorithms import algorithm_for
from irtstudio.algorithms.base import Effort
from irtstudio.algorithms.estimate import Record
from irtstudio.data.phrases import counted
from irtstudio.kernels.blocks import thread_count
from irtstudio.models.problem import Problem
from irtstudio.runs.driver import Run

SLOW_SECONDS = 30  # a choice that will take longer says so beforehand
SHORT_SECONDS = 3  # no one needs to be told of less
RECENT = 10  # iterations that set the pace
FEWEST_FOR_TREND = 8


def duration_in_words(seconds: float) -> str:
    """No more precise than an estimate deserves."""
    if seconds < 55:
        return counted(max(round(seconds), 1) if seconds < 10 else 5 * round(seconds / 5), "second")
    minutes = seconds / 60
    if minutes < 90:
        return counted(round(minutes) if minutes < 10 else 5 * round(minutes / 5), "minute")
    return counted(round(minutes / 60), "hour")


def _iteration_seconds(problem: Problem, effort: Effort) -> float:
    if not effort.nanoseconds:
        return 0.0
    return effort.nanoseconds * 1e-9 * len(problem.patterns.slots) / thread_count() ** 0.8


def _whole_seconds(problem: Problem, effort: Effort, most_iterations: int) -> float:
    return _iteration_seconds(problem, effort) * min(effort.iterations, most_iterations)


def slow_choice(run: Run) -> str:
    """A sentence for a run that has not begun, if it will be slow; otherwise nothing."""
    problem, settings, algorithm = run.problem, run.settings, run.algorithm
    effort = algorithm.effort(problem, settings)
    seconds = settings.starts * _whole_seconds(problem, effort, settings.max_iterations)
    if seconds < SLOW_SECONDS:
        return ""
    each = _iteration_seconds(problem, effort)
    details = [f"{duration_in_words(each)} an iteration"] * (each >= 1)
    details += [f"{settings.starts} starts"] * (settings.starts > 1)
    because = f" ({', '.join(details)})" if details else ""
    said = f"This will be slow: roughly {duration_in_words(seconds)}{because}."
    auto = algorithm_for(problem, "auto")
    quickest = _whole_seconds(problem, auto.effort(problem, auto.settings()), settings.max_iterations)
    if algorithm is not auto and 3 * settings.starts * quickest < seconds:
        said += f" The automatic algorithm would take roughly {duration_in_words(settings.starts * quickest)}."
    return said


def iterations_left(records: Sequence[Record], effort: Effort) -> float:
    """By the trend of what the stopping rule looks at, over the later half of the run; infinite if it does not fall."""
    done = len(records)
    by_habit = max(effort.iterations - done, done / 3)
    if effort.distance_to_stop is None or done < FEWEST_FOR_TREND:
        return by_habit
    places = np.unique(np.linspace(done // 2, done - 1, 40).astype(int))
    distances = np.array([effort.distance_to_stop(records[k]) for k in places])
    slope, intercept = np.polyfit(places, np.log(np.clip(distances, 1e-12, 1e12)), 1)
    level = intercept + slope * (done - 1)
    if level <= 0:  # the rule is met, and the verdict has asked for more
        return done / 3
    if slope < 0:
        return float(level / -slope)
    return by_habit if done < effort.iterations else np.inf


def _seconds_for_each(run: Run, records: Sequence[Record], effort: Effort) -> float:
    if not records:
        return _iteration_seconds(run.problem, effort) + run.control.pace
    recent = records[-RECENT - 1 :]
    computing = (recent[-1].seconds - recent[0].seconds) / (len(recent) - 1) if recent[1:] else recent[0].seconds
    watching = run.watcher.seconds / len(records) if run.watcher else 0.0
    return computing + watching + run.control.pace


def time_left(run: Run) -> str:
    """A phrase for a run under way, from any thread. It is empty if the wait will be short, or has only begun."""
    if run.stage != "iterating":
        if run.finished_starts:
            each = run.seconds_in_stage / run.finished_starts
            left = each * (run.settings.starts - 1 - run.finished_starts)
            return f"about {duration_in_words(left)} left" * (left >= SHORT_SECONDS)
        return f"{duration_in_words(run.seconds_in_stage)} so far" * (run.seconds_in_stage >= SHORT_SECONDS)
    records, effort = run.records[:], run.algorithm.effort(run.problem, run.settings)
    expected, allowed = iterations_left(records, effort), run.settings.max_iterations - len(records)
    seconds = min(expected, allowed) * _seconds_for_each(run, records, effort)
    if seconds < SHORT_SECONDS:
        return ""
    first = " in the first start" * (run.settings.starts > 1)
    return f"{'about' if expected < allowed else 'at most'} {duration_in_words(seconds)} left{first}"
