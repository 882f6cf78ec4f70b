"""Writing files, with a plain sentence when that fails."""

import os
from pathlib import Path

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
