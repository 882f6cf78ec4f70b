"""A fit's arrays as labelled tables."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.rotation import Rotated
from irtstudio.arrays import Floats
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem


def error_method(se: bool | str) -> str:
    return se if isinstance(se, str) else "observed"


def by_item(values: Floats, items: Sequence[str], factors: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(values, pd.Index(items, name="item"), list(factors), copy=True)


def by_factor(values: Floats, factors: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(values, pd.Index(factors, name="factor"), list(factors), copy=True)


def variance_explained(rotated: Rotated) -> pd.DataFrame:
    variance, items = rotated.variance, len(rotated.loadings)
    columns = {
        "variance": variance,
        "share of total": variance / items,
        "cumulative": variance.cumsum() / items,
        "share of common": variance / variance.sum(),
    }
    return pd.DataFrame(columns, pd.Index(rotated.names, name="factor"))


def _numbered(letter: str, values: Sequence[float] | Floats, single: bool) -> dict[str, float]:
    return {letter if single else f"{letter}{k + 1}": float(value) for k, value in enumerate(values)}


def item_parameters(problem: Problem, parameters: Parameters, rotated: Rotated) -> pd.DataFrame:
    slopes = rotated.slopes(parameters.slopes)
    table = by_item(slopes, problem.data.items, [f"a_{name}" for name in rotated.names])
    if parameters.uniqueness is not None:
        table = table.assign(mean=parameters.intercepts[:, 0], uniqueness=parameters.uniqueness)
        scorings = [problem.data.scorings.get(name, {}) for name in problem.data.items]
        if any(scoring.keys() - {"missing"} for scoring in scorings):
            return table.assign(
                scoring=[json.dumps(scoring, ensure_ascii=False) if scoring else "" for scoring in scorings]
            )
        return table
    binary, rows = all(model.categories == 2 for model in problem.item_models), []
    for model, slope, intercepts in zip(problem.item_models, slopes, parameters.intercepts, strict=True):
        described = model.describe(intercepts[: model.size])
        row = _numbered("d", described.pop("intercepts"), binary) | described
        if problem.factors == 1 and slope[0]:
            row |= _numbered("b", model.difficulties(intercepts[: model.size], slope[0]), binary)
        rows.append(row)
    rest = pd.DataFrame(rows, table.index)
    table = table.join(rest[sorted(rest.columns, key=lambda name: ("dgb".find(name[0]), len(name), name))])
    categories = [" ".join(map(str, codes)) for codes in problem.data.categories]
    return table.assign(model=[model.NAME for model in problem.item_models], categories=categories)


def trace(estimate: Estimate) -> pd.DataFrame:
    columns = ["iteration", "seconds", "phase", "log_likelihood", "intercept_change", "slope_change"]
    rows: list[dict[str, Any]] = []
    for record in estimate.records:
        log_likelihood = np.nan if record.log_likelihood is None else record.log_likelihood
        changes = record.intercept_change, record.slope_changes.max()
        values = record.iteration, record.seconds, record.phase, log_likelihood, *changes
        rows.append(dict(zip(columns, values, strict=True)) | dict(record.diagnostics))
    return (pd.DataFrame(rows) if rows else pd.DataFrame(columns=columns)).set_index("iteration")
