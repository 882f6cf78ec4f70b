"""A seed that a user gives to an analysis, which no group of options has checked."""

import numpy as np

from irtstudio.algorithms.base import random_stream
from irtstudio.errors import InputError


def checked_stream(seed: int, purpose: str) -> np.random.Generator:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number of at least 0, not {seed!r}.")
    return random_stream(seed, purpose)
