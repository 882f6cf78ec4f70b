"""What it takes to repeat a fit: where its data come from, and the keywords of each run that led to it."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from irtstudio.algorithms.estimate import Outcome
from irtstudio.data.examples import EXAMPLES
from irtstudio.data.recipe import Recipe
from irtstudio.data.simulation import Design
from irtstudio.options import changed_values, option_values
from irtstudio.runs.description import describe_start
from irtstudio.runs.dimensions import with_another_factor
from irtstudio.runs.fit import Fit
from irtstudio.runs.setup import Setup

UNNAMED = "data.csv"
NOT_BEGUN = "A run was stopped before its first iteration, which cannot be asked for: here it makes one."


@dataclass(frozen=True)
class Source:
    """Exactly one of these is set."""

    file: str | None = None
    example: str | None = None
    design: dict[str, Any] | None = None


@dataclass(frozen=True)
class Step:
    source: Source
    options: dict[str, Any]  # keywords of `irtstudio.fit`, in JSON's types
    start: dict[str, Any] | None = None  # starting values in a fit's layout; without them a later step continues
    remarks: tuple[str, ...] = ()  # our own words only, since they become comments


@cache
def _table_name(key: str) -> str:
    return EXAMPLES[key].table().name


def same_cells(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whatever the columns' types, which a study file may change."""
    return list(one) == list(other) and all(one[name].astype(object).equals(other[name].astype(object)) for name in one)


def source_of(setup: Setup) -> tuple[Source, str]:
    """Where the data come from, and what the user must do about it."""
    table = setup.table
    if table.file:
        return Source(file=str(table.file)), ""
    if table.found or Path(table.name).suffix[1:].isalnum():
        return Source(file=f"./{table.name}"), "Run this in the folder that holds the data file, or give its path."
    # Several examples may share a table; the one with this pattern reads best.
    for key in sorted(EXAMPLES, key=lambda key: EXAMPLES[key].options.get("structure", "") != setup.model.structure):
        if _table_name(key) == table.name and same_cells(EXAMPLES[key].table().frame, table.frame):
            return Source(example=key), ""
    if table.design is not None:
        plain = option_values(Design(paper=table.design["paper"]))
        own = {name: value for name, value in table.design.items() if value != plain.get(name) or name == "seed"}
        return Source(design=own if table.design["paper"] == "custom" else {"paper": plain["paper"]} | own), ""
    return Source(file=UNNAMED), f"The data came from memory: save them as {UNNAMED} first."


def _settings(fit: Fit) -> dict[str, Any]:
    """A run that was stopped is told to end where it did."""
    estimate = fit.estimate
    settings = dict(fit.setup.settings) | {"seed": estimate.settings.seed}
    finished = sum(count for _, count in estimate.maxima) or 1
    if finished < estimate.settings.starts:
        settings["starts"] = finished
    if estimate.outcome is Outcome.STOPPED:
        settings["max_iterations"] = max(fit.iterations, 1)
    return settings


def _continues(fit: Fit) -> bool:
    return fit.previous is not None and fit.previous.estimate.problem.factors == fit.estimate.problem.factors


def _step(fit: Fit, last: bool) -> Step:
    setup, (source, remark) = fit.setup, source_of(fit.setup)
    usual = option_values(Recipe(**EXAMPLES[source.example].recipe) if source.example else Recipe())
    options = changed_values(setup.table.options) if source.file and source.file != UNNAMED else {}
    options |= {name: value for name, value in option_values(setup.recipe).items() if value != usual[name]}
    options |= changed_values(setup.model) | {"algorithm": setup.algorithm} | _settings(fit)
    options |= changed_values(fit.rotation) if last else {}
    start = None
    if fit.previous and not _continues(fit):
        start = describe_start(fit, with_another_factor(fit.previous.estimate))
    elif fit.estimate.continued and not fit.previous:
        start = describe_start(fit, fit.estimate.start)
        options |= {"starts": 1} if fit.estimate.maxima else {}  # the start on record is the one that won
    stopped = fit.estimate.outcome is Outcome.STOPPED
    remarks = (
        remark,
        stopped
        * ("This run was stopped early; max_iterations ends it at the same point." if fit.iterations else NOT_BEGUN),
    )
    return Step(
        source, json.loads(json.dumps(options, default=lambda v: v.tolist())), start, tuple(filter(None, remarks))
    )


def steps_to(fit: Fit) -> list[Step]:
    chain = [fit]
    while _continues(chain[0]) and chain[0].previous:
        chain.insert(0, chain[0].previous)
    return [_step(link, link is fit) for link in chain]


def group_tests_of(fit: Fit, last: Step) -> dict[str, dict[str, Any]]:
    """The functions that repeat the fit's tests, with their keywords. They choose the levels of invariance."""
    shared = {name: value for name, value in last.options.items() if name not in ("invariance", "free_items")}
    if fit.estimate.outcome is Outcome.STOPPED:  # the tests' own runs were not
        shared = {name: value for name, value in shared.items() if name != "max_iterations"} | dict(fit.setup.settings)
    found: dict[str, dict[str, Any]] = {}
    for function, tests in (("invariance", fit.invariance_tests), ("dif", fit.dif_tests)):
        if tests:
            found[function] = shared | ({"free_items": list(tests.free_items)} if tests.free_items else {})
    if items := fit.dif_tests:
        found["dif"]["anchors"] = items.anchors if items.rule == "named" else items.rule
    return found
