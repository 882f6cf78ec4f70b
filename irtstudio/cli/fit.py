"""`irtstudio fit FILE`."""

import argparse
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from irtstudio.algorithms import algorithm_names, all_settings
from irtstudio.api.fitting import GROUPS, prepare_fit
from irtstudio.cli.flags import add_option, add_options, default_remark, given_options
from irtstudio.errors import InputError
from irtstudio.export.report import write_report
from irtstudio.export.tables import write_scores, write_tables
from irtstudio.runs.clock import compiler
from irtstudio.runs.driver import Run
from irtstudio.runs.fit import Fit

TITLES = ("reading the file", "items and their codes", "model", "rotation")
OUTPUTS = {
    "json": "Write the fit as JSON.",
    "scores": "Write each row's posterior means and SDs as CSV.",
    "tables": "Write the result tables as .xlsx, .tex, or a .zip of CSV files.",
    "report": "Write a self-contained HTML report.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="The data, or example:NAME for a bundled example.")
    results = parser.add_argument_group("results")
    results.add_argument("--se", action="store_true", help="Work out standard errors.")
    results.add_argument(
        "--se-method", choices=["observed", "running", "sandwich"], help="Standard errors by this method."
    )
    results.add_argument("--fit-statistics", action="store_true", help="Print how well the model fits.")
    for name, sentence in OUTPUTS.items():
        results.add_argument(f"--{name}", type=Path, metavar="OUT", help=sentence)
    for title, group in zip(TITLES, GROUPS, strict=True):
        add_options(parser.add_argument_group(title), group)
    running = parser.add_argument_group("algorithm")
    running.add_argument("--algorithm", default="auto", help=f"One of {', '.join(algorithm_names())}. [default auto]")
    running.add_argument("--start", type=Path, metavar="FIT.json", help="Carry on from this fit of the same model.")
    for name, users in all_settings().items():
        option = next(iter(users.values()))
        everyone = len(users) == len(algorithm_names())
        remark = default_remark(option) if len({repr(own.default) for own in users.values()}) == 1 else ""
        add_option(running, name, option, remark if everyone else f"For {', '.join(users)}. {remark}")


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Before the fit, so that no work is lost to a mistyped folder and no input to a mistyped name."""
    inputs = [arguments.file, getattr(arguments, "fixed_items", None)]
    taken = {Path(path).resolve() for path in inputs if isinstance(path, str)}
    for name in OUTPUTS:
        if (path := getattr(arguments, name)) is None:
            continue
        if path.resolve() in taken and not path.is_char_device():
            raise InputError(f"--{name} would overwrite {path}, which this command also uses. Choose another name.")
        if path.is_dir() or not path.parent.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"--{name} cannot write to {path}. Name a file in a folder that exists and is writable.")
        if name == "tables" and path.suffix.lower() not in (".xlsx", ".tex", ".zip"):
            raise InputError(f"--tables cannot tell the format of {path}. End the name in .xlsx, .tex or .zip.")
        taken.add(path.resolve())


@contextmanager
def _on_terminal(run: Run) -> Iterator[None]:
    """Show progress while the run lasts. The first Ctrl-C stops it and keeps its estimates."""
    if not sys.stderr.isatty() or threading.current_thread() is not threading.main_thread():
        yield
        return
    done = threading.Event()

    def show() -> None:
        while not done.wait(0.1):
            words = ["compiling" if compiler.busy else run.stage]
            if run.records:
                last = run.records[-1]
                words += [f"iteration {last.iteration}", f"largest change {last.slope_changes.max():.1e}"]
                words += [f"log-likelihood {last.log_likelihood:.2f}"] if last.log_likelihood is not None else []
            print("\r" + ", ".join(words).ljust(79)[:79], end="", file=sys.stderr, flush=True)
        print("\r" + " " * 79 + "\r", end="", file=sys.stderr, flush=True)

    def stop(*_: object) -> None:
        run.control.stop()
        signal.signal(signal.SIGINT, before)

    before, display = signal.signal(signal.SIGINT, stop), threading.Thread(target=show, daemon=True)
    display.start()
    try:
        yield
    finally:
        done.set()
        display.join()
        signal.signal(signal.SIGINT, before)


def _write(fit: Fit, arguments: argparse.Namespace, se: bool | str) -> None:
    if arguments.json:
        fit.to_json(arguments.json, se)
    if arguments.scores:
        write_scores(fit, arguments.scores)
    if arguments.tables:
        write_tables(fit, arguments.tables, se=se)
    if arguments.report:
        write_report(fit, arguments.report, se=se)


def main(arguments: argparse.Namespace) -> int:
    _check_outputs(arguments)
    options = {name: value for group in GROUPS for name, value in given_options(arguments, group).items()}
    options |= {name: getattr(arguments, name) for name in all_settings() if hasattr(arguments, name)}
    pending = prepare_fit(arguments.file, arguments.algorithm, arguments.start, options)
    with _on_terminal(pending.run):
        fit = pending.finish()
    se = arguments.se_method or arguments.se
    _write(fit, arguments, se)
    print(fit.summary(se))
    if arguments.fit_statistics:
        print(f"\n{fit.fit_statistics()}")
    for warning in fit.to_dict(se)["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    return 130 if pending.run.control.stopped else 0
