"""Pausing, stepping and stopping a run from another thread."""

import threading
from collections.abc import Callable


class StoppedError(Exception):
    """Raised inside a run, between two blocks of work, when it has been told to stop."""


class Control:
    """Pause takes effect at once, even inside an iteration."""

    def __init__(self, paused: bool = False) -> None:
        self._changed = threading.Condition()
        self._paused, self._stopped, self._steps = paused, False, 0
        self.pace = 0.0  # seconds to wait after each iteration

    @property
    def paused(self) -> bool:
        return self._paused

    @property
    def stopped(self) -> bool:
        return self._stopped

    def _set(self, paused: bool, steps: int) -> None:
        with self._changed:
            self._paused, self._steps = paused, steps
            self._changed.notify_all()

    def pause(self) -> None:
        self._set(True, 0)

    def resume(self) -> None:
        self._set(False, 0)

    def step(self) -> None:
        """Finish one more iteration, then pause."""
        with self._changed:
            self._set(True, self._steps + 1)

    def stop(self) -> None:
        self._stopped = True
        self._set(False, 0)

    def wait(self, until: Callable[[], bool], timeout: float | None = None) -> None:
        """For the run's thread. The app's queue overrides it, to let another run compute meanwhile."""
        with self._changed:
            self._changed.wait_for(until, timeout)

    def checkpoint(self) -> None:
        """For the run's thread: wait while paused, and raise if stopped."""
        if self._paused and not self._steps:
            self.wait(lambda: not self._paused or self._steps > 0)
        if self._stopped:
            raise StoppedError

    def end_iteration(self) -> None:
        with self._changed:
            self._steps = max(self._steps - 1, 0)
        if self.pace and not self._paused:
            self.wait(lambda: self._paused or self._stopped, self.pace)

    def give_way(self) -> None:
        """Between iterations, even those that the user does not see. The app's queue overrides it."""
