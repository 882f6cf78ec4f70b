"""Compiled code on disk, in place of numba's own cache, which misses an edit to another file and trusts what it reads.

Each compiled signature is one file that starts with its checksum. There is no index for two processes to race over.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize, sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from irtstudio.drafts import replacing
from irtstudio.kernels.cache_folders import folders

CHECKSUM_BYTES = 32


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


class KernelCache(NullCache):
    """For one function. Whatever cannot be loaded is compiled and saved again; whatever cannot be saved still runs."""

    def __init__(self, function: Callable[..., Any], source: bytes) -> None:
        self._name = function.__name__
        self._identity = (function.__module__, function.__qualname__, hashlib.sha256(source).digest())

    def _file_name(self, signature: Any, codegen: Any) -> str:
        arguments, _ = sigutils.normalize_signature(signature)
        settings = (numba.config.OPT, numba.config.BOUNDSCHECK)
        key = (self._identity, [str(kind) for kind in arguments], codegen.magic_tuple(), settings)
        return f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        for folder in folders():
            with suppress(OSError):
                saved = (folder / name).read_bytes()
                checksum, content = saved[:CHECKSUM_BYTES], saved[CHECKSUM_BYTES:]
                if checksum == _checksum(name, content):  # damaged machine code would crash, or give wrong numbers
                    return CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold only in this process
            return
        path = folders()[-1] / self._file_name(signature, compiled.codegen)
        content = serialize.dumps(compiled._reduce())
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)  # it may have been cleared meanwhile
            with replacing(path) as file:
                file.write(_checksum(path.name, content) + content)


def cache_for(function: Callable[..., Any]) -> Any:
    """No cache for a function whose source cannot be read, since nothing would show that it had changed."""
    try:
        return KernelCache(function, Path(function.__code__.co_filename).read_bytes())
    except OSError:
        return NullCache()
