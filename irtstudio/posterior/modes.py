"""Posterior modes and curvatures, kept from one iteration to the next so that few Newton steps are needed."""

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.kernels.bank import Bank
from irtstudio.kernels.blocks import run_blocks
from irtstudio.kernels.modes import find_modes
from irtstudio.kernels.variational import HERMITE, fit_normal_curves
from irtstudio.models.patterns import Patterns


class Modes:
    def __init__(self, patterns: Patterns, factors: int) -> None:
        self.patterns = patterns
        self.centres = np.zeros((len(patterns), factors))
        self.roots = np.zeros((len(patterns), factors, factors))  # upper triangular; root · root' is the covariance

    def update(self, bank: Bank, tolerance: float, rows: slice = slice(None)) -> None:
        """`bank` is in float32; `tolerance` is the last step's squared length, in posterior SDs."""
        starts, slots = self.patterns.starts[rows.start :], self.patterns.slots
        centres, roots = self.centres[rows], self.roots[rows]

        def work(first: int, last: int) -> None:
            find_modes(bank, starts[first : last + 1], slots, tolerance, centres[first:last], roots[first:last])

        run_blocks(work, len(centres), (starts[len(centres)] - starts[0]) * (60 + centres.shape[1] ** 2))

    def normal_curves(self, bank: Bank, first: int, last: int) -> tuple[Floats, Floats]:
        """For these patterns, centres and roots that suit the whole posterior better than the mode's do."""
        centres, roots = self.centres[first:last].copy(), self.roots[first:last].copy()
        fit_normal_curves(bank, self.patterns.starts[first : last + 1], self.patterns.slots, HERMITE, centres, roots)
        return centres, roots
