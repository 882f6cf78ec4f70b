"""Compiles the kernels in the background by fitting tiny data sets, the commonest kinds first."""

import threading
from collections.abc import Callable, Iterator
from typing import Any

from irtstudio.algorithms import family
from irtstudio.data.recipe import Recipe
from irtstudio.data.simulation import Design, simulate
from irtstudio.models.model import Model
from irtstudio.runs.background import logger
from irtstudio.runs.clock import WARM_UP_THREAD
from irtstudio.runs.control import Control, StoppedError
from irtstudio.runs.fit import Fit
from irtstudio.runs.queue import QUEUE
from irtstudio.runs.setup import Setup

BIFACTOR = "G =~ item1:item9; A =~ item1:item3; B =~ item4:item6; C =~ item7:item9"
COMMONEST = 2  # of the rehearsals


class _GivingWay(Control):
    """Paused whenever a user's run is computing, which then has the compiler to itself."""

    @property
    def paused(self) -> bool:
        return not QUEUE.idle

    def checkpoint(self) -> None:
        QUEUE.wait_until_idle()
        super().checkpoint()


def rehearsals() -> Iterator[Setup]:
    table = simulate(Design(people=60, items=9, factors=3, categories=2))
    cases: list[tuple[str, dict[str, Any]]] = [("auto", {"factors": 3}), ("auto", {})]
    cases += [("auto", {"factors": 5})]  # too many for a grid, so it takes other kernels
    cases += [("auto", {"structure": BIFACTOR, "orthogonal": True})]
    cases += [(algorithm.name, {"link": "probit"}) for algorithm in family("items").algorithms[1:]]
    cases += [("auto", {"model": "linear"})]
    cases += [(algorithm, {"covariates": ["item9"]}) for algorithm in ("auto", "laplace-em")]
    for algorithm, options in cases:
        yield Setup(table, Recipe(), Model(**options), algorithm, {"max_iterations": 3, "starts": 1})


class WarmUp:
    def __init__(self) -> None:
        self._control = _GivingWay()
        self._also: Callable[[], None] = lambda: None
        self._thread = threading.Thread(target=self._work, name=WARM_UP_THREAD, daemon=True)

    @property
    def busy(self) -> bool:
        return self._thread.is_alive()

    def start(self, also: Callable[[], None]) -> None:
        """`also` is other work, to be done once the commonest fits are ready."""
        if self._thread.ident is None:
            self._also = also
            self._thread.start()

    def stop(self, timeout: float) -> None:
        """The compiler cannot be interrupted, and should not be left running while Python shuts down."""
        self._control.stop()
        if self.busy:
            self._thread.join(timeout)

    def _work(self) -> None:
        try:
            for done, setup in enumerate(rehearsals()):
                self._control.checkpoint()
                if done == COMMONEST:
                    self._also()
                Fit(setup, setup.run(control=self._control).execute(watch=True)).summary()
        except StoppedError:
            return
        except Exception:  # each run can still compile what it needs
            if not self._control.stopped:  # a compile that outlasts `stop` finds Python's threads shut down
                logger.exception("The kernels could not be compiled ahead of time")


WARM_UP = WarmUp()
