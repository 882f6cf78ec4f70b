"""From keywords to a fit."""

import difflib
import json
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from irtstudio.algorithms import all_settings
from irtstudio.algorithms.estimate import Record
from irtstudio.analysis.rotation import Rotation, check_rotation
from irtstudio.api.progress import shown_in_notebook
from irtstudio.api.sources import table_and_recipe
from irtstudio.data.reading import read_table
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import ReadOptions
from irtstudio.errors import InputError
from irtstudio.models.model import Model
from irtstudio.models.parameters import Parameters
from irtstudio.models.structure import write_structure
from irtstudio.models.table_rows import records_from_csv
from irtstudio.options import configure, option_names, take_options
from irtstudio.runs.continuing import parameters_to_continue
from irtstudio.runs.dimensions import with_another_factor
from irtstudio.runs.driver import Run
from irtstudio.runs.fit import Fit
from irtstudio.runs.idle_options import no_effect
from irtstudio.runs.progress import run_in_words
from irtstudio.runs.setup import Setup

GROUPS = (ReadOptions, Recipe, Model, Rotation)
OVERRULABLE = ("link", "factors")  # their defaults are choices too, where the others' mean "whatever suits"


def _file_text(path: Any, what: str) -> str:
    try:
        return Path(path).expanduser().read_text("utf-8-sig")
    except UnicodeError:
        raise InputError(f"{path}, given for {what}, is not text in UTF-8. Save it in that encoding.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}, given for {what}, cannot be opened ({reason}). Check the name and folder.") from None


def _as_description(fit: Any, what: str) -> dict[str, Any]:
    if isinstance(fit, Fit):
        return fit.to_dict()
    if isinstance(fit, dict):
        return fit
    if not isinstance(fit, str | PathLike):
        raise InputError(f"Give a fit, or the path of its JSON, for {what}.")
    try:
        description = json.loads(_file_text(fit, what))
    except json.JSONDecodeError as error:
        raise InputError(f"{fit}, given for {what}, is not JSON ({error}). Give a file that --json wrote.") from None
    if not isinstance(description, dict):
        raise InputError(f"{fit}, given for {what}, does not hold a fit. Give a file that --json wrote.")
    return description


