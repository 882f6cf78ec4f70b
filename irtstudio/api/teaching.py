"""Algorithms side by side: on one data set, or over many simulated ones."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

from irtstudio.api.fitting import choices, warn_of_unused
from irtstudio.api.progress import shown_in_notebook
from irtstudio.classroom import race as racing
from irtstudio.classroom.bridge_lab import BridgeLab
from irtstudio.classroom.commentary import progress_of_each
from irtstudio.data.simulation import Design
from irtstudio.errors import InputError
from irtstudio.options import changed_values, configure, take_options
from irtstudio.runs.entrants import parse_entrants
from irtstudio.runs.fit import Fit
from irtstudio.runs.idle_options import idle_in_setup
from irtstudio.runs.progress import StudyPace
from irtstudio.runs.replications.plan import StudyOptions
from irtstudio.runs.replications.results import StudyResults
from irtstudio.runs.replications.running import run_study


def race(source: Any, algorithms: str, *, start: str = "plain", **options: Any) -> racing.Standings:
    """Run `algorithms`, written as "em, mhrm draws=1", from one start. `options` are those of `fit`."""
    named = options.pop("starting_values", start)
    if start not in ("plain", named):
        raise InputError(f"The start is given twice, as {start!r} and as {named!r}. Leave out starting_values.")
    setup, rotation = choices(source, "auto", options)
    if setup.settings:
        name = next(iter(setup.settings))
        raise InputError(f"In a race each algorithm has its own settings. Write {name}=… after the algorithm's name.")
    warn_of_unused("race", changed_values(rotation))
    for notice in idle_in_setup(setup):
        warnings.warn(notice, stacklevel=2)
    contest = racing.Race(setup.problem, parse_entrants(algorithms), named)
    with shown_in_notebook(lambda: progress_of_each(contest)):
        return contest.execute_in_foreground()


def bridge_lab(fit: Fit) -> BridgeLab:
    """Meng and Schilling's experiments on the bridge estimators, with this fit's items and people."""
    return BridgeLab(fit.estimate)


class _StudyProgress:
    def __init__(self) -> None:
        self._pace: StudyPace | None = None
        self.words = "Starting"

    def note(self, results: StudyResults) -> None:
        done = len(results.replications)
        self._pace = self._pace or StudyPace(done, results.planned)
        self.words = self._pace.in_words(done)


def simulation_study(
    *,
    folder: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> StudyResults:
    """Fit many simulated data sets. The keywords are the flags of `irtstudio study`; with `folder` it can resume."""
    study = configure(StudyOptions, take_options(options, StudyOptions))
    place = None if folder is None else Path(folder)
    design, progress = configure(Design, options), _StudyProgress()
    with shown_in_notebook(lambda: progress.words):
        return run_study(design, study, place, workers=workers, scheduler=scheduler, progress=progress.note)
