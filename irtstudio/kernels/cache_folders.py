"""Where compiled kernels are kept: a folder for each state of their source and of the libraries."""

import hashlib
import os
import re
import secrets
import shutil
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy
import scipy
from platformdirs import user_cache_path

PACKAGE = Path(__file__).parents[1]
COMPILED = ("kernels", "models/items")  # whatever is compiled into a kernel or a cell function must lie in these
DIGITS = 16
ALWAYS_KEPT = 4  # folders, however old
UNUSED_DAYS = 30  # after which any other is removed


def _fingerprint() -> str:
    libraries = [library.__version__ for library in (numba, llvmlite, numpy, scipy)]
    digest = hashlib.sha256(repr((sys.implementation.cache_tag, sys.hexversion, libraries)).encode())
    for folder in COMPILED:
        for path in sorted((PACKAGE / folder).rglob("[!.]*.py")):
            digest.update(path.relative_to(PACKAGE).as_posix().encode())
            digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:DIGITS]


# Taken on import: after an upgrade, a process that is still running must not file its old code under the new name.
FINGERPRINT = _fingerprint()


def _homes() -> list[Path]:
    homes = []
    if numba.config.CACHE_DIR:
        homes.append(Path(numba.config.CACHE_DIR, "irtstudio-kernels").absolute())
    with suppress(OSError, RuntimeError):  # an account may have no home folder
        homes.append(user_cache_path("irtstudio", appauthor=False) / "kernels")
    homes.append(PACKAGE / "kernels" / "__pycache__")
    return [home for home in homes if home.is_absolute()]


def _is_writable(folder: Path) -> bool:
    probe = folder / f".probe-{secrets.token_hex(8)}"  # on Windows, `tempfile` keeps trying a folder that refuses it
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


def remove_unused(home: Path) -> None:
    """A folder's date is that of its last use."""
    ours = [path for path in home.iterdir() if re.fullmatch(f"[0-9a-f]{{{DIGITS}}}", path.name)]
    newest_first = sorted(((path.stat().st_mtime, path) for path in ours), reverse=True)
    for used, path in newest_first[ALWAYS_KEPT:]:
        if time.time() - used > UNUSED_DAYS * 24 * 3600:
            shutil.rmtree(path, ignore_errors=True)


@cache
def folders() -> tuple[Path, ...]:
    """The folders to read, ending with the first that can be written."""
    found = []
    for home in _homes():
        found.append(folder := home / FINGERPRINT)
        if _is_writable(folder):
            with suppress(OSError):  # another process may be tidying too
                os.utime(folder)
                remove_unused(home)
            break
    return tuple(found)
