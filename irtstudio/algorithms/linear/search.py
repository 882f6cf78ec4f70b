"""A bounded quasi-Newton climb on the linear model's actual likelihood."""

import numpy as np

from irtstudio.algorithms.linear.group_surface import GroupSurface
from irtstudio.algorithms.linear.surface import LinearSurface, Point
from irtstudio.arrays import Flags
from irtstudio.models.layout import Layout
from irtstudio.models.linear_sample import FLOOR
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.optimize.lbfgs import Lbfgs


def search_from(problem: Problem, parameters: Parameters, only: Flags | None = None) -> Lbfgs[Point]:
    """With `only`, just those variables' loadings move."""
    layout = Layout(problem)
    surface = (GroupSurface if problem.is_stacked else LinearSurface)(layout)
    anywhere = layout.split(np.full(layout.size, -np.inf))
    lowest = anywhere._replace(uniqueness=FLOOR * layout.uniqueness.pack(surface.sample.variances)).joined()
    movable = None
    if only is not None:
        loadings = layout.items.collect(1.0 * np.outer(only, np.arange(problem.factors + 1) < problem.factors))
        movable = layout.split(np.zeros(layout.size))._replace(items=loadings).joined() > 0
    return Lbfgs(surface, surface.point(parameters, layout.pack(parameters), 0), lowest, movable)
