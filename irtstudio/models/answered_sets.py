"""People who answered the same items, and so can share whatever depends on that alone."""

import numpy as np

from irtstudio.arrays import Flags, Integers


def answered_sets(given: Flags) -> tuple[Flags, Integers]:
    """The distinct rows of `given`, and which of them each row is."""
    packed = np.ascontiguousarray(np.packbits(given, axis=1))
    _, firsts, of_row = np.unique(packed.view(f"S{packed.shape[1]}")[:, 0], return_index=True, return_inverse=True)
    return given[firsts], of_row
