"""Work that nobody has asked for yet goes one piece at a time, and no piece begins while a run is computing."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from irtstudio.kernels.blocks import checkpoint
from irtstudio.runs.queue import QUEUE

GLANCE = 0.03  # seconds

_TURN = threading.Lock()
# Whether someone is waiting for the jobs that are started here, and for those that they lead to.
is_awaited: ContextVar[Callable[[], bool]] = ContextVar("is_awaited", default=lambda: True)


@contextmanager
def awaited_when(condition: Callable[[], bool]) -> Iterator[None]:
    token = is_awaited.set(condition)
    try:
        yield
    finally:
        is_awaited.reset(token)


@contextmanager
def in_its_turn(awaited: Callable[[], bool]) -> Iterator[None]:
    """At once, as soon as it is `awaited`."""
    has_turn = False
    while not awaited() and not (has_turn := QUEUE.idle and _TURN.acquire(blocking=False)):
        checkpoint.get()()
        time.sleep(GLANCE)
    try:
        yield
    finally:
        if has_turn:
            _TURN.release()
