"""Handing over a command's results, so that one which fails costs none of the others."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from irtstudio.cli.console import BROKEN_PIPE, abandon, tell
from irtstudio.errors import InputError
from irtstudio.runs.files import cannot_write


class Delivery:
    def __init__(self) -> None:
        self._failures: list[str] = []
        self._reader_left = False

    def fail(self, sentence: str) -> None:
        if sentence not in self._failures:
            self._failures.append(sentence)

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        """An error ends only the block, and is reported by `finish`."""
        try:
            yield
        except InputError as error:
            self.fail(f"{what} failed. {error}")
        except MemoryError:
            self.fail(f"{what} failed for lack of memory. Close other programs, or use a larger machine.")
        except Exception as error:
            self.fail(f"{what} failed ({type(error).__name__}: {error}). Please report this fault in irtstudio.")

    def show(self, text: str) -> None:
        """Print on standard output."""
        if sys.stdout is None:
            self.fail("Standard output is closed, so the results were not printed. Send it to a terminal or a file.")
            return
        try:
            print(text, flush=True)
        except BrokenPipeError:  # as under `| head`, which has read all that it wanted
            self._reader_left = True
            abandon(sys.stdout)
        except OSError as error:
            self.fail(str(cannot_write("Standard output", error)))
            abandon(sys.stdout)

    def finish(self, status: int = 0) -> int:
        """Name what failed, last of all so that it is seen, and give the exit status."""
        for sentence in self._failures:
            tell(f"irtstudio: {sentence}")
        if self._failures:
            return 2
        return BROKEN_PIPE if self._reader_left else status
