"""Command-line flags made from the same definitions as the app's widgets."""

import argparse
import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import param

from irtstudio.options import allowed, option_names
from irtstudio.runs.places import expanded


class _FromFile(NamedTuple):
    value: Any
    path: Path


class _Store(argparse.Action):
    """Also notes the file that a value came from, which no output may then overwrite."""

    def __call__(self, parser: Any, arguments: argparse.Namespace, value: Any, option_string: Any = None) -> None:
        if isinstance(value, _FromFile):
            arguments.option_files = option_files(arguments) | {self.dest: value.path}
            value = value.value
        setattr(arguments, self.dest, value)


def option_files(arguments: argparse.Namespace) -> dict[str, Path]:
    return getattr(arguments, "option_files", {})


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _convert(option: Any, text: str) -> Any:
    if text.lower() == "none" and option.allow_None and not isinstance(option, param.String | param.Selector):
        return None
    if isinstance(option, param.Selector):
        return {str(choice).lower(): choice for choice in option.objects}.get(text.lower(), text)
    if isinstance(option, param.Integer):
        return int(text)
    if isinstance(option, param.Number):
        return float(text)
    if isinstance(option, param.Tuple):
        return tuple(float(part) for part in text.strip("[]()").split(","))
    # Subclasses of List and Dict read text themselves; a dictionary may also be the name of a file.
    if type(option) is param.List or (type(option) is param.Dict and text.lstrip().startswith("{")):
        if text.lstrip().startswith(("[", "{")):
            return json.loads(text)
        if (path := expanded(text)).is_file():
            return _FromFile(json.loads(path.read_text("utf-8-sig")), path)
        return text.split(",")
    return text


def _reader(option: Any) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        try:
            return _convert(option, text)
        except (ValueError, OSError):
            raise argparse.ArgumentTypeError(f"must be {allowed(option)}, not {text!r}") from None

    return read


def add_option(parser: Any, name: str, option: Any, remark: str = "") -> None:
    """A flag that is left out of the parsed arguments unless the user gives it."""
    common = {"default": argparse.SUPPRESS, "help": f"{option.doc} {remark}".strip().replace("%", "%%")}
    if isinstance(option, param.Boolean):
        parser.add_argument(flag(name), action=argparse.BooleanOptionalAction, **common)
    else:
        kinds = ((param.Integer, "N"), (param.Number, "X"), (param.Tuple, "MEAN,SD"), (param.List, "LIST"))
        metavar = next((word for kind, word in kinds if isinstance(option, kind)), "VALUE")
        parser.add_argument(flag(name), action=_Store, type=_reader(option), metavar=metavar, **common)


def default_remark(option: Any) -> str:
    if isinstance(option, param.Selector):
        return f"[{', '.join(map(str, option.objects))}; default {option.default}]"
    return "" if option.default in (None, "", [], {}) or option.default is False else f"[default {option.default}]"


def add_options(parser: Any, kind: type[param.Parameterized]) -> None:
    for name in option_names(kind):
        add_option(parser, name, kind.param[name], default_remark(kind.param[name]))


def given_options(arguments: argparse.Namespace, kind: type[param.Parameterized]) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in option_names(kind) if hasattr(arguments, name)}


def attach_negative_values(words: Sequence[str]) -> list[str]:
    """argparse would take the value in `--missing -9,99` for a flag."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[a-z-]+", joined[-1]) and re.match(r"-[\d.,]", word):
            joined[-1] += "=" + word
        else:
            joined.append(word)
    return joined
