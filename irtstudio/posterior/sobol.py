"""Sobol points, the same as SciPy's unscrambled ones. Importing `scipy.stats` would take longer than most fits."""

from functools import cache
from pathlib import Path

import numpy as np
import scipy

from irtstudio.arrays import Integers

SOBOL_BITS = 30
JOE_AND_KUO = Path(scipy.__file__).with_name("stats") / "_sobol_direction_numbers.npz"


@cache
def _tables() -> tuple[Integers, Integers]:
    with np.load(JOE_AND_KUO) as stored:
        return stored["poly"], stored["vinit"]


@cache
def _directions(dimension: int) -> list[int]:
    """Bratley and Fox's (1988) recurrence, from the dimension's primitive polynomial and its first numbers."""
    polynomials, firsts = _tables()
    polynomial = int(polynomials[dimension])
    degree = polynomial.bit_length() - 1
    numbers = firsts[dimension, :degree].tolist() if dimension else [1] * SOBOL_BITS
    while len(numbers) < SOBOL_BITS:
        following = numbers[-degree]
        for lag in range(1, degree + 1):
            following ^= (polynomial >> (degree - lag) & 1) * numbers[-lag] << lag
        numbers.append(following)
    return [number << (SOBOL_BITS - 1 - bit) for bit, number in enumerate(numbers)]


def sobol_points(dimensions: int, count: int) -> Integers:
    """Dimensions × count, as whole numbers below 2^SOBOL_BITS."""
    doublings = (count - 1).bit_length()
    try:
        directions = np.array([_directions(k) for k in range(dimensions)], np.int64)
    except (OSError, KeyError):  # SciPy does not promise to keep that file
        from scipy.stats import qmc

        return (qmc.Sobol(dimensions, scramble=False).random_base2(doublings)[:count].T * 2**SOBOL_BITS).astype(
            np.int64
        )
    points = np.zeros((dimensions, 1), np.int64)
    for bit in range(doublings):  # in the order of the Gray code
        points = np.hstack([points, points[:, ::-1] ^ directions[:, bit, None]])
    return points[:, :count]
