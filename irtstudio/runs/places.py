"""Which file a name leads to. Many names may lead to one: through `~`, a link, or a disk that ignores case."""

import os
import secrets
import stat
import sys
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import TextIO

Place = str | os.PathLike[str]


def expanded(place: Place) -> Path:
    """`Path.expanduser` would raise for a name such as ~scores.csv."""
    return Path(os.path.expanduser(place))  # noqa: PTH111


def real(place: Place) -> Path:
    """`Path.resolve` would raise for a loop of links."""
    return Path(os.path.realpath(expanded(place)))


def _status(place: Place) -> os.stat_result | None:
    try:
        return expanded(place).stat()
    except (OSError, ValueError):
        return None


def same_file(one: Place, other: Place) -> bool:
    """Whether both lead to one existing file. A pipe or a device does not count, since it holds nothing to lose."""
    first, second = _status(one), _status(other)
    if first is None or second is None or not stat.S_ISREG(first.st_mode):
        return False
    if not first.st_ino:  # some network drives number no file
        return real(one) == real(other)
    return os.path.samestat(first, second)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFD", name).casefold()


def _disk_equates(folder: Path, one: str, other: str) -> bool:
    """Only the disk knows whether it tells two spellings apart."""
    prefix = f".probe-{secrets.token_hex(4)}-"
    probe = folder / (prefix + one)
    try:
        probe.touch(exist_ok=False)
    except OSError:
        return False
    try:
        return _status(folder / (prefix + other)) is not None
    finally:
        probe.unlink()


def same_destination(one: Place, other: Place) -> bool:
    """Whether writing to one would replace what was written to the other, though neither need exist yet."""
    if _status(one) or _status(other):
        return same_file(one, other) and not standard_stream(one)
    first, second = real(one), real(other)
    if _folded(first.name) != _folded(second.name) or not first.parent.samefile(second.parent):
        return False
    return first.name == second.name or _disk_equates(first.parent, first.name, second.name)


def standard_stream(place: Place) -> TextIO | None:
    """Standard output or standard error, if that is where `place` leads."""
    status = _status(place)
    for stream in (sys.__stdout__, sys.__stderr__):
        with suppress(OSError, ValueError):  # it has been closed
            if stream and status and status.st_ino and os.path.samestat(status, os.fstat(stream.fileno())):
                return stream
    return None


def is_stream(place: Place) -> bool:
    """A pipe, a device, or a file that was handed over open: nothing else may take its place."""
    if (status := _status(place)) is None:
        return False
    return not stat.S_ISREG(status.st_mode) or real(expanded(place).parent) == real("/dev/fd")
