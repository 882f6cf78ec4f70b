"""Standard output and standard error, either of which may be redirected, closed or full."""

import io
import os
import sys
from contextlib import suppress
from typing import TextIO

BROKEN_PIPE = 141  # the exit status that a shell gives for it


def prepare_streams() -> None:
    """Files and pipes get UTF-8, where Windows would give them a code page that lacks χ² and many a name."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace")


def abandon(stream: TextIO) -> None:
    """Or Python would try the unwritten text again on exit, and change the exit status."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())


def on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def tell(text: str, end: str = "\n") -> None:
    """Print on standard error. If that fails there is nowhere left to say so, and the work goes on."""
    if sys.stderr is None:
        return
    try:
        print(text, end=end, file=sys.stderr, flush=True)
    except OSError:
        abandon(sys.stderr)
