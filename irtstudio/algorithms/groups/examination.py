"""The verdict on a fit of groups: the stacked model's own, with each group's warnings."""

from collections.abc import Callable, Iterator

import numpy as np

from irtstudio.algorithms.verdict import Examination
from irtstudio.arrays import Floats
from irtstudio.models.groups.model import GroupModel
from irtstudio.models.parameters import Parameters
from irtstudio.notices import Kind, Notice

VANISHED = 0.01  # a factor's variance, as a share of that in the group where it is largest


def named_by_group(groups: GroupModel, warnings_of: Callable[[int], tuple[Notice, ...]]) -> tuple[Notice, ...]:
    """Each distinct warning once. It names its groups, unless it holds for all."""
    found = [warnings_of(g) for g in range(len(groups))]
    merged = []
    for notice in dict.fromkeys(notice for own in found for notice in own):
        where = np.array([notice in own for own in found])
        prefix = "" if where.all() else f"In {groups.members.called(where)}: "
        merged.append(Notice(prefix + notice, notice.kind, notice.items))
    return tuple(merged)


def _on_vanished_variances(groups: GroupModel, stack: Parameters) -> Iterator[Notice]:
    variances = np.linalg.diagonal(stack.covariance)
    vanished = (variances < VANISHED * variances.max(axis=0)) & groups.shares_scale
    if vanished.any():
        factors = np.array(groups.pooled.factor_names)[vanished.any(axis=0)]
        sentence = (
            f"In {groups.members.called(vanished.any(axis=1))}, the variance of {', '.join(factors)} is all but zero: "
            "the items hardly go together there. Check how that group's answers are coded, or merge it with another."
        )
        yield Notice(sentence, Kind.SINGULAR, factors)


def _on_opposed_slopes(groups: GroupModel, stack: Parameters) -> Iterator[Notice]:
    """The mark of an item that is coded the other way round in one group."""
    if groups.pooled.exploratory and not groups.shares_scale:
        return
    slopes = stack.by_group(stack.whitened_slopes if groups.pooled.factors == 1 else stack.slopes)
    typical = np.median(np.linalg.norm(slopes, axis=2))
    opposed = (slopes * slopes[0]).sum(axis=2) < -((typical / 2) ** 2)
    if opposed.any():
        items = np.array(groups.pooled.data.items)[opposed.any(axis=0)]
        sentence = (
            f"The slopes of {', '.join(items)} point the other way in {groups.members.called(opposed.any(axis=1))}. "
            "Check that these items are coded alike in every group."
        )
        yield Notice(sentence, Kind.REVERSED_ITEMS, items)


class GroupExamination(Examination):
    def __init__(self, stacked: Examination) -> None:
        super().__init__(stacked.problem, stacked.parameters)
        self.stacked, self.search = stacked, stacked.search
        self.most_steps, self.log_prior = stacked.most_steps, stacked.log_prior
        self.log_likelihood, self.standard_error = stacked.log_likelihood, stacked.standard_error

    def is_at_top(self) -> bool:
        return self.stacked.is_at_top()

    def correction(self) -> float:
        return self.stacked.correction()

    def scores(self) -> tuple[Floats, Floats]:
        return self.stacked.scores()

    def warnings(self, shortfall: float) -> tuple[Notice, ...]:
        groups = self.problem.groups
        assert groups is not None
        own = *_on_vanished_variances(groups, self.parameters), *_on_opposed_slopes(groups, self.parameters)
        return (*self.stacked.warnings(shortfall), *own)
