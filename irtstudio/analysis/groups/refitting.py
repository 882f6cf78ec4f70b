"""Maxima of models that free one item more or fewer than a fit, on that fit's own accurate integral.

Both sides of a likelihood ratio then have the same nodes, so their errors cancel.
"""

from typing import NamedTuple

import numpy as np

from irtstudio.algorithms import family
from irtstudio.algorithms.base import random_stream
from irtstudio.algorithms.estimate import Estimate
from irtstudio.algorithms.groups.starting import obeying, without_old_limits
from irtstudio.algorithms.items.examination import ItemExamination
from irtstudio.algorithms.linear.examination import LinearExamination
from irtstudio.arrays import Flags, Floats
from irtstudio.kernels.blocks import checkpoint
from irtstudio.models.groups.defining import invariance_model
from irtstudio.models.groups.model import GroupModel
from irtstudio.models.parameters import Parameters

TOLERANCE = 2e-4  # of log-likelihood, in each of the last two steps
MOST_STEPS = 300


class Top(NamedTuple):
    groups: GroupModel
    stack: Parameters
    log_likelihood: float
    reached: bool


class Refitter:
    def __init__(self, estimate: Estimate, scalar: Parameters) -> None:
        """`scalar` is a stack from which an item can start, if `estimate` has it at a limit."""
        assert estimate.problem.groups is not None
        self._problem, self._groups, self._scalar = estimate.problem.stacked, estimate.problem.groups, scalar
        rng = random_stream(estimate.settings.seed, "refits")
        examined = family(estimate.problem.family).examine(self._problem, estimate.parameters.stacked, rng)
        assert isinstance(examined, ItemExamination | LinearExamination)
        self._examined = examined
        self.top = self._climb(self._groups, estimate.parameters.stacked)

    def _climb(self, groups: GroupModel, start: Parameters) -> Top:
        problem = self._problem.stacked_as(groups)
        start = obeying(problem, without_old_limits(groups, start, lambda: self._scalar))
        search = self._examined.search_under(problem, start)
        for _ in range(MOST_STEPS):
            if reached := search.settled(TOLERANCE, steps=2):
                break
            checkpoint.get()()
            search.step()
        return Top(groups, search.point.parameters, search.point.log_likelihood, reached)

    def item_gradients(self) -> Floats:
        """Groups × items × parameters: those of the log-likelihood at the top, with any prior."""
        stack = self.top.stack
        return stack.by_group(self._examined.search_under(self._problem, stack).point.by_item_table)

    def freeing(self, freed: Flags) -> Top:
        """Raises `InputError` if too few items would be left to link the groups."""
        names = np.array(self._problem.data.items)[freed].tolist()
        return self._climb(invariance_model(self._groups.pooled, "scalar", names), self.top.stack)
