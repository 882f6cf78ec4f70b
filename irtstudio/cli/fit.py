"""`irtstudio fit FILE`."""

import argparse
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from irtstudio.algorithms import algorithm_names, all_settings, widest_definition
from irtstudio.api.fitting import GROUPS, Pending, prepare_fit
from irtstudio.cli.console import on_terminal, tell
from irtstudio.cli.delivery import Delivery
from irtstudio.cli.flags import add_option, add_options, default_remark, given_options
from irtstudio.cli.outputs import OUTPUTS, add_outputs, asked_for, check_outputs, options_of
from irtstudio.data.columns import expand_columns
from irtstudio.runs.control import Control, StoppedError
from irtstudio.runs.fit import Fit
from irtstudio.runs.progress import every, run_in_words, testing_in_words
from irtstudio.runs.time_left import slow_choice

if TYPE_CHECKING:
    from irtstudio.runs.group_tests import GroupTesting

TITLES = ("reading the file", "items and their codes", "model", "rotation")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="The data, or example:NAME for a bundled example.")
    results = parser.add_argument_group("results")
    results.add_argument("--se", action="store_true", help="Work out standard errors.")
    results.add_argument(
        "--se-method", choices=["observed", "running", "sandwich"], help="Standard errors by this method."
    )
    results.add_argument("--fit-statistics", action="store_true", help="Print how well the model fits.")
    results.add_argument(
        "--test-invariance", action="store_true", help="With --group, compare the configural, metric and scalar models."
    )
    results.add_argument(
        "--dif", action="store_true", help="With --group, test each item for differential functioning."
    )
    results.add_argument(
        "--anchors", metavar="LIST", help="For --dif, which it implies: auto, all, or items as A,B,C:F. [default auto]"
    )
    add_outputs(results)
    for title, group in zip(TITLES, GROUPS, strict=True):
        add_options(parser.add_argument_group(title), group)
    running = parser.add_argument_group("algorithm")
    running.add_argument("--algorithm", default="auto", help=f"One of {', '.join(algorithm_names())}. [default auto]")
    running.add_argument("--start", type=Path, metavar="FIT.json", help="Carry on from this fit of the same model.")
    for name, users in all_settings().items():
        option = widest_definition(users)
        everyone = len(users) == len(algorithm_names())
        remark = default_remark(option) if len({repr(own.default) for own in users.values()}) == 1 else ""
        add_option(running, name, option, remark if everyone else f"For {', '.join(users)}. {remark}")


@contextmanager
def _on_terminal(control: Control, progress: Callable[[], str]) -> Iterator[None]:
    """Show progress while the work lasts. The first Ctrl-C stops it and keeps what it has found."""
    if not on_terminal() or threading.current_thread() is not threading.main_thread():
        yield
        return

    def show(line: str) -> None:
        tell("\r" + line.ljust(79)[:79], end="")

    def stop(*_: object) -> None:
        control.stop()
        signal.signal(signal.SIGINT, before)

    before = signal.signal(signal.SIGINT, stop)
    try:
        with every(0.1, lambda: show(progress())):
            yield
    finally:
        show("")
        tell("\r", end="")
        signal.signal(signal.SIGINT, before)


def _available_errors(fit: Fit, se: bool | str, delivery: Delivery) -> bool | str:
    """`se`, or False if the standard errors cannot be worked out: the results then go without them."""
    if se:
        with delivery.attempt("The results have no standard errors, since working them out"):
            fit.to_dict(se)
            fit.summary(se)
            return se
    return False


def _group_testing(arguments: argparse.Namespace, pending: Pending) -> "GroupTesting | None":
    """What cannot be tested is refused before the fit."""
    if not (arguments.test_invariance or arguments.dif or arguments.anchors):
        return None
    from irtstudio.runs.group_tests import GroupTesting

    testing = GroupTesting(pending.setup, pending.rotation, pending.run.control)
    testing.checked_anchors(arguments.anchors or "auto")
    return testing


def _with_group_tests(fit: Fit, testing: "GroupTesting", arguments: argparse.Namespace, delivery: Delivery) -> Fit:
    testing.reuse(fit)
    if arguments.test_invariance:
        with delivery.attempt("--test-invariance"), suppress(StoppedError):
            for so_far in testing.invariance():
                fit = replace(fit, invariance_tests=so_far.tests)
    if arguments.dif or arguments.anchors:
        with delivery.attempt("--dif"), suppress(StoppedError):
            fit = replace(fit, dif_tests=testing.dif(arguments.anchors or "auto").tests)
    return fit


def main(arguments: argparse.Namespace) -> int:
    check_outputs(arguments)
    options = {name: value for group in GROUPS for name, value in given_options(arguments, group).items()}
    options |= {name: getattr(arguments, name) for name in all_settings() if hasattr(arguments, name)}
    pending = prepare_fit(arguments.file, arguments.algorithm, arguments.start, options)
    if isinstance(arguments.background, str):  # a mistyped name is better found before the fit
        expand_columns(arguments.background, pending.setup.table.frame.columns)
    if slow := slow_choice(pending.run):
        tell(f"note: {slow}")
    testing = _group_testing(arguments, pending)
    with _on_terminal(pending.run.control, lambda: run_in_words(pending.run)):
        fit = pending.finish()
    delivery = Delivery()
    if testing:
        with _on_terminal(testing.control, lambda: testing_in_words(testing)):
            fit = _with_group_tests(fit, testing, arguments, delivery)
    se = _available_errors(fit, arguments.se_method or arguments.se, delivery)
    for name, path in asked_for(arguments).items():
        with delivery.attempt(f"--{name} {path}"):
            OUTPUTS[name].write(fit, path, se, **options_of(name, arguments))
    with delivery.attempt("The summary"):
        delivery.show(fit.summary(se))
    if arguments.fit_statistics:
        with delivery.attempt("--fit-statistics"):
            delivery.show(f"\n{fit.fit_statistics()}")
    with delivery.attempt("Listing the warnings"):
        for warning in fit.to_dict(se)["warnings"]:
            tell(f"warning: {warning}")
    return delivery.finish(130 if pending.run.control.stopped else 0)
