"""The numba options that every kernel shares."""

import numba

# Serial and without the GIL: `blocks` spreads the calls over threads, and the page stays responsive.
kernel = numba.njit(cache=True, nogil=True, error_model="numpy")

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
