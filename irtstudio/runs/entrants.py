"""What races and simulation studies compare: an algorithm at some settings, from a start that all of them share."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from irtstudio.algorithms import family
from irtstudio.algorithms.base import Report
from irtstudio.algorithms.conforming import conformed
from irtstudio.data.links import LINK_SCALES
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


def plain_start(problem: Problem) -> Parameters:
    """Values that owe nothing to the data's structure: for items, those of Cai (2010), section 4.4.

    Every logit slope is 1 and the intercepts lie half a unit apart around zero. Equal columns of slopes would stay
    equal for ever, so exploratory factor k starts without the first k − 1 items.
    """
    fitted = family(problem.family).starting_values(problem, None)
    covariance = np.eye(problem.factors) if problem.fixed is None or fitted.regression is not None else None
    if covariance is not None:
        fitted = replace(fitted, covariance=covariance)
    if fitted.regression is not None:
        return replace(fitted, regression=0 * fitted.regression)
    if problem.fixed is not None:
        return fitted
    ones = np.tril(problem.pattern * 1.0) if problem.exploratory else problem.pattern * 1.0
    if fitted.uniqueness is not None:
        half = ((fitted.slopes**2).sum(axis=1) + fitted.uniqueness) / 2  # of each variance, roughly
        slopes = ones * np.sqrt(half / np.maximum(ones.sum(axis=1), 1))[:, None]
        return conformed(problem, replace(fitted, slopes=slopes, uniqueness=half))
    scale = LINK_SCALES[problem.link] / LINK_SCALES["logit"]
    slopes, intercepts = np.zeros_like(ones), np.zeros_like(fitted.intercepts)
    for j, model in enumerate(problem.item_models):
        spaced = (model.categories - 2) / 4 - np.arange(model.categories - 1) / 2
        slopes[j], intercepts[j, : model.size] = model.start(scale * ones[j], scale * spaced)
    return conformed(problem, replace(fitted, slopes=slopes, intercepts=intercepts))


def shared_start(problem: Problem, start: str) -> Parameters:
    return plain_start(problem) if start == "plain" else family(problem.family).starting_values(problem, None)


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
