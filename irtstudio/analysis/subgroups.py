"""The factors' means and SDs in the groups of a background column."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from irtstudio.arrays import Floats, Integers
from irtstudio.data.dataset import DataSet
from irtstudio.data.phrases import listing
from irtstudio.errors import InputError
from irtstudio.models.covariates import levels_of
from irtstudio.models.problem import Problem

EVERYONE, CROSS = "Everyone", " × "
Grouping = str | Sequence[str] | None  # a column, or several to be crossed
MOST_GROUPS = 500
MOST_CODES = 60  # a column with more whole numbers than this is taken for a measurement


class Groups(NamedTuple):
    of_row: Integers
    labels: list[str]


def is_measurement(column: pd.Series) -> bool:
    if not pd.api.types.is_numeric_dtype(column) or (distinct := column.nunique()) <= 10:
        return False
    return bool(distinct > MOST_CODES or (column.dropna() % 1 != 0).any())


def _bands(column: pd.Series) -> pd.Series:
    values = column.astype(float).replace([np.inf, -np.inf], np.nan)
    edges = np.unique(values.quantile(np.linspace(0, 1, 6), interpolation="nearest"))
    edges = edges if len(edges) > 1 else np.append(edges, np.inf)
    starts = [f"{edges[0]:.10g}", *(f"over {edge:.10g}" for edge in edges[1:-1])]
    labels = [f"{start} to {end:.10g}" for start, end in zip(starts, edges[1:], strict=True)]
    return pd.cut(values, edges, labels=labels, include_lowest=True)


def grouping_columns(problem: Problem, weights: Sequence[str | None] = ()) -> list[str]:
    """The background columns that could form groups, covariates first. `weights` are left out, and so are the IDs."""
    data = problem.data
    others = [name for name in data.background if name not in (*weights, getattr(data.ids, "name", None))]
    return list(dict.fromkeys([*problem.model.covariates, *([data.groups.column] if data.groups else []), *others]))


def _crossed(parts: Sequence[Groups]) -> Groups:
    """The combinations that occur."""
    cells, of_row = np.unique(np.column_stack([part.of_row for part in parts]), axis=0, return_inverse=True)
    if len(cells) > MOST_GROUPS:
        raise InputError(f"These columns make {len(cells):,} groups, and the most is {MOST_GROUPS}. Cross fewer.")
    labels = [CROSS.join(part.labels[k] for part, k in zip(parts, cell, strict=True)) for cell in cells]
    return Groups(of_row.ravel(), labels)


def find_groups(data: DataSet, name: Grouping) -> Groups:
    """A measurement is cut into fifths. Blank cells make a group of their own."""
    if not name:
        return Groups(np.zeros(data.rows, int), [])
    if not isinstance(name, str):
        return _crossed([find_groups(data, column) for column in name])
    if name not in data.background:
        offered = listing(data.background.columns, 12) if data.background.shape[1] else "none"
        raise InputError(f"There is no background column {name!r}. The data have: {offered}.")
    column = data.background[name]
    if is_measurement(column):
        return Groups(*levels_of(_bands(column)))
    groups = Groups(*levels_of(column))
    if len(groups.labels) > MOST_GROUPS:
        raise InputError(
            f"The column {name!r} has {len(groups.labels):,} different values, and the most groups is {MOST_GROUPS}. "
            "Choose another column."
        )
    return groups


class _Sums:
    """Weighted averages: over everyone first, then in each group."""

    def __init__(self, data: DataSet, groups: Groups) -> None:
        self.data, self.groups, self.labels = data, groups, [EVERYONE, *groups.labels]
        self.people, self.total = self._add(data.counts), self._add(data.weights)

    def _add(self, values: Floats) -> Floats:
        by_group = np.bincount(self.groups.of_row, values, len(self.groups.labels))
        return np.append(values.sum(), by_group[: len(self.groups.labels)])

    def mean(self, values: Floats, weights: Floats | None = None) -> Floats:
        weights = self.data.weights if weights is None else weights
        with np.errstate(invalid="ignore"):
            return np.column_stack([self._add(weights * column) / self.total for column in values.T])

    def sampling_variance(self, values: Floats, means: Floats) -> Floats:
        """Of a weighted mean, by linearisation."""
        ones, first, second = (self.mean(values**power, self.data.squared_weights) for power in range(3))
        with np.errstate(invalid="ignore", divide="ignore"):
            factor = np.where(self.people > 1, self.people / (self.people - 1) / self.total, np.nan)
        return (second - 2 * means * first + means**2 * ones).clip(0) * factor[:, None]

    def frame(self, name: Grouping, factors: Sequence[str], columns: dict[str, Floats]) -> pd.DataFrame:
        name = name if isinstance(name, str) else CROSS.join(name or ())
        index = pd.MultiIndex.from_product([factors, self.labels], names=["factor", name or "group"])
        people = np.tile(self.people.round().astype(int), len(factors))
        return pd.DataFrame({"people": people} | {key: values.T.ravel() for key, values in columns.items()}, index)


def subgroup_moments(data: DataSet, name: Grouping, means: Floats, sds: Floats, factors: Sequence[str]) -> pd.DataFrame:
    """From posterior moments (von Davier and Sinharay, Tables 2 and 4). The SD is θ's, not its posterior means'."""
    sums = _Sums(data, find_groups(data, name))
    mean = sums.mean(means)
    return sums.frame(name, factors, {"mean": mean, "sd": np.sqrt((sums.mean(means**2 + sds**2) - mean**2).clip(0))})


def with_value_labels(
    table: pd.DataFrame, names: Sequence[str], value_labels: Mapping[str, Mapping[Any, str]]
) -> pd.DataFrame:
    """A table of subgroups by the columns `names`, with a file's value labels in place of its codes."""
    texts = [
        {f"{code}".removesuffix(".0"): text for code, text in value_labels.get(name, {}).items()} for name in names
    ]

    def labelled(group: str) -> str:
        codes = group.split(CROSS, len(names) - 1)
        if len(codes) != len(names):
            return group
        return CROSS.join(own.get(code, code) for own, code in zip(texts, codes, strict=True))

    return table.rename(labelled, level=1)


