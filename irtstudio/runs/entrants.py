"""What races and simulation studies compare: an algorithm at some settings, from a start that all of them share."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from irtstudio.algorithms.base import Report
from irtstudio.algorithms.starts import named_start
from irtstudio.errors import InputError
from irtstudio.kernels.blocks import checkpoint
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.runs.driver import Run

STARTS = ("default", "plain")


@dataclass(frozen=True)
class Entrant:
    algorithm: str
    settings: Mapping[str, Any] = field(default_factory=dict)  # only those that differ from the defaults

    def __str__(self) -> str:
        """The form that `parse_entrants` reads."""
        words = (name if value is True else f"{name}={_text(value)}" for name, value in sorted(self.settings.items()))
        return " ".join([self.algorithm, *words])


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _value(text: str) -> Any:
    try:
        return json.loads(text.lower())
    except ValueError:
        return text


def parse_entrants(text: str) -> list[Entrant]:
    """Read "em, mhrm draws=1 as_published": algorithms between commas, each followed by any settings of its own."""
    if not isinstance(text, str):
        raise InputError(f'Give the algorithms as one text, such as "em, mhrm draws=1", not {text!r}.')
    entrants = []
    for entry in re.split("[,;]", re.sub(r"\s*=\s*", "=", text)):
        if words := entry.split():
            parts = (word.partition("=") for word in words[1:])
            settings = {name.replace("-", "_"): _value(value) if equals else True for name, equals, value in parts}
            entrants.append(Entrant(words[0], settings))
    check_entrants(entrants)
    return entrants


def check_entrants(entrants: Sequence[Entrant]) -> None:
    names = [str(entrant) for entrant in entrants]
    if not names:
        raise InputError("No algorithm was chosen. Choose at least one, such as em or mhrm.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{twice[0]} is there twice at the same settings. Change a setting of one, or remove it.")


def shared_start(problem: Problem, start: str, seed: int = 1) -> Parameters:
    """`start` is "default", or any value of the setting `starting_values`."""
    return named_start(problem, "factoring" if start == "default" else start, seed)


def unjudged_steps(run: Run) -> Iterator[Report]:
    """A run's iterations until its own rule is met, without the verdict, for a look at the algorithm alone."""
    run.begin(run.prepare())
    for _ in range(run.settings.max_iterations):
        checkpoint.get()()
        report = run.algorithm.step(run.state)
        run.parameters = report.parameters
        yield report
        if report.settled:
            return
