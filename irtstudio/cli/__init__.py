"""The `irtstudio` command."""

import argparse
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from importlib.metadata import version
from typing import NoReturn

from irtstudio.cli.console import BROKEN_PIPE, abandon, prepare_streams, tell
from irtstudio.cli.starting import quick_start
from irtstudio.errors import InputError

COMMANDS = {
    "fit": "Fit a model without the app, and print the rotated loadings.",
    "study": "Run a simulation study: a design, some algorithms and many replications.",
}
APP = "Start the app. Other commands: " + "; ".join(f"'irtstudio {name} --help'" for name in COMMANDS) + "."


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """One sentence, in place of a page of usage."""
        raise InputError(f"{message[0].upper()}{message[1:]}. '{self.prog} --help' lists the options.")


def _run(words: list[str], owns_process: bool) -> int:
    name = words.pop(0) if words and words[0] in COMMANDS else ""
    with quick_start() if owns_process and name == "fit" else nullcontext():
        from irtstudio.cli.flags import attach_negative_values

        command = import_module(f"{__name__}.{name or 'app'}")  # each imports only what it needs
    parser = _Parser(f"irtstudio {name}".strip(), description=COMMANDS.get(name, APP), allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"irtstudio {version('irtstudio')}")
    command.add_arguments(parser)
    return command.main(parser.parse_args(attach_negative_values(words)))


def main(arguments: Sequence[str] | None = None) -> int:
    prepare_streams()
    try:
        return _run(list(sys.argv[1:] if arguments is None else arguments), owns_process=arguments is None)
    except InputError as error:
        tell(f"irtstudio: {error}")
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        abandon(sys.stdout)
        return BROKEN_PIPE
