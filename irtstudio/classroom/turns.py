"""Several runs that advance side by side, one at a time, so that none is slowed by another."""

import contextvars
import threading
from collections.abc import Callable, Sequence

Task = Callable[[Callable[[], None]], None]  # it is given a function to call whenever another may have a turn


def take_turns(tasks: Sequence[Task]) -> None:
    """Run the tasks in rotation until all have ended, then raise the first exception that any of them raised."""
    changed, queue, errors = threading.Condition(), list(range(len(tasks))), list[BaseException]()

    def perform(own: int) -> None:
        def wait_for_turn() -> None:
            with changed:
                changed.notify_all()
                changed.wait_for(lambda: queue[0] == own)

        def give_way() -> None:
            with changed:
                queue.append(queue.pop(0))
            wait_for_turn()

        wait_for_turn()
        try:
            tasks[own](give_way)
        except BaseException as error:
            errors.append(error)
        finally:
            with changed:
                queue.pop(0)
                changed.notify_all()

    threads = [
        threading.Thread(target=contextvars.copy_context().run, args=(perform, own), daemon=True) for own in queue
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    if errors:
        raise errors[0]
