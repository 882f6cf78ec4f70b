"""A series of fits that takes its turn in the queue."""

import threading
from collections.abc import Callable

from irtstudio.runs.background import explain
from irtstudio.runs.control import StoppedError
from irtstudio.runs.dimensions import with_same_data
from irtstudio.runs.queue import QueuedControl
from irtstudio.runs.setup import Setup


def by_auto(setup: Setup) -> Setup:
    """Where only the maxima matter, the algorithm is always the fastest."""
    seed = {name: value for name, value in setup.settings.items() if name == "seed"}
    return with_same_data(setup, algorithm="auto", settings=seed)


class LastingWork:
    """On a thread of its own. It belongs to the visitor, so it goes on while the page is reloaded."""

    def __init__(self, name: str) -> None:
        self.control, self.error, self.done = QueuedControl(), "", False
        self.listener: Callable[[], None] = lambda: None
        self.thread = threading.Thread(target=self._in_turn, name=f"irtstudio-{name}", daemon=True)

    def work(self) -> None:
        raise NotImplementedError

    def _in_turn(self) -> None:
        try:
            with self.control:
                self.work()
        except StoppedError:
            pass
        except Exception as error:
            self.error = explain(error)
        self.done = True
        self.listener()