def rubin(estimates: Floats, variances: Floats) -> tuple[Floats, Floats, Floats]:
    """Pool over the first axis: the estimate, its standard error and its degrees of freedom (Rubin, 1987)."""
    sets = len(estimates)
    between = (1 + 1 / sets) * estimates.var(axis=0, ddof=1)
    total = variances.mean(axis=0) + between
    with np.errstate(invalid="ignore", divide="ignore"):
        return estimates.mean(axis=0), np.sqrt(total), (sets - 1) * (total / between) ** 2


def pooled_subgroups(
    data: DataSet, name: Grouping, draws: Floats, factors: Sequence[str], by_design: Floats | None = None
) -> pd.DataFrame:
    """From plausible values, rows × sets × factors. Each group's difference is from the first group.

    `by_design` is the means' sampling covariance, factors × groups × groups, where Rubin's rules would understate it.
    """
    if draws.shape[1] < 2:
        raise InputError("Rubin's rules need at least two plausible values for each person. Ask for more.")
    sums, sets = _Sums(data, find_groups(data, name)), draws.swapaxes(0, 1)
    means = np.array([sums.mean(values) for values in sets])
    variances = np.array([sums.sampling_variance(values, mean) for values, mean in zip(sets, means, strict=True)])
    spreads = (np.array([sums.mean(values**2) for values in sets]) - means**2).clip(0)
    first = min(1, len(sums.labels) - 1)
    gaps = means - means[:, [first]]
    mean, error, df = rubin(means, variances)
    gap, gap_error, _ = rubin(gaps, variances + variances[:, [first]])
    if by_design is not None and data.design is not None:
        own, with_first = np.einsum("kgg->gk", by_design), by_design[:, first].T
        error = np.sqrt(own + means.var(axis=0, ddof=1) / len(sets))
        gap_error = np.sqrt((own + own[first] - 2 * with_first).clip(0) + gaps.var(axis=0, ddof=1) / len(sets))
        df = np.full(df.shape, data.design.degrees_of_freedom)
    reach = error * stdtrit(np.minimum(df, np.maximum(sums.people - 1, 1)[:, None]), 0.975)
    columns = {
        "mean": mean,
        "se": error,
        "low": mean - reach,
        "high": mean + reach,
        "sd": np.sqrt(spreads.mean(axis=0)),
    }
    if len(sums.labels) > 2:
        gap[:2] = gap_error[:2] = np.nan
        columns |= {"difference": gap, "difference_se": gap_error}
    return sums.frame(name, factors, columns)


def better_model(problem: Problem, names: Sequence[str]) -> dict[str, list[str]]:
    """The options of the model that would let each column's groups differ freely; none if they do, or cannot."""
    model = problem.model
    if problem.linear or problem.groups or model.components or model.latent == "histogram":
        return {}
    change: dict[str, list[str]] = {}
    for name in names:
        column = problem.data.background[name]
        if name not in model.covariates:
            change.setdefault("covariates", [*model.covariates]).append(name)
        coded = pd.api.types.is_numeric_dtype(column) and column.nunique() > 2 and not is_measurement(column)
        if coded and name not in model.categorical:
            change.setdefault("categorical", [*model.categorical]).append(name)
    return change


def scale_caution(problem: Problem) -> str:
    """A few words, if the scores of a fit's groups are not on one scale."""
    groups = problem.groups
    return "" if groups is None or groups.shares_origin else "Scores from different groups cannot be compared"


def _notes_with_groups(problem: Problem, column: str, names: Sequence[str]) -> list[str]:
    if caution := scale_caution(problem):
        return [f"{caution}: in this fit each group of {column} has an origin of its own. Fit the scalar model."]
    return [note for name in names if name != column for note in _notes_on(problem, name)]


def subgroup_notes(problem: Problem, names: Sequence[str]) -> list[str]:
    if problem.groups:
        return _notes_with_groups(problem, problem.groups.members.column, names)
    crossed = "The model has no interaction, so one is understated here. To fit it, add a column of the combinations."
    return [note for name in names for note in _notes_on(problem, name)] + [crossed] * (len(names) > 1)


def _notes_on(problem: Problem, name: str) -> list[str]:
    notes = [f"{name} has many values, so it is cut into fifths."] * is_measurement(problem.data.background[name])
    if name not in problem.model.covariates:
        notes.append(f"{name} is not a covariate of this fit, so the differences between its groups are understated.")
    elif problem.model.components:
        notes.append(f"{name} is in the fit only through principal components, which may shrink these differences.")
    elif better_model(problem, [name]):
        notes.append(f"{name} was fitted as a number, which draws these means towards a straight line.")
    return notes
