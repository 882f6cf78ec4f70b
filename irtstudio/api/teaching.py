"""Algorithms side by side: on one data set, or over many simulated ones."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any

from irtstudio.api.fitting import choices, warn_of_unused
from irtstudio.classroom import race as racing
from irtstudio.classroom.bridge_lab import BridgeLab
from irtstudio.data.simulation import Design
from irtstudio.errors import InputError
from irtstudio.options import changed_values, configure, take_options
from irtstudio.runs.fit import Fit
from irtstudio.runs.idle_options import idle_in_setup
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
    return racing.race(setup, algorithms, named)


def bridge_lab(fit: Fit) -> BridgeLab:
    """Meng and Schilling's experiments on the bridge estimators, with this fit's items and people."""
    return BridgeLab(fit.estimate)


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
    return run_study(configure(Design, options), study, place, workers=workers, scheduler=scheduler)
