"""Runs a kernel over blocks of rows on a pool of threads.

The blocks depend on the size of the work alone, and their results come back in order, so every sum is the same
whatever the number of threads.
"""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from itertools import pairwise
from typing import TypeVar

import numba
import numpy as np

from irtstudio.arrays import Floats

Result = TypeVar("Result")

SMALLEST_BLOCK = 150_000  # in nanoseconds, roughly: below this, waking a thread costs more than it saves
LARGEST_BLOCK = 30_000_000  # short enough for Pause and Stop to answer at once

# Called between blocks. A run sets it to a function that waits while paused and raises when stopped.
checkpoint: ContextVar[Callable[[], None]] = ContextVar("checkpoint", default=lambda: None)


def thread_count() -> int:
    return int(numba.config.NUMBA_NUM_THREADS)


# The app sets it, so that its page, and the browser beside it, get a core whenever they want one.
in_background = threading.Event()


def _set_priority() -> None:
    if in_background.is_set() and sys.platform == "linux":  # elsewhere a priority belongs to the whole process
        with suppress(OSError):
            os.nice(8)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(thread_count(), "irtstudio-kernel", _set_priority)


def _block_count(rows: int, cost: float, most: int) -> int:
    if cost < 2 * SMALLEST_BLOCK:
        return 1
    count = 2 ** int(np.ceil(np.log2(cost / SMALLEST_BLOCK) / 2))  # more blocks and longer ones as the work grows
    return max(1, min(rows, max(min(count, most), int(cost / LARGEST_BLOCK))))


def each_block(work: Callable[[int, int], Result], rows: int, cost: float, most: int = 32) -> Iterator[Result]:
    """Yield `work(first, last)` for each block of `range(rows)`; `cost` is a rough total in nanoseconds.

    There are `most` blocks or fewer, unless they would then be too long to interrupt.
    """
    check = checkpoint.get()
    count = _block_count(rows, cost, most)
    blocks = pairwise(rows * k // count for k in range(count + 1))
    if count == 1 or thread_count() == 1:
        for first, last in blocks:
            check()
            yield work(first, last)
        return
    pending: deque[Future[Result]] = deque()
    try:
        for first, last in blocks:
            check()
            pending.append(_pool(os.getpid()).submit(work, first, last))
            if len(pending) > 2 * thread_count():  # a short queue, so that several runs take turns
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def run_blocks(work: Callable[[int, int], object], rows: int, cost: float) -> None:
    """For a kernel that writes its own rows of an output."""
    for _ in each_block(work, rows, cost):
        pass


def sum_blocks(
    work: Callable[[int, int], tuple[Floats, ...]], rows: int, cost: float, most: int = 32
) -> tuple[Floats, ...]:
    """For a kernel that returns new arrays to be added up."""
    results = each_block(work, rows, cost, most)
    sums = next(results)
    for result in results:
        for running, addend in zip(sums, result, strict=True):
            running += addend
    return sums
