"""Posterior modes and curvatures, kept from one iteration to the next so that few Newton steps are needed."""

import numpy as np

from irtstudio.arrays import Floats, Integers
from irtstudio.kernels.blocks import run_blocks
from irtstudio.kernels.modes import find_modes
from irtstudio.kernels.packed_items import PackedItems
from irtstudio.kernels.variational import HERMITE, fit_normal_curves
from irtstudio.models.patterns import Patterns
from irtstudio.posterior.person_prior import Peak, Prior


class Modes:
    def __init__(self, patterns: Patterns, factors: int) -> None:
        self.patterns = patterns
        self.centres = np.zeros((len(patterns), factors))
        self.roots = np.zeros((len(patterns), factors, factors))  # upper triangular; root · root' is the covariance
        self._informations = np.zeros(self.roots.shape)
        self._found_under = np.full(len(patterns), None)  # each person's latest `Prior`

    def update(self, packed: PackedItems, tolerance: float, rows: slice = slice(None)) -> None:
        """The prior is folded into `packed`. `tolerance` is the last step's squared length, in posterior SDs."""
        numbers, factors = range(len(self.patterns))[rows], self.centres.shape[1]
        standard_prior = np.zeros((1, factors)), np.eye(factors)

        def work(first: int, last: int) -> None:
            block = slice(numbers.start + first, numbers.start + last)
            found = self.centres[block], self.roots[block], np.empty((0, 0, 0))
            find_modes(packed, self.patterns.answers_of(block), *standard_prior, tolerance, *found)

        answers = self.patterns.starts[numbers.stop] - self.patterns.starts[numbers.start]
        run_blocks(work, len(numbers), answers * (60 + factors**2))

    def peak(self, prior: Prior, rows: Integers, tolerance: float = 1e-4) -> Peak:
        """Under each person's own prior, and once for each prior. The patterns must be the rows of the data."""
        root, centres, modes = prior.parameters.root, prior.centres[rows], self.centres[rows]
        if (self._found_under[rows] == prior).all():
            roots, informations = self.roots[rows], self._informations[rows]
        else:
            roots, informations = np.zeros((2, len(rows), len(root), len(root)))
            answers = self.patterns.answers_of(rows)
            find_modes(prior.packed, answers, centres, root, tolerance, modes, roots, informations)
            self.centres[rows], self.roots[rows], self._informations[rows] = modes, roots, informations
            self._found_under[rows] = prior
        return Peak(modes, roots, centres + modes @ root.T, root @ roots, informations)

    def normal_curves(self, packed: PackedItems, first: int, last: int) -> tuple[Floats, Floats]:
        """For these patterns, centres and roots that suit the whole posterior better than the mode's do."""
        centres, roots = self.centres[first:last].copy(), self.roots[first:last].copy()
        fit_normal_curves(packed, self.patterns.answers_of(slice(first, last)), HERMITE, centres, roots)
        return centres, roots
