"""Which live plots a run gets, and what each of their lines reads from an iteration's record."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from irtstudio.algorithms.base import Algorithm, Diagnostic
from irtstudio.algorithms.estimate import Record
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.plots.style import GREY, algorithm_style, series_style

MOST_TRACES = 8
MOST_UNIQUENESSES = 40
MOST_FACTOR_LINES = 20  # more could not be told apart, or named in a legend


@dataclass(frozen=True)
class Line:
    label: str
    colour: str
    dash: str = "solid"
    optional: bool = False


@dataclass(frozen=True, eq=False)
class Group:
    """Lines that have a value at the same iterations. `read` gives one for each, or None."""

    lines: tuple[Line, ...]
    read: Callable[[Record], Sequence[float] | None]
    band: bool = False  # the two lines are the edges of a shaded band


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    axis: str
    groups: tuple[Group, ...]
    logarithmic: bool = False
    zero_line: bool = False


def _numbered(labels: Sequence[str]) -> tuple[Line, ...]:
    return tuple(Line(label, *series_style(index)) for index, label in enumerate(labels))


def _log_likelihood(algorithm: Algorithm) -> Chart:
    line = Line("log-likelihood", *algorithm_style("em" if algorithm.name == "auto" else algorithm.name))
    group = Group((line,), lambda record: None if record.log_likelihood is None else (record.log_likelihood,))
    return Chart("Log-likelihood", "Log-likelihood", (group,))


def _changes(problem: Problem) -> Chart:
    intercepts = Line("intercepts" if problem.item_models else "means", GREY, "dashed")
    if problem.factors > MOST_FACTOR_LINES:
        lines = (intercepts, *_numbered(["slopes"]))
        group = Group(lines, lambda record: (record.intercept_change, record.slope_changes.max()))
    else:
        slopes = _numbered([f"{name} slopes" if problem.factors < 6 else name for name in problem.factor_names])
        group = Group((intercepts, *slopes), lambda record: (record.intercept_change, *record.slope_changes))
    return Chart("Largest change in a parameter", "Change", (group,), logarithmic=True)


def _diagnostic(diagnostic: Diagnostic) -> Chart:
    def reader(*keys: str) -> Callable[[Record], Sequence[float] | None]:
        return lambda record: [record.diagnostics[key] for key in keys] if keys[0] in record.diagnostics else None

    groups = [
        Group((Line(label, *series_style(index), key in diagnostic.optional),), reader(key))
        for index, (key, label) in enumerate(diagnostic.series.items())
    ]
    if diagnostic.band:
        groups.insert(0, Group((Line("band", series_style(0)[0]),) * 2, reader(*diagnostic.band), band=True))
    return Chart(diagnostic.title, diagnostic.axis, tuple(groups), diagnostic.logarithmic, diagnostic.zero_line)


def _traces(title: str, axis: str, labels: Sequence[str], pick: Callable[[Parameters], Any]) -> Chart:
    group = Group(_numbered(labels), lambda record: None if record.parameters is None else pick(record.parameters))
    return Chart(title, axis, (group,))


def _spread(count: int, most: int) -> Any:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def _some_slopes(problem: Problem, start: Parameters) -> Chart:
    """Each item's slope on the factor where it starts out largest; or its first intercept, if no slope is free."""
    names = problem.data.items
    rows = _spread(len(names), MOST_TRACES)
    columns = np.where(problem.free[rows], np.abs(start.item_table[rows]), -1)[:, : problem.factors].argmax(axis=1)
    what = "slope"
    if not problem.free[:, : problem.factors].any():
        what, columns = "intercept", np.full(len(rows), problem.factors)
    main = "main " * (problem.factors > 1 and what == "slope")
    title = (
        f"Each item's {main}{what}"
        if len(rows) == len(names)
        else f"The {main}{what}s of {len(rows)} of {len(names)} items"
    )
    return _traces(title, what.capitalize(), [names[j] for j in rows], lambda now: now.item_table[rows, columns])


def _one_item(problem: Problem, item: int) -> Chart:
    columns = np.flatnonzero(problem.free[item])
    labels = [f"{name} slope" for name in problem.factor_names]
    labels += [f"intercept {k + 1}" for k in range(problem.free.shape[1])]
    if problem.item_models and problem.item_models[item].NAME == "3pl":
        labels[problem.factors + 1] = "logit of guessing"
    title = f"The parameters of {problem.data.items[item]}"
    return _traces(title, "Estimate", [labels[k] for k in columns], lambda now: now.item_table[item, columns])


def _uniquenesses(problem: Problem) -> Chart:
    names = problem.data.items
    rows = _spread(len(names), MOST_UNIQUENESSES)
    title = "Each uniqueness" if len(rows) == len(names) else f"{len(rows)} of {len(names)} uniquenesses"
    return _traces(title, "Residual variance", [names[j] for j in rows], lambda now: np.asarray(now.uniqueness)[rows])


def _coefficients(problem: Problem) -> Chart:
    cells = [(row, k) for row in range(1, len(problem.predictors.names)) for k in range(problem.factors)] or [(0, 0)]
    rows, columns = zip(*cells[:MOST_TRACES], strict=True)
    labels = [
        problem.predictors.names[row] + f", {problem.factor_names[k]}" * (problem.factors > 1)
        for row, k in cells[:MOST_TRACES]
    ]
    title = "Coefficients in Γ" if len(cells) <= MOST_TRACES else f"The first {MOST_TRACES} coefficients in Γ"
    return _traces(title, "Coefficient", labels, lambda now: np.asarray(now.regression)[rows, columns])


def charts_for(problem: Problem, algorithm: Algorithm, start: Parameters, item: str | None = None) -> list[Chart]:
    """`item` is the one whose parameters are traced; without it, a few items stand for all."""
    diagnostics = [_diagnostic(diagnostic) for diagnostic in algorithm.diagnostics]
    if problem.given_items:  # the items are held, and the changes in Γ and Σ are among the diagnostics
        return [_log_likelihood(algorithm), *diagnostics, _coefficients(problem)]
    charts, names = [_log_likelihood(algorithm), _changes(problem)], problem.data.items
    if problem.linear and problem.free.any():  # Liu and Rubin's figures come first
        charts[1:1], diagnostics = [_uniquenesses(problem), *diagnostics], []
    if problem.free.any():
        charts.append(_one_item(problem, names.index(item)) if item in names else _some_slopes(problem, start))
    if problem.has_regression:  # second, so that it is in sight without scrolling
        charts.insert(1, _coefficients(problem))
    return charts + diagnostics
