"""Compiles the kernels in the background by fitting tiny data sets, the commonest kinds first."""

import threading
from collections.abc import Iterator
from typing import Any

from irtstudio.algorithms import family
from irtstudio.data.recipe import Recipe
from irtstudio.data.simulation import Design, simulate
from irtstudio.models.model import Model
from irtstudio.runs.background import logger
from irtstudio.runs.clock import WARM_UP_THREAD
from irtstudio.runs.control import Control
from irtstudio.runs.fit import Fit
from irtstudio.runs.queue import QUEUE
from irtstudio.runs.setup import Setup


class _GivingWay(Control):
    """Paused whenever a user's run is computing, which then has the compiler to itself."""

    @property
    def paused(self) -> bool:
        return not QUEUE.idle

    def checkpoint(self) -> None:
        QUEUE.wait_until_idle()


def rehearsals() -> Iterator[Setup]:
    table = simulate(Design(people=60, items=9, factors=3, categories=2))
    cases: list[tuple[str, dict[str, Any]]] = [("auto", {"factors": 3}), ("auto", {})]
    cases += [(algorithm.name, {"link": "probit"}) for algorithm in family("items").algorithms[1:]]
    cases += [("auto", {"model": "linear"})]
    for algorithm, options in cases:
        yield Setup(table, Recipe(), Model(**options), algorithm, {"max_iterations": 3, "starts": 1})


def _rehearse() -> None:
    for setup in rehearsals():
        QUEUE.wait_until_idle()
        Fit(setup, setup.run(control=_GivingWay()).execute(watch=True)).summary()


class WarmUp:
    def __init__(self) -> None:
        self._thread = threading.Thread(target=self._work, name=WARM_UP_THREAD, daemon=True)

    @property
    def busy(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        if self._thread.ident is None:
            self._thread.start()

    @staticmethod
    def _work() -> None:
        try:
            _rehearse()
        except Exception:  # each run can still compile what it needs
            logger.exception("The kernels could not be compiled ahead of time")


WARM_UP = WarmUp()
