"""The files that `irtstudio fit` writes."""

import argparse
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from irtstudio.cli.console import tell
from irtstudio.cli.flags import flag, option_files
from irtstudio.errors import InputError
from irtstudio.runs.files import cannot_write
from irtstudio.runs.fit import Fit
from irtstudio.runs.places import Place, expanded, real, same_destination, same_file

MAY_NAME_A_FILE = ("fixed_items", "parameter_table", "structure", "target", "start")
TABLE_ENDINGS = (".xlsx", ".docx", ".tex", ".zip")
OF_LOADINGS = ("sort", "salient", "labels")


class Output(NamedTuple):
    help: str
    write: Callable[..., object]  # of the fit, the path, `se` and the options
    options: tuple[str, ...] = ()


def _is_csv(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def _write_scores(fit: Fit, path: Path, se: bool | str, **options: Any) -> None:
    from irtstudio.export.tables import write_scores

    write_scores(fit, path, **options)


def _write_tables(fit: Fit, path: Path, se: bool | str, **options: Any) -> None:
    from irtstudio.export.tables import write_tables

    if _is_csv(path) and options.pop("salient", None):
        tell("note: CSV has no bold type, so --salient applies to the report alone.")
    write_tables(fit, path, se, **options)


def _write_report(fit: Fit, path: Path, se: bool | str, **options: Any) -> None:
    from irtstudio.export.report import write_report

    write_report(fit, path, se, **options)


OUTPUTS = {
    "json": Output("Write the fit as JSON.", lambda fit, path, se: fit.to_json(path, se)),
    "scores": Output("Write each row's posterior means and SDs as CSV.", _write_scores, ("row_numbers", "background")),
    "tables": Output("Write the result tables as .xlsx, .docx, .tex, or a .zip of CSVs.", _write_tables, OF_LOADINGS),
    "report": Output("Write a self-contained HTML report.", _write_report, OF_LOADINGS),
}


def add_outputs(parser: Any) -> None:
    for name, output in OUTPUTS.items():
        parser.add_argument(f"--{name}", type=Path, metavar="OUT", help=output.help)
    switch = argparse.BooleanOptionalAction
    parser.add_argument("--sort", action=switch, help="In --tables and --report, group the items by their main factor.")
    parser.add_argument(
        "--salient",
        type=float,
        metavar="X",
        help="In those, put loadings of this size or more in bold, and the rest in grey. [default 0.3 in Word, else 0]",
    )
    parser.add_argument(
        "--labels", action=switch, help="In those, add the items' labels from the data file. [default on in Word]"
    )
    parser.add_argument("--row-numbers", action=switch, help="In --scores, number the rows from 1.")
    parser.add_argument(
        "--background",
        nargs="?",
        const=True,
        metavar="LIST",
        help="In --scores, add these columns; with no list, all that are neither items nor ignored.",
    )


def options_of(name: str, arguments: argparse.Namespace) -> dict[str, Any]:
    """Those of this output's that were given."""
    return {option: value for option in OUTPUTS[name].options if (value := getattr(arguments, option)) is not None}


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


def _check_options(arguments: argparse.Namespace) -> None:
    asked = asked_for(arguments)
    for option in (option for name in OUTPUTS for option in options_of(name, arguments)):
        users = [name for name, output in OUTPUTS.items() if option in output.options]
        if asked.keys().isdisjoint(users):
            files = " or ".join(map(flag, users))
            raise InputError(f"{flag(option)} has no effect without {files}. Add that, or leave it out.")
    if arguments.salient is None:
        return
    from irtstudio.export.presentation import Presentation

    if Presentation(salient=arguments.salient).salient and "report" not in asked and _is_csv(asked["tables"]):
        raise InputError("CSV has no bold type. Leave out --salient, or end the name in .xlsx, .docx or .tex.")


def check_outputs(arguments: argparse.Namespace) -> None:
    """Before the fit, so that no work is lost to a mistyped folder and no input to a mistyped name."""
    _check_options(arguments)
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
        if name == "tables" and path.suffix.lower() not in TABLE_ENDINGS:
            raise InputError(f"--tables cannot tell the format of {path}. End the name in .xlsx, .docx, .tex or .zip.")
        earlier[name] = path
