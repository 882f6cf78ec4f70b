"""Numbered pieces of work, on local cores or on a Dask cluster."""

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import TypeVar

from irtstudio.errors import InputError
from irtstudio.kernels.blocks import thread_count

Described = TypeVar("Described")
Result = TypeVar("Result")
CONNECTION_SECONDS = 10
IDLE_SECONDS = 20  # after which a worker ends by itself, as it must if its study was killed
RESUME = "Finished replications are kept if the study has a folder: run it again to resume."


@contextmanager
def _local_cores(workers: int) -> Iterator[Executor]:
    """Processes, since small fits spend much of their time in Python. Loky's need no `__main__` guard in a script."""
    from loky import ProcessPoolExecutor

    threads = str(max(1, thread_count() // workers))
    environment = {"NUMBA_NUM_THREADS": threads, "OPENBLAS_NUM_THREADS": "1"}
    executor = ProcessPoolExecutor(workers, timeout=IDLE_SECONDS, env=environment)
    try:
        yield executor
    except BrokenExecutor:
        raise InputError(f"A worker was killed, perhaps for lack of memory; try fewer workers. {RESUME}") from None
    finally:
        executor.shutdown(kill_workers=True)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    """The scheduler hands a lost worker's replications to the others."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("A scheduler needs Dask. Install it with: pip install 'irtstudio[cluster]'") from None
    try:
        client = Client(address, timeout=CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address, or leave it out to use this machine."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * CONNECTION_SECONDS)
        except TimeoutError:
            raise InputError(f"The scheduler at {address} has no workers. Start some with: dask worker") from None
        try:
            yield client.get_executor(pure=False)
        except (CancelledError, KilledWorker, OSError):
            raise InputError(f"The cluster at {address} was lost, or its workers keep dying. {RESUME}") from None


def checked_workers(workers: int | None) -> int:
    if workers is not None and workers < 1:
        raise InputError(f"The number of workers must be at least 1, not {workers}.")
    return workers or thread_count()


def each_result(
    work: Callable[[Described, int], Result],
    described: Described,
    numbers: Sequence[int],
    workers: int,
    scheduler: str | None,
    stopped: Callable[[], bool],
) -> Generator[Result, None, None]:
    """Yield the results as they end, in any order. Other processes are sent `work` and `described`."""
    waiting, workers = iter(numbers), min(workers, len(numbers))
    if not numbers or (workers == 1 and not scheduler):
        yield from (work(described, number) for number in waiting if not stopped())
        return
    queued = 2000 if scheduler else 2 * workers
    with ExitStack() as stack:
        executor = stack.enter_context(_cluster(scheduler) if scheduler else _local_cores(workers))
        pending: set[Future[Result]] = set()
        while not stopped():
            pending |= {executor.submit(work, described, n) for n in islice(waiting, queued - len(pending))}
            if not pending:
                return
            finished, pending = wait(pending, 0.2, FIRST_COMPLETED)
            yield from (future.result() for future in finished)
