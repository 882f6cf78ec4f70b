"""A run on a thread of its own, which outlives any page that watches it."""

import logging
import threading
from collections.abc import Callable

from irtstudio.algorithms.estimate import Estimate, Record
from irtstudio.errors import InputError
from irtstudio.runs.driver import Run
from irtstudio.runs.fit import Fit
from irtstudio.runs.queue import QueuedControl
from irtstudio.runs.setup import Setup

logger = logging.getLogger("irtstudio")


def explain(error: Exception) -> str:
    """A sentence for the user. What was not foreseen also goes to the log, with its traceback."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Try fewer factors, nodes or rows."
    logger.error("Unexpected error", exc_info=error)
    return (
        "Something went wrong inside irtstudio, and the details are in the terminal that started it. "
        "Your data and earlier fits are unharmed; try other choices."
    )


class BackgroundRun:
    """Any thread may read it. Once `done`, it has a `fit` or an `error`."""

    def __init__(self, setup: Setup, previous: Fit | None = None, paused: bool = False) -> None:
        self.setup, self.previous, self.control = setup, previous, QueuedControl(paused)
        self.run: Run | None = None  # until the choices have been checked
        self.fit: Fit | None = None
        self.error, self.done = "", False

    @property
    def records(self) -> list[Record]:
        return self.run.records if self.run else []

    def start(self, finish: Callable[[Estimate], Fit]) -> None:
        """`finish` is called on the run's thread, so that a fit is kept even if no page is open."""
        threading.Thread(target=self._work, args=(finish,), name="irtstudio-run", daemon=True).start()

    def _work(self, finish: Callable[[Estimate], Fit]) -> None:
        try:
            self.run = self.setup.run(self.previous.estimate.next_start if self.previous else None, self.control)
            with self.control:
                self.fit = finish(self.run.execute(watch=True))
        except Exception as error:
            self.error = explain(error)
        self.done = True
