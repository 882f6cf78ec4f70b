"""The files that `irtstudio fit` writes."""

import argparse
import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from irtstudio.cli.flags import flag, option_files
from irtstudio.errors import InputError
from irtstudio.runs.files import cannot_write
from irtstudio.runs.fit import Fit
from irtstudio.runs.places import Place, expanded, real, same_destination, same_file

MAY_NAME_A_FILE = ("fixed_items", "parameter_table", "structure", "target", "start")


class Output(NamedTuple):
    help: str
    write: Callable[[Fit, Path, bool | str], object]


def _write_scores(fit: Fit, path: Path, se: bool | str) -> None:
    from irtstudio.export.tables import write_scores

    write_scores(fit, path)


def _write_tables(fit: Fit, path: Path, se: bool | str) -> None:
    from irtstudio.export.tables import write_tables

    write_tables(fit, path, se)


def _write_report(fit: Fit, path: Path, se: bool | str) -> None:
    from irtstudio.export.report import write_report

    write_report(fit, path, se)


OUTPUTS = {
    "json": Output("Write the fit as JSON.", lambda fit, path, se: fit.to_json(path, se)),
    "scores": Output("Write each row's posterior means and SDs as CSV.", _write_scores),
    "tables": Output("Write the result tables as .xlsx, .tex, or a .zip of CSV files.", _write_tables),
    "report": Output("Write a self-contained HTML report.", _write_report),
}


def asked_for(arguments: argparse.Namespace) -> dict[str, Path]:
    return {name: path for name in OUTPUTS if (path := getattr(arguments, name)) is not None}


def _inputs(arguments: argparse.Namespace) -> dict[str, Place]:
    values = {name: getattr(arguments, name, None) for name in MAY_NAME_A_FILE} | option_files(arguments)
    return {name: value for name, value in values.items() if isinstance(value, str | Path)}


def _check_writable(name: str, path: Path) -> None:
    place = expanded(path)
    try:
        if place.exists():
            writable = not place.is_dir() and os.access(place, os.W_OK)
        else:
            folder = real(place).parent
            writable = folder.is_dir() and os.access(folder, os.W_OK)
    except OSError as error:
        raise cannot_write(path, error) from None
    if not writable:
        raise InputError(f"--{name} cannot write to {path}. Name a file in a folder that exists and is writable.")


def check_outputs(arguments: argparse.Namespace) -> None:
    """Before the fit, so that no work is lost to a mistyped folder and no input to a mistyped name."""
    earlier: dict[str, Path] = {}
    for name, path in asked_for(arguments).items():
        _check_writable(name, path)
        uses = ["holds the data"] if same_file(arguments.file, path) else []
        for option, source in _inputs(arguments).items():
            if same_file(source, path) and (option, name) != ("start", "json"):  # a fit may carry on in its own file
                uses.append(f"{flag(option)} reads")
        uses += [f"{flag(option)} writes" for option, other in earlier.items() if same_destination(other, path)]
        if uses:
            raise InputError(f"--{name} would overwrite {path}, the file that {uses[0]}. Choose another name.")
        if name == "tables" and path.suffix.lower() not in (".xlsx", ".tex", ".zip"):
            raise InputError(f"--tables cannot tell the format of {path}. End the name in .xlsx, .tex or .zip.")
        earlier[name] = path
