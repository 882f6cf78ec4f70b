"""Which plots a run gets, live or finished, and what each of their lines reads from an iteration's record."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from irtstudio.algorithms.base import ON_CURVES, Diagnostic, Scale
from irtstudio.algorithms.estimate import Record
from irtstudio.data.phrases import counted
from irtstudio.models.parameters import Parameters
from irtstudio.models.priors import priors_in_force
from irtstudio.models.problem import Problem
from irtstudio.plots.group_part import group_name
from irtstudio.plots.style import GREY, ORANGE, SKY, algorithm_style, series_style
from irtstudio.plots.trace import OWN, Trace, iterations_behind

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
    lag: Callable[[Record], int] = lambda record: 0  # how many iterations earlier its values belong


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    axis: str
    groups: tuple[Group, ...]
    reading: str = ""  # one line on how to read it
    scale: Scale = "linear"
    zero_line: bool = False
    place: Literal["top", "bridge", "second", "rest"] = "rest"
    below_top: bool = False  # its values are log-likelihoods, drawn as distances below the maximum
    file_name: str = ""  # if not the title


def _numbered(labels: Sequence[str]) -> tuple[Line, ...]:
    return tuple(Line(label, *series_style(index)) for index, label in enumerate(labels))


def _reader(*keys: str) -> Callable[[Record], Sequence[float] | None]:
    return lambda record: [record.diagnostics[key] for key in keys] if keys[0] in record.diagnostics else None


def _read_log_likelihood(record: Record) -> Sequence[float] | None:
    return None if record.log_likelihood is None else (record.log_likelihood,)


def _approximation(trace: Trace) -> str:
    """What the latest run with an approximate log-likelihood rested it on."""
    return next(filter(None, reversed(trace.approximations)), "")


def _likelihood_reading(trace: Trace, below_top: bool) -> str:
    if priors_in_force(trace.problem) and below_top:
        return "Under a prior the run climbs the posterior. The top here is the highest log-likelihood on its way."
    if priors_in_force(trace.problem):
        return "Under a prior the run climbs the posterior, so the log-likelihood itself may fall."
    if below_top:
        return (
            "The last tenth shows as plainly as the first thousand. During a run, the top is the highest value so far."
        )
    if approximation := _approximation(trace):
        return f"Trust the accurate line. Any gap between the two is the error of the algorithm's {approximation}."
    if trace.algorithms[-1].name == "auto":
        return "It climbs to the maximum. Any normal curves lead the way cheaply, and read low."
    if trace.problem.linear:
        return "It is exact, and never falls. A flat line may still be short of the maximum."
    return "It climbs, then wanders just below the maximum with the noise of the draws."


def _log_likelihood(trace: Trace, below_top: bool) -> Chart:
    name, approximation = trace.algorithms[-1].name, _approximation(trace)
    colour, _ = algorithm_style("em" if name == "auto" or approximation else name)
    groups = [
        Group(
            (Line("accurate" if approximation else "log-likelihood", colour),),
            _read_log_likelihood,
            lag=iterations_behind,
        )
    ]
    if approximation:
        groups.append(
            Group((Line(f"by its own {approximation}", ORANGE, "dashed"),), _reader(OWN), lag=iterations_behind)
        )
    if trace.problem.factors > 1 and not trace.problem.linear and any(own.name == "auto" for own in trace.algorithms):
        groups.append(Group((Line("by normal curves", SKY, "dotted"),), _reader(ON_CURVES)))
    words = ("Log-likelihood, as a distance below the top", "Distance") if below_top else ("Log-likelihood",) * 2
    reading = _likelihood_reading(trace, below_top)
    return Chart(*words, tuple(groups), reading, "log" if below_top else "linear", place="top", below_top=below_top)


def last_run_group(earlier: Trace, problem: Problem) -> Group:
    """Its log-likelihood, for a faint line in the plot of a run on `problem`."""
    factors = earlier.problem.factors
    label = f"last run: {earlier.algorithms[-1].name}" + f", {counted(factors, 'factor')}" * (
        factors != problem.factors
    )
    return Group((Line(label, GREY),), _read_log_likelihood, lag=iterations_behind)


def _approximation_error(approximation: str) -> Chart:
    def read(record: Record) -> Sequence[float] | None:
        if record.log_likelihood is None or OWN not in record.diagnostics:
            return None
        return (record.diagnostics[OWN] - record.log_likelihood,)

    reading = "Its own log-likelihood less the accurate one. Where this grows, the climb is false."
    group = Group((Line("error", ORANGE),), read, lag=iterations_behind)
    return Chart(f"The error of its {approximation}", "Error", (group,), reading, "stretched", True, "second")


def _changes(problem: Problem) -> Chart:
    intercepts = Line("intercepts" if problem.item_models else "means", GREY, "dashed")
    if problem.factors > MOST_FACTOR_LINES:
        lines = (intercepts, *_numbered(["slopes"]))
        group = Group(lines, lambda record: (record.intercept_change, record.slope_changes.max()))
    else:
        slopes = _numbered([f"{name} slopes" if problem.factors < 6 else name for name in problem.factor_names])
        group = Group((intercepts, *slopes), lambda record: (record.intercept_change, *record.slope_changes))
    reading = "The steps shrink as the run settles, but small steps do not prove that it has arrived."
    return Chart("Largest change in a parameter", "Change", (group,), reading, "log")


def _diagnostic(diagnostic: Diagnostic) -> Chart:
    groups = [
        Group((Line(label, *series_style(index), key in diagnostic.optional),), _reader(key))
        for index, (key, label) in enumerate(diagnostic.series.items())
    ]
    if diagnostic.band:
        groups.insert(0, Group((Line("band", series_style(0)[0]),) * 2, _reader(*diagnostic.band), band=True))
    return Chart(
        diagnostic.title,
        diagnostic.axis,
        tuple(groups),
        diagnostic.reading,
        diagnostic.scale,
        diagnostic.zero_line,
        "bridge" if diagnostic.is_bridge else "rest",
        file_name=diagnostic.file_name,
    )


def _traces(title: str, axis: str, labels: Sequence[str], pick: Callable[[Parameters], Any]) -> Chart:
    group = Group(_numbered(labels), lambda record: None if record.parameters is None else pick(record.parameters))
    return Chart(title, axis, (group,), "Each line is one estimate. It has settled when it no longer drifts.")


def _of_reference(
    problem: Problem, title: str, axis: str, labels: Sequence[str], pick: Callable[[Parameters], Any]
) -> Chart:
    """Traces of the items' parameters. With groups, it says whose they are, and draws no stand-in."""
    if (groups := problem.groups) is None:
        return _traces(title, axis, labels, pick)
    chart = _traces(title, axis, labels, lambda now: pick(groups.reported(now.stacked).of_group(0)))
    return replace(chart, title=f"{title}, in {group_name(problem)}", file_name=title)


