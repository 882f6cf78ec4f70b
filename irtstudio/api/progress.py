"""One line in a notebook's cell, which follows long work and goes when that ends. A script shows nothing."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape
from typing import Any

from irtstudio.notebook import notebook_shell
from irtstudio.runs.progress import every

QUIET_SECONDS = 1.0
REFRESH_SECONDS = 0.25


class _Line:
    def __init__(self, describe: Callable[[], str]) -> None:
        self._describe, self._began = describe, time.monotonic()
        self._output: Any = None
        self._words = ""

    def refresh(self) -> None:
        from IPython.display import display

        if time.monotonic() - self._began < QUIET_SECONDS or (words := self._describe()) == self._words:
            return
        self._words = words
        shown = {"text/plain": words, "text/html": f'<span style="opacity: 0.75">{escape(words)}</span>'}
        if self._output is None:
            self._output = display(shown, raw=True, display_id=True)
        else:
            self._output.update(shown, raw=True)

    def remove(self) -> None:
        """An output cannot be taken back without the cell's others, so it is emptied."""
        if self._output is not None:
            self._output.update({"text/plain": "", "text/html": ""}, raw=True)


@contextmanager
def shown_in_notebook(describe: Callable[[], str]) -> Iterator[None]:
    """`describe` is called from another thread, and must only read."""
    if notebook_shell() is None:
        yield
        return
    line = _Line(describe)
    try:
        with every(REFRESH_SECONDS, line.refresh):
            yield
    finally:
        line.remove()
