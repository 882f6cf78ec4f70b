"""How far work has come, in one line for a terminal or a notebook."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context
from typing import TYPE_CHECKING

from irtstudio.runs.clock import compiler
from irtstudio.runs.driver import Run
from irtstudio.runs.time_left import duration_in_words, time_left

if TYPE_CHECKING:
    from irtstudio.runs.group_tests import GroupTesting


@contextmanager
def every(seconds: float, action: Callable[[], None]) -> Iterator[None]:
    """Repeat `action` on a thread while the block lasts. None is still under way after it."""
    done = threading.Event()

    def repeat() -> None:
        while not done.wait(seconds):
            action()

    # By its context a notebook knows which cell a thread's output belongs to.
    thread = threading.Thread(target=copy_context().run, args=(repeat,), name="irtstudio-progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def run_in_words(run: Run) -> str:
    """From any thread. What matters most comes first, since a terminal cuts the line short."""
    words = ["compiling" if compiler.busy else run.stage, *filter(None, [time_left(run)])]
    if run.records:
        last = run.records[-1]
        words += [f"iteration {last.iteration}"]
        words += [f"log-likelihood {last.log_likelihood:.2f}"] if last.log_likelihood is not None else []
        words += [f"largest change {last.slope_changes.max():.1e}"]
    return ", ".join(words)


def testing_in_words(testing: "GroupTesting") -> str:
    stage, run = testing.stage, testing.run
    return stage[0].upper() + stage[1:] + (f": {run_in_words(run)}" if run else "")


class StudyPace:
    """Replications that were saved earlier say nothing of the pace."""

    def __init__(self, saved: int, total: int) -> None:
        self._saved, self._total, self._began = saved, total, time.monotonic()

    def in_words(self, done: int) -> str:
        count = f"{done:,} of {self._total:,} replications"
        if not self._saved < done < self._total:
            return count
        left = (time.monotonic() - self._began) * (self._total - done) / (done - self._saved)
        return f"{count}, about {duration_in_words(left)} left"
