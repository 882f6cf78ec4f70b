"""Most of a small fit's wait is Python's starting and ending. What shortens it here alters the whole process."""

import atexit
import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quick_start() -> Iterator[None]:
    """Around the imports. What they make lasts as long as the process, so the collector need never look at it."""
    # The engine keeps BLAS to one thread, and the others would spin from the moment that it is loaded.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
