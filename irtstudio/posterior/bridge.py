"""Estimators of a ratio of normalising constants, r = c₂/c₁. Equation numbers are Meng and Schilling's (1996).

Everything is in logs, so a long test cannot underflow. Draws run along the first axis; any further axes hold
separate problems, such as people or replications.
"""

import math
from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Floats


class Sample(NamedTuple):
    """The logs of both unnormalised densities, at draws from one of them."""

    q1: Floats
    q2: Floats

    @property
    def ratios(self) -> Floats:
        """log l = log q₂ − log q₁."""
        return self.q2 - self.q1


def log_mean(logs: Floats) -> Floats:
    top = logs.max(axis=0)
    return top + np.log(np.exp(logs - top).mean(axis=0))


def importance(first: Sample) -> Floats:
    """r_S (27), from draws of the first density alone."""
    return log_mean(first.ratios)


def geometric(first: Sample, second: Sample) -> Floats:
    """r_G (25), which is (18) for one response pattern."""
    return log_mean(first.ratios / 2) - log_mean(-second.ratios / 2)


def constant(first: Sample, second: Sample) -> Floats:
    """r_C (26)."""
    return log_mean(first.q2) - log_mean(second.q1)


def harmonic(first: Sample, second: Sample) -> Floats:
    """(29), which is inconsistent; the paper uses it as a poor start on purpose."""
    return log_mean(-first.q1) - log_mean(-second.q2)


def _log_mean_share(odds: Floats) -> Floats:
    """log mean 1/(1 + e^odds), without underflow."""
    least = np.maximum(odds.min(axis=0), 0)
    with np.errstate(over="ignore"):
        return np.log((1 / (np.exp(-least) + np.exp(odds - least))).mean(axis=0)) - least


def optimal_step(first: Floats, second: Floats, log_r: Floats) -> Floats:
    """One iteration of (23), given log l at each density's draws."""
    pivot = log_r + math.log(len(first) / len(second))  # log(s₁r/s₂)
    return pivot + _log_mean_share(pivot - first) - _log_mean_share(second - pivot)


def mixture_step(first: Floats, second: Floats, log_r: Floats) -> Floats:
    """One iteration of (24), which pools the draws as if they came from the mixture."""
    pivot, pooled = log_r + math.log(len(first) / len(second)), np.concatenate([first, second])
    return pivot + _log_mean_share(pivot - pooled) - _log_mean_share(pooled - pivot)


def optimal(first: Sample, second: Sample, steps: int = 100, tolerance: float = 1e-10) -> Floats:
    """r_O: the limit of (23) from the geometric estimate, as section 4.2 recommends."""
    log_r, ratios = geometric(first, second), (first.ratios, second.ratios)
    for _ in range(steps):
        before, log_r = log_r, optimal_step(*ratios, log_r)
        if np.abs(log_r - before).max() < tolerance:
            break
    return log_r


def overlap(first: Sample) -> Floats:
    """h = ∫√(p₁p₂), by (28)."""
    return np.exp(log_mean(first.ratios / 2) - importance(first) / 2)


def hellinger(h: Floats | float) -> Floats:
    """H = √(2(1 − h)): 0 for equal densities, and √2 for densities that do not overlap."""
    return np.sqrt(2 * np.maximum(1 - h, 0))


def influence(above: Floats, below: Floats) -> Floats:
    """What each pair of draws adds to the error of log(mean(e^above) / mean(e^below)), to first order."""
    return np.exp(above - log_mean(above)) - np.exp(below - log_mean(below))
