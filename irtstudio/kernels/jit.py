"""The numba options that every kernel shares."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.ccallback import CFunc

from irtstudio.kernels.cache import cache_for


def kernel(function: Callable[..., Any]) -> Any:
    """Serial and without the GIL: `blocks` spreads the calls over threads, and the page stays responsive."""
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    dispatcher._cache = cache_for(function)
    return dispatcher


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compiled at once, for kernels to call by its `address`. `numba.cfunc` would compile before it had our cache."""
    types = (signature.args, signature.return_type)
    compiled: Any = CFunc(function, types, locals={}, options={"error_model": "numpy"})
    compiled._cache = cache_for(function)
    compiled.compile()
    return compiled


# A part of a kernel. It is cached inside its callers, and Python never calls it.
part = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

# A part small enough to be copied into each caller's loop.
inline = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)

# The same, for code that runs for every answer. It may neither make nor return an array, and so needs no reference
# counts, which would cost as much as its arithmetic.
hot_part = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)
hot_inline = numba.njit(
    error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, _nrt=False
)