def _fixed_items(source: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    is_path = isinstance(source, str | PathLike)
    if isinstance(source, pd.DataFrame) or (is_path and Path(source).suffix.lower() in (".csv", ".tsv", ".xlsx")):
        from irtstudio.models.item_table import items_from_table

        frame = read_table(source).frame if is_path else source
        return items_from_table(frame, options.get("model", "auto"), options.get("link", "logit"))
    return _as_description(source, "the fixed items")


def _structure(structure: Any) -> Any:
    """lavaan's notation, from itself, from a file of it, or from a mapping of factors to their items."""
    if isinstance(structure, Mapping):
        items = list(dict.fromkeys(item for own in structure.values() for item in own))
        pattern = pd.DataFrame({factor: [item in own for item in items] for factor, own in structure.items()})
        return write_structure(items, list(structure), pattern.to_numpy())
    is_notation = isinstance(structure, str) and {"=", "~"} & set(structure.removeprefix("~"))
    if structure and isinstance(structure, str | PathLike) and not is_notation:
        return _file_text(structure, "the structure")
    return structure


def _separator(text: str) -> str:
    return max(",;\t", key=text.partition("\n")[0].count)


def _refuse_unknown(options: Mapping[str, Any]) -> None:
    known = [name for group in GROUPS for name in option_names(group)]
    unknown = [name for name in options if name not in known]
    if unknown := [name for name in unknown if name not in all_settings()]:
        close = difflib.get_close_matches(unknown[0], [*known, *all_settings(), "algorithm"], 1)
        hint = f"Did you mean {close[0]!r}?" if close else "'irtstudio fit --help' lists them all."
        raise InputError(f"There is no option {unknown[0]!r}. {hint}")


def _table_records(text: str) -> Any:
    """A CSV file, or the JSON list of rows that `command_line` writes."""
    with suppress(ValueError):
        return json.loads(text)
    return records_from_csv(text, _separator(text))


def choices(source: Any, algorithm: str, options: Mapping[str, Any]) -> tuple[Setup, Rotation]:
    """Sort keywords into their groups, reading the files that they name."""
    _refuse_unknown(options)
    rest = dict(options)
    if "structure" in rest:
        rest["structure"] = _structure(rest["structure"] or "")
    if rest.get("fixed_items") is not None:
        rest["fixed_items"] = _fixed_items(rest["fixed_items"], rest)
    if isinstance(rest.get("parameter_table"), str | PathLike):
        rest["parameter_table"] = _table_records(_file_text(rest["parameter_table"], "the parameter table"))
    target = rest.get("target")
    if isinstance(target, PathLike) or (isinstance(target, str) and target.lower().endswith((".csv", ".txt", ".json"))):
        rest["target"] = _file_text(target, "the target")
    model, rotation = configure(Model, take_options(rest, Model)), configure(Rotation, take_options(rest, Rotation))
    table, recipe = table_and_recipe(source, rest)
    stated = tuple(name for name in OVERRULABLE if name in options and options[name] == Model.param[name].default)
    return Setup(table, recipe, model, algorithm, rest, stated), rotation


def warn_of_unused(function: str, options: Iterable[str]) -> None:
    """For a function that takes `fit`'s options but not all of them, and whose result has no warnings of its own."""
    for option in options:
        warnings.warn(no_effect(option, f"{function} does not use it. Leave it out."), stacklevel=3)


@dataclass(frozen=True)
class Pending:
    """A fit whose every choice has been checked."""

    setup: Setup
    rotation: Rotation
    run: Run
    previous: Fit | None
    inherits_rotation: bool

    def finish(self, listener: Callable[[Record], None] | None = None) -> Fit:
        estimate = self.run.execute(listener, likelihoods=listener is not None)
        return Fit(self.setup, estimate, self.rotation, self.previous, inherits_rotation=self.inherits_rotation)


def _start(setup: Setup, start: Any) -> Parameters:
    if not isinstance(start, Fit):
        return parameters_to_continue(setup.problem, _as_description(start, "the start"))
    earlier, problem = start.estimate.problem, setup.problem
    alike = earlier.data.items == problem.data.items and earlier.item_models == problem.item_models
    is_plain = not earlier.groups and not problem.groups
    if alike and is_plain and problem.exploratory and earlier.pattern.all() and earlier.factors == problem.factors - 1:
        return with_another_factor(start.estimate)
    return parameters_to_continue(problem, start.to_dict(), start.estimate.next_start)


def prepare_fit(source: Any, algorithm: str, start: Any, options: Mapping[str, Any]) -> Pending:
    setup, rotation = choices(source, algorithm, options)
    check_rotation(setup.problem, rotation)
    previous = start if isinstance(start, Fit) else None
    parameters = None if start is None else _start(setup, start)
    return Pending(setup, rotation, setup.run(parameters), previous, inherits_rotation="rotation" not in options)


def fit(
    source: Any,
    *,
    algorithm: str = "auto",
    start: Any = None,
    progress: Callable[[int, float | None], None] | None = None,
    **options: Any,
) -> Fit:
    """Fit a model to `source`: a path, a DataFrame, an array, or what `example` or `simulate` returns.

    `options` are the flags of `irtstudio fit` with underscores for dashes, such as `items="A1:O5"`, `factors=5`,
    `model="gpcm"`, `rotation="varimax"` or `seed=7`. `start` is a fit of the same model, or the path of its JSON, to
    carry on from. `progress` is called with each iteration's number and log-likelihood.

    Raises `InputError`, with the cause and the remedy, for data or choices that cannot work.
    """
    listener = None if progress is None else lambda record: progress(record.iteration, record.log_likelihood)
    pending = prepare_fit(source, algorithm, start, options)
    with shown_in_notebook(lambda: f"Fit: {run_in_words(pending.run)}"):
        return pending.finish(listener)
