"""A run's computing time, which leaves out compiling, waiting and watching."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


class _CompilerWatch(event.Listener):
    """Adds up the time during which numba's compiler is busy, loading from its cache included."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth, self._since, self._total = 0, 0.0, 0.0

    def on_start(self, _: Any) -> None:
        if threading.current_thread().name != WARM_UP_THREAD:
            with self._lock:
                self._since = self._since if self._depth else time.perf_counter()
                self._depth += 1

    def on_end(self, _: Any) -> None:
        if threading.current_thread().name != WARM_UP_THREAD:
            with self._lock:
                self._depth -= 1
                self._total += 0 if self._depth else time.perf_counter() - self._since

    @property
    def busy(self) -> bool:
        """Whether a run is waiting for the compiler."""
        return self._depth > 0

    @property
    def seconds(self) -> float:
        with self._lock:
            return self._total + (time.perf_counter() - self._since if self._depth else 0)


WARM_UP_THREAD = "irtstudio-warm-up"  # what it compiles in the background delays no run
compiler = _CompilerWatch()
event.register("numba:compiler_lock", compiler)


class Clock:
    def __init__(self) -> None:
        self._origin = self._now()

    @staticmethod
    def _now() -> float:
        return time.perf_counter() - compiler.seconds

    @property
    def seconds(self) -> float:
        return self._now() - self._origin

    def set_back(self, seconds: float) -> None:
        self._origin = self._now() - seconds

    @contextmanager
    def held(self) -> Iterator[None]:
        seconds = self.seconds
        try:
            yield
        finally:
            self.set_back(seconds)
