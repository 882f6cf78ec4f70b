"""How often a page looks for news. A room full of idle pages must leave the processor to those that compute."""

from collections.abc import Callable
from typing import Any

from irtstudio.ui.state.store import Store

DURING_A_RUN, AT_REST = 50, 500  # milliseconds


def keep_polling(document: Any, store: Store, poll: Callable[[], None]) -> None:
    quick: list[Any] = []

    def follow_the_run(*_: Any) -> None:
        if store.job is not None and not quick:
            quick.append(document.add_periodic_callback(poll, DURING_A_RUN))
        elif store.job is None and quick:
            document.remove_periodic_callback(quick.pop())

    document.add_periodic_callback(poll, AT_REST)
    store.param.watch(follow_the_run, "job")
    follow_the_run()