def _spread(count: int, most: int) -> Any:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def _some_slopes(problem: Problem, start: Parameters) -> Chart:
    """Each item's slope on the factor where it starts out largest; or its first intercept, if no slope is free."""
    names = problem.data.items
    candidates = np.flatnonzero(problem.free.any(axis=1)) if problem.groups else np.arange(len(names))
    rows = candidates[_spread(len(candidates), MOST_TRACES)]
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
    labels = [names[j] for j in rows]
    return _of_reference(problem, title, what.capitalize(), labels, lambda now: now.item_table[rows, columns])


def _one_item(problem: Problem, item: int) -> Chart:
    columns = np.flatnonzero(problem.free[item])
    labels = [f"{name} slope" for name in problem.factor_names]
    labels += [f"intercept {k + 1}" for k in range(problem.free.shape[1])]
    if problem.item_models and problem.item_models[item].NAME == "3pl":
        labels[problem.factors + 1] = "logit of guessing"
    title = f"The parameters of {problem.data.items[item]}"
    labels = [labels[k] for k in columns]
    return _of_reference(problem, title, "Estimate", labels, lambda now: now.item_table[item, columns])


def _uniquenesses(problem: Problem) -> Chart:
    names = problem.data.items
    rows = _spread(len(names), MOST_UNIQUENESSES)
    title = "Each uniqueness" if len(rows) == len(names) else f"{len(rows)} of {len(names)} uniquenesses"
    labels = [names[j] for j in rows]
    return _of_reference(problem, title, "Residual variance", labels, lambda now: np.asarray(now.uniqueness)[rows])


