"""Item parameters in slope-intercept and in discrimination-difficulty form, with their standard errors."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from irtstudio.analysis.information.delta import STEP, Sampling
from irtstudio.analysis.information.inverse import errors_of
from irtstudio.analysis.information.sampling import runaway_items
from irtstudio.analysis.rotation import Rotated
from irtstudio.arrays import Floats
from irtstudio.data.links import LINK_SCALES
from irtstudio.models.loadings import total_covariance
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem

Form = Callable[[Problem, Parameters, int], dict[str, float]]


class ItemForms(NamedTuple):
    """Each is items × parameters, with NaN where an item has no such parameter."""

    slope_intercept: pd.DataFrame
    discrimination_difficulty: pd.DataFrame


def _numbered(name: str, values: Floats | list[float], problem: Problem) -> dict[str, float]:
    binary = problem.items.offsets[-1] == 2 * len(problem.item_models)
    return {name if binary else f"{name} {k + 1}": float(value) for k, value in enumerate(values)}


def _intercepts(problem: Problem, parameters: Parameters, j: int) -> dict[str, float]:
    model = problem.item_models[j]
    described = model.describe(parameters.intercepts[j, : model.size])
    return _numbered("intercept", described.pop("intercepts"), problem) | described


def _difficulties(problem: Problem, parameters: Parameters, j: int) -> dict[str, float]:
    """With several factors, Reckase's (2009) discrimination and difficulty, which no rotation changes."""
    model, slopes = problem.item_models[j], parameters.slopes[j]
    own = parameters.intercepts[j, : model.size]
    standard = slopes / np.sqrt(np.diag(parameters.covariance))
    discrimination = float(slopes[0] if len(slopes) == 1 else np.sqrt(standard @ parameters.covariance @ standard))
    difficulties = _numbered("difficulty", model.difficulties(own, discrimination or np.nan), problem)
    rest = {name: value for name, value in model.describe(own).items() if name != "intercepts"}
    return {"discrimination": discrimination} | difficulties | rest


def _table(form: Form, problem: Problem, parameters: Parameters) -> pd.DataFrame:
    rows = [form(problem, parameters, j) for j in range(len(problem.item_models))]
    table = pd.DataFrame(rows, pd.Index(problem.data.items, name="item"))
    return table[sorted(table.columns, key=lambda name: name == "guessing")]


def _with_slopes(slopes: Floats, rotated: Rotated, rest: pd.DataFrame) -> pd.DataFrame:
    names = [f"slope on {name}" for name in rotated.names] if len(rotated.names) > 1 else ["slope"]
    return pd.DataFrame(slopes, rest.index, names).join(rest)


def item_forms(problem: Problem, parameters: Parameters, rotated: Rotated) -> ItemForms:
    population = Parameters(
        parameters.slopes, parameters.intercepts, parameters.mean, total_covariance(problem, parameters)
    )
    return ItemForms(
        _with_slopes(rotated.slopes(parameters.slopes), rotated, _table(_intercepts, problem, parameters)),
        _table(_difficulties, problem, population),
    )


def _errors(form: Form, sampling: Sampling) -> pd.DataFrame:
    """An item's form depends on its own parameters and the factors' alone, so all the items are moved at once."""
    coordinates, covariance = sampling.coordinates, sampling.covariance
    problem, shared = coordinates.problem, np.arange(coordinates.size)[coordinates.covariance]
    places = np.hstack([coordinates.places, np.tile(shared, (len(coordinates.places), 1))])
    base, changes = _table(form, problem, coordinates.parameters), []
    for column in places.T:
        step = STEP / 100 * np.isin(np.arange(coordinates.size), column)
        changes.append((_table(form, problem, coordinates.moved(step)) - base).to_numpy() / (STEP / 100))
    errors = [
        errors_of(jacobian[:, own >= 0], covariance[np.ix_(own[own >= 0], own[own >= 0])])
        for jacobian, own in zip(np.stack(changes, axis=-1), places, strict=True)
    ]
    return pd.DataFrame(errors, base.index, base.columns)


def item_form_errors(sampling: Sampling, rotated: Rotated) -> ItemForms:
    """Laid out like `item_forms`. A parameter that was not estimated has the error 0, and a runaway item's have NaN."""
    coordinates = sampling.coordinates
    problem = coordinates.problem

    def rotated_slopes(loadings: Floats, correlations: Floats) -> Floats:
        pattern, between = rotated.follow(loadings, correlations)
        uniqueness = 1 - ((pattern @ between) * pattern).sum(axis=-1, keepdims=True)
        return (LINK_SCALES[problem.link] * pattern / np.sqrt(uniqueness)).reshape(len(pattern), -1)

    if not problem.exploratory:
        slopes = coordinates.table(np.sqrt(np.diag(sampling.covariance).clip(0)))[:, : problem.factors]
    elif rotated.determined:
        slopes = sampling.errors(rotated_slopes).reshape(rotated.loadings.shape)
    else:
        slopes = np.full(rotated.loadings.shape, np.nan)
    forms = ItemForms(_with_slopes(slopes, rotated, _errors(_intercepts, sampling)), _errors(_difficulties, sampling))
    for table in forms:
        table.loc[runaway_items(problem, coordinates.parameters)] = np.nan
    return forms
