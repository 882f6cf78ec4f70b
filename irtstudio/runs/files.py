"""Writing files without losing what was there, and with a plain sentence when that fails."""

import errno
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from irtstudio.data.table import Table
from irtstudio.drafts import replacing
from irtstudio.errors import InputError
from irtstudio.runs.places import Place, expanded, is_stream, real, same_file, standard_stream

if TYPE_CHECKING:
    from irtstudio.runs.fit import Fit

REMEDIES = {
    errno.ENOSPC: "Free some space, or choose another place.",
    errno.EDQUOT: "Free some space, or choose another place.",
    errno.EACCES: "Close it if another program has it open, or choose another place.",
    errno.ENOENT: "Make its folder, or choose another place.",
    errno.EPIPE: "Let the program that reads it read to the end, or write to a file.",
}
CANNOT_BE_REPLACED = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.EROFS)


def cannot_write(what: Place, error: OSError) -> InputError:
    remedy = REMEDIES.get(error.errno or 0, "Choose another place.")
    return InputError(f"{what} cannot be written ({error.strerror or error}). {remedy}")


def _overwrite(path: Path, content: bytes) -> None:
    with path.open("r+b") as file:  # not emptied first, so that the old content keeps its room on the disk
        file.write(content)
        file.truncate()


def _write_in_place(path: Path, content: bytes) -> None:
    old = path.read_bytes()
    try:
        _overwrite(path, content)
    except BaseException:
        with suppress(OSError):
            _overwrite(path, old)
        raise


def _replace(path: Path, content: bytes) -> None:
    with suppress(FileNotFoundError):
        os.close(os.open(path, os.O_WRONLY))  # renaming alone would replace even a read-only file
    try:
        with replacing(path) as file:
            file.write(content)
    except OSError as error:
        if error.errno not in CANNOT_BE_REPLACED or not path.is_file():
            raise
        _write_in_place(path, content)  # the file may be written, though its folder may not


def write_file(path: Place, content: bytes, tables: Iterable[Table] = ()) -> None:
    """A failure leaves an older file as it was. `path` may be a pipe or a device, but not the file of any table."""
    if any(table.file and same_file(table.file, path) for table in tables):
        raise InputError(f"Writing {path} would overwrite the file that the data were read from. Choose another name.")
    try:
        if stream := standard_stream(path):
            stream.flush()
            with open(stream.fileno(), "wb", closefd=False) as file:  # opened anew, it would lose what came before
                file.write(content)
        elif is_stream(path):
            expanded(path).write_bytes(content)
        else:
            _replace(real(path), content)
    except OSError as error:
        raise cannot_write(path, error) from None


def write_result(fit: "Fit", path: Place, content: bytes) -> None:
    """`write_file`, sparing the data of this fit and of those that it continued from."""
    tables = [fit.setup.table]
    while fit.previous:
        fit = fit.previous
        tables.append(fit.setup.table)
    write_file(path, content, tables)
