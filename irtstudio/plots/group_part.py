"""What can be drawn of one group of a fit. A fit without groups is all one."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.item_information import RotatedItems
from irtstudio.analysis.rotation import Rotated
from irtstudio.analysis.scores import reliabilities
from irtstudio.arrays import Flags, Floats
from irtstudio.caching import cached_property
from irtstudio.data.phrases import in_column
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.plots.style import shortened

if TYPE_CHECKING:
    from irtstudio.runs.fit import Fit


def group_name(problem: Problem, group: int = 0) -> str:
    """For a title; empty without groups."""
    if (groups := problem.groups) is None:
        return ""
    name = in_column(shortened(groups.members.column), [shortened(groups.names[group], 24)])
    return name + " (the reference)" * (group == 0)


def has_loadings(fit: "Fit") -> Flags:
    """For each item: false if the reference group's answers gave it none."""
    return np.asarray(np.isfinite(fit.estimate.reported.slopes).all(axis=1))


def estimated_loadings(fit: "Fit") -> tuple[Rotated, list[str]]:
    """The reference group's, and their items."""
    kept, items = has_loadings(fit), np.array(fit.estimate.problem.data.items)
    rotated = fit.rotated if kept.all() else replace(fit.rotated, loadings=fit.rotated.loadings[kept], solution=None)
    return rotated, items[kept].tolist()


@dataclass(frozen=True, eq=False)
class GroupPart:
    fit: "Fit"
    group: int = 0

    @property
    def name(self) -> str:
        return group_name(self.fit.estimate.problem, self.group)

    @cached_property
    def estimate(self) -> Estimate:
        whole = self.fit.estimate
        return whole.of_group(self.group) if whole.problem.groups else whole

    @property
    def reported(self) -> Parameters:
        """With NaN for whatever has no estimate."""
        whole, groups = self.fit.estimate.parameters, self.fit.estimate.problem.groups
        return groups.reported(whole.stacked).of_group(self.group) if groups else whole

    @cached_property
    def curves(self) -> RotatedItems:
        return RotatedItems(self.estimate.problem, self.estimate.parameters, self.fit.rotated)

    @cached_property
    def reliabilities(self) -> Floats:
        return reliabilities(self.estimate, self.fit.rotated)

    def titled(self, plot: Any) -> Any:
        """The plot, saying whose it is."""
        from irtstudio.plots.frames import subtitled

        return subtitled(plot, self.name)

    def why_no_curves(self, item: int) -> str:
        """Empty if the item has them."""
        problem = self.fit.estimate.problem
        if problem.groups is None or problem.groups.described[self.group, item]:
            return ""
        return f"{problem.data.items[item]} has no curves in {self.name}, whose answers cannot determine them."
