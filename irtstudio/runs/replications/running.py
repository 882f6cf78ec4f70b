"""Simulation studies: a design × algorithms × replications, on local cores or on a Dask cluster."""

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from irtstudio.data.simulation import Design
from irtstudio.errors import InputError
from irtstudio.kernels.blocks import thread_count
from irtstudio.runs.replications.folder import Folder
from irtstudio.runs.replications.plan import Plan, StudyOptions, replicate
from irtstudio.runs.replications.results import StudyResults

Result = dict[str, Any]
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


def _results(
    plan: Plan, numbers: Sequence[int], workers: int, scheduler: str | None, stopped: Callable[[], bool]
) -> Generator[Result, None, None]:
    """Yield the replications as they end, in any order."""
    described, waiting = plan.to_dict(), iter(numbers)
    if not numbers or (workers == 1 and not scheduler):
        yield from (replicate(described, number) for number in waiting if not stopped())
        return
    queued = 2000 if scheduler else 2 * workers
    with ExitStack() as stack:
        executor = stack.enter_context(_cluster(scheduler) if scheduler else _local_cores(workers))
        pending: set[Future[Result]] = set()
        while not stopped():
            pending |= {executor.submit(replicate, described, n) for n in islice(waiting, queued - len(pending))}
            if not pending:
                return
            finished, pending = wait(pending, 0.2, FIRST_COMPLETED)
            yield from (future.result() for future in finished)


def run_study(
    design: Design,
    study: StudyOptions,
    folder: Path | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[StudyResults], None] = lambda results: None,
    stopped: Callable[[], bool] = lambda: False,
    unsaved: Callable[[InputError], None] | None = None,
) -> StudyResults:
    """Run the replications that `folder` lacks. `progress` gets the results so far, at first and after each one.

    A replication that cannot be saved ends the study, unless `unsaved` is there to be told.
    """
    if workers is not None and workers < 1:
        raise InputError(f"The number of workers must be at least 1, not {workers}.")
    plan, total = Plan.of(design, study), study.replications
    plan.check()
    saved = Folder(folder.expanduser(), plan) if folder else None
    done = saved.load(total) if saved else {}
    missing = [number for number in range(1, total + 1) if number not in done]

    def so_far() -> StudyResults:
        return StudyResults(plan.targets, plan.algorithms, tuple(done.values()), total)

    progress(so_far())
    with closing(_results(plan, missing, min(workers or thread_count(), len(missing)), scheduler, stopped)) as results:
        for result in results:
            try:
                if saved:
                    saved.save(result)
            except InputError as error:
                if unsaved is None:
                    raise
                unsaved(error)
            done[result["replication"]] = result
            progress(so_far())
    return so_far()
