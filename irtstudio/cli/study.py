"""`irtstudio study`: a simulation study without the app."""

import argparse
from pathlib import Path

from irtstudio.cli.console import on_terminal, tell
from irtstudio.cli.delivery import Delivery
from irtstudio.cli.flags import add_options, given_options
from irtstudio.data.simulation import Design
from irtstudio.options import configure
from irtstudio.runs.files import write_file
from irtstudio.runs.progress import StudyPace
from irtstudio.runs.replications.folder import fingerprint
from irtstudio.runs.replications.plan import Plan, StudyOptions
from irtstudio.runs.replications.results import StudyResults
from irtstudio.runs.replications.running import run_study

EPILOG = (
    "Cai (2010), section 4.4: irtstudio study --paper cai-1 --algorithms em,mhrm --start plain. "
    "The tables go to standard output and to CSV files in the folder; progress and times go to standard error."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EPILOG
    add_options(parser.add_argument_group("the design"), Design)
    study = parser.add_argument_group("the study")
    add_options(study, StudyOptions)
    study.add_argument(
        "--converged-only", action="store_true", help="Leave fits that did not converge out of the figures."
    )
    running = parser.add_argument_group("where it runs")
    running.add_argument(
        "--folder",
        type=Path,
        metavar="DIR",
        help="Each replication is saved here as it ends, and the same command resumes an interrupted study. "
        "[default study-CODE, where the code stands for the options]",
    )
    running.add_argument(
        "--workers", type=int, metavar="N", help="Processes on this machine. [default one for each core]"
    )
    running.add_argument(
        "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead; needs irtstudio[cluster] throughout."
    )


class _Progress:
    """One line that rewrites itself on a terminal; elsewhere, a line for each tenth of the work."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._pace: StudyPace | None = None

    def __call__(self, results: StudyResults) -> None:
        done, total = len(results.replications), results.planned
        if self._pace is None:
            self._pace = StudyPace(done, total)
            resumed = f"; {done:,} of {total:,} replications are already there" if done else ""
            tell(f"Saving in {self._folder}{resumed}.")
        elif on_terminal():
            tell(f"\r{self._pace.in_words(done)}".ljust(56), end="\n" * (done == total))
        elif 10 * done // total > 10 * (done - 1) // total:
            tell(f"{done:,} of {total:,} replications")


def _save_tables(results: StudyResults, folder: Path, delivery: Delivery) -> None:
    for name in ("summary", "parameters", "fits"):
        with delivery.attempt(f"Saving {name}.csv"):
            text = getattr(results, name).to_csv(index=name == "summary")
            write_file(folder / f"{name}.csv", text.encode())


def main(arguments: argparse.Namespace) -> int:
    design = configure(Design, given_options(arguments, Design))
    study = configure(StudyOptions, given_options(arguments, StudyOptions))
    paper = getattr(arguments, "paper", design.paper)
    if paper != design.paper:
        tell(f"Warning: the design differs from {paper}, so its generating values are not the paper's.")
    folder = arguments.folder or Path(f"study-{fingerprint(Plan.of(design, study))}")
    delivery = Delivery()
    try:
        results = run_study(
            design,
            study,
            folder,
            workers=arguments.workers,
            scheduler=arguments.scheduler,
            progress=_Progress(folder),
            unsaved=lambda error: delivery.fail(f"Some replications were not saved. {error}"),
        )
    except KeyboardInterrupt:
        tell(f"\nInterrupted. Finished replications are in {folder}; the same command resumes.")
        raise
    results = results.converged_only() if arguments.converged_only else results
    _save_tables(results, folder, delivery)
    with delivery.attempt("The summary"):
        delivery.show(str(results))
        for note in results.notes:
            tell(f"Warning: {note}")
        times = ", ".join(f"{name} {seconds:.3f}" for name, seconds in results.summary.seconds.dropna().items())
        tell(f"Mean seconds for a fit: {times}.")
    return delivery.finish()
