"""Writing files, with a plain sentence when that fails."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from irtstudio.errors import InputError

Place = str | os.PathLike[str]


def cannot_write(path: Place, error: OSError) -> InputError:
    return InputError(f"{path} cannot be written ({error.strerror}). Choose another place.")


def write_file(path: Place, content: bytes) -> None:
    """In place, so that `path` may be a pipe or a device."""
    try:
        Path(path).expanduser().write_bytes(content)
    except OSError as error:
        raise cannot_write(path, error) from None


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is whole: an interruption leaves the old one, never a half."""
    with tempfile.TemporaryDirectory(prefix=".saving-", dir=path.parent) as folder:
        with (draft := Path(folder, "draft")).open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.is_file():
            shutil.copymode(path, draft)
        draft.replace(path)
