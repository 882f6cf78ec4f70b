"""Keeps BLAS on one thread while any run is active: its calls here are small, and the kernels need the cores."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be found
from threadpoolctl import OpenBLASController, ThreadpoolController

_lock = threading.Lock()
_limits: list[Any] = []  # one entry for each active run; the first remembers the user's own setting
# Found at import, before there are other threads: listing the libraries while another thread loads one can deadlock.
_controller = ThreadpoolController()


def _let_any_thread_limit() -> None:
    """From 3.8, threadpoolctl ignores all but the first thread that set a limit. Here the lock keeps them in turn."""
    if hasattr(OpenBLASController, "clear_controlling_thread"):
        OpenBLASController.clear_controlling_thread(force=True)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    with _lock:
        _let_any_thread_limit()
        _limits.append(None if _limits else _controller.limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if limit := _limits.pop():
                _let_any_thread_limit()
                limit.restore_original_limits()
                _let_any_thread_limit()
