"""Names for the array types used in annotations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def any_along(flags: Any, axis: int | tuple[int, ...]) -> Flags:
    """`any`, for an array that keeps an axis. NumPy's own annotation allows for a single answer."""
    return np.asarray(flags.any(axis=axis))
