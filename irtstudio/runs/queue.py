"""Runs take turns at the processor: first come, first served, and a long run gives way to those that wait."""

import threading
import time
from collections.abc import Callable

from irtstudio.runs.control import Control

TURN_SECONDS = 1.0


class FairQueue:
    def __init__(self, slots: int = 2) -> None:
        self._slots, self._changed = slots, threading.Condition()
        self._line: list[Control] = []  # the first `slots` of them are computing

    def place(self, control: Control) -> int:
        """1 for the next run to be served, and 0 for one that is not waiting."""
        with self._changed:
            return max(self._line.index(control) - self._slots + 1, 0) if control in self._line else 0

    @property
    def idle(self) -> bool:
        return not self._line

    @property
    def crowded(self) -> bool:
        return len(self._line) > self._slots

    def enter(self, control: Control) -> None:
        """Wait for a turn. A run that is stopped meanwhile goes straight on to its end."""
        with self._changed:
            self._line.append(control)
            self._changed.wait_for(lambda: control.stopped or not self.place(control))

    def leave(self, control: Control) -> None:
        with self._changed:
            if control in self._line:
                self._line.remove(control)
            self._changed.notify_all()

    def wake(self) -> None:
        with self._changed:
            self._changed.notify_all()

    def wait_until_idle(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self.idle)


QUEUE = FairQueue()


class QueuedControl(Control):
    """Use `with control:` around the run. It holds a slot only while it computes, never while paused or paced."""

    def __init__(self, paused: bool = False, queue: FairQueue = QUEUE) -> None:
        super().__init__(paused)
        self._queue, self._turn_began = queue, 0.0

    def __enter__(self) -> "QueuedControl":
        self._queue.enter(self)
        self._turn_began = time.monotonic()
        return self

    def __exit__(self, *_: object) -> None:
        self._queue.leave(self)

    @property
    def place(self) -> int:
        return self._queue.place(self)

    def stop(self) -> None:
        super().stop()
        self._queue.wake()

    def wait(self, until: Callable[[], bool], timeout: float | None = None) -> None:
        self.__exit__()
        super().wait(until, timeout)
        self.__enter__()

    def give_way(self) -> None:
        if self._queue.crowded and time.monotonic() - self._turn_began > TURN_SECONDS:
            self.wait(lambda: True)
