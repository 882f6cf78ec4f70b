"""When a fit ends, its tabs of plots are made and sent before they are asked for."""

from collections.abc import Callable
from typing import Any

from irtstudio.models.problem import Problem
from irtstudio.runs.queue import QUEUE
from irtstudio.runs.warm_up import WARM_UP
from irtstudio.ui.state.jobs import any_job_is_working
from irtstudio.ui.state.store import Store
from irtstudio.ui.view import View, find_views

# Beyond these, the tests of fit and people's moments take too long to be worked out on the chance of a visit.
MOST_ITEMS, MOST_FACTORS, MOST_ROWS = 40, 6, 10_000


def is_small(problem: Problem) -> bool:
    data = problem.data
    within = len(data.items) <= MOST_ITEMS and problem.factors <= MOST_FACTORS and data.rows <= MOST_ROWS
    return within and not problem.has_regression


class Ahead:
    """Each `step` may `prepare` one view. Not in a room, whose spare time belongs to the other visitors."""

    def __init__(self, store: Store, prepare: Callable[[type[View]], None]) -> None:
        self._store, self._prepare = store, prepare
        self._estimate: Any = None
        self._left: list[type[View]] = []
        self._stirred = True
        store.param.watch(self._stir, ["view", "fit", "setup"])

    def _stir(self, *_: Any) -> None:
        self._stirred = True

    def step(self) -> None:
        store, stirred, self._stirred = self._store, self._stirred, False
        if stirred or store.fit is None or not store.site.local:
            return
        if not QUEUE.idle or WARM_UP.busy or any_job_is_working():
            return
        if (estimate := store.fit.estimate) is not self._estimate:  # once, and not again for each rotation
            self._estimate = estimate
            self._left = [view for view in find_views() if view.stays and is_small(estimate.problem)]
        self._left = [view for view in self._left if view.applies(store) and view.title != store.view]
        if self._left:
            self._prepare(self._left.pop(0))
