"""Simulation studies: a design × algorithms × replications, on local cores or on a Dask cluster."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from irtstudio.data.simulation import Design
from irtstudio.errors import InputError
from irtstudio.runs.replications.executing import checked_workers, each_result
from irtstudio.runs.replications.folder import Folder
from irtstudio.runs.replications.plan import Plan, StudyOptions, replicate
from irtstudio.runs.replications.results import StudyResults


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
    workers = checked_workers(workers)
    plan, total = Plan.of(design, study), study.replications
    plan.check()
    saved = Folder(folder.expanduser(), plan) if folder else None
    done = saved.load(total) if saved else {}
    missing = [number for number in range(1, total + 1) if number not in done]

    def so_far() -> StudyResults:
        return StudyResults(plan.targets, plan.algorithms, tuple(done.values()), total)

    progress(so_far())
    with closing(each_result(replicate, plan.to_dict(), missing, workers, scheduler, stopped)) as results:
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