def _coefficients(problem: Problem) -> Chart:
    cells = [(row, k) for row in range(1, len(problem.predictors.names)) for k in range(problem.factors)] or [(0, 0)]
    rows, columns = zip(*cells[:MOST_TRACES], strict=True)
    labels = [
        problem.predictors.names[row] + f", {problem.factor_names[k]}" * (problem.factors > 1)
        for row, k in cells[:MOST_TRACES]
    ]
    title = "Coefficients in Γ" if len(cells) <= MOST_TRACES else f"The first {MOST_TRACES} coefficients in Γ"
    return _traces(title, "Coefficient", labels, lambda now: np.asarray(now.regression)[rows, columns])


def _group_moments(problem: Problem) -> list[Chart]:
    """The groups' means, or else their variances, if the model estimates either."""
    if (groups := problem.groups) is None:
        return []
    has_means = bool(groups.table.mean.free.any())
    cells = np.argwhere(groups.table.mean.free if has_means else np.linalg.diagonal(groups.table.covariance.free))
    if not len(cells):
        return []
    what, (rows, columns) = "mean" if has_means else "variance", cells[:MOST_TRACES].T
    labels = [
        groups.names[g] + f", {problem.factor_names[k]}" * (problem.factors > 1)
        for g, k in zip(rows, columns, strict=True)
    ]

    def pick(now: Parameters) -> Any:
        return (now.stacked.mean if has_means else np.linalg.diagonal(now.stacked.covariance))[rows, columns]

    title = f"The groups' {what}s" if len(cells) <= MOST_TRACES else f"The first {MOST_TRACES} of the groups' {what}s"
    if len(cells) == 1:  # which has no legend
        title = f"The {what} of {group_name(problem, int(rows[0]))}"
    return [_traces(title + ", before rotation" * problem.exploratory, what.capitalize(), labels, pick)]


def _parameter_charts(trace: Trace, item: str | None, diagnostics: list[Chart]) -> list[Chart]:
    problem, start = trace.problem, trace.runs[0].start
    assert start is not None
    if problem.given_items:  # the items are held, and the changes in Γ and Σ are among the diagnostics
        return [*diagnostics, *(_group_moments(problem) if problem.groups else [_coefficients(problem)])]
    charts, names = [_changes(problem)], problem.data.items
    if problem.linear and problem.free.any():  # Liu and Rubin's figures come first
        charts, diagnostics = [_uniquenesses(problem), *diagnostics, *charts], []
    if problem.free.any():
        charts.append(_one_item(problem, names.index(item)) if item in names else _some_slopes(problem, start))
    if problem.has_regression:  # so that it is in sight without scrolling
        charts.insert(0, _coefficients(problem))
    return _group_moments(problem) + charts + diagnostics


def charts_for(trace: Trace, item: str | None = None, below_top: bool = False) -> list[Chart]:
    """In the order of their image files. `item` is the one whose parameters are traced; else a few stand for all."""
    diagnostics = [_diagnostic(diagnostic) for diagnostic in trace.algorithms[-1].diagnostics]
    charts = [_log_likelihood(trace, below_top), *_parameter_charts(trace, item, diagnostics)]
    if approximation := trace.approximations[-1]:
        charts.append(_approximation_error(approximation))
    return charts
