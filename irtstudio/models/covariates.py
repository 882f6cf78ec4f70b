"""Background columns as the predictors of a latent regression."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import cho_solve, solve_triangular

from irtstudio.arrays import Floats
from irtstudio.caching import cached_property
from irtstudio.data.dataset import DataSet
from irtstudio.data.phrases import counted, listing
from irtstudio.errors import InputError
from irtstudio.kernels.blocks import each_block, sum_blocks
from irtstudio.models.model import Model

INTERCEPT = "intercept"
MISSING_LEVEL = "(missing)"
MOST_LEVELS = 500
MOST_PREDICTORS = 3000
MOST_CELLS_IN_FLOAT64 = 20_000_000  # a larger design is held in float32, as precise as the likelihood kernels
COLLINEAR = 1e-9  # the share of a predictor's variance that the earlier ones leave unexplained


@dataclass(frozen=True, eq=False)
class Predictors:
    """The design, held centred and scaled. *Standard* coefficients go with that; users see the covariates' own."""

    names: tuple[str, ...]  # "intercept" first
    standard: Floats  # names × rows: ones, then each predictor with mean 0 and variance 1
    centres: Floats  # 0 for the intercept
    scales: Floats  # 1 for the intercept
    root: Floats  # lower triangular: root · root' is the weighted mean of x·x' for the standard design
    notes: tuple[str, ...] = ()
    references: tuple[str, ...] = ()  # the level that each categorical covariate's others are compared with

    @cached_property
    def to_own(self) -> Floats:
        """The matrix that turns standard coefficients into those on the covariates' own scales."""
        matrix = np.diag(1 / self.scales)
        matrix[0] -= self.centres / self.scales
        return matrix

    def standardised(self, regression: Floats) -> Floats:
        standard = regression * self.scales[:, None]
        standard[0] += self.centres @ regression
        return standard

    def times(self, standard: Floats) -> Floats:
        """X·B for standard coefficients: rows × factors."""
        weights, design = standard.T.astype(self.standard.dtype), self.standard
        blocks = each_block(lambda first, last: weights @ design[:, first:last], design.shape[1], design.size)
        return np.ascontiguousarray(np.hstack(list(blocks)).T, float)

    def predict(self, regression: Floats) -> Floats:
        """Γ'x for every row."""
        return self.times(self.standardised(regression))

    def collect(self, values: Floats) -> Floats:
        """X'·values for the standard design: names × columns."""
        design, narrow = self.standard, values.astype(self.standard.dtype)
        return sum_blocks(lambda a, b: ((design[:, a:b] @ narrow[a:b]).astype(float),), len(values), design.size)[0]

    def solve(self, values: Floats) -> Floats:
        return cho_solve((self.root, True), values, check_finite=False)

    def explained(self, regression: Floats) -> Floats:
        """The covariance of Γ'x among the people."""
        spread = (self.root.T @ self.standardised(regression))[1:]
        return spread.T @ spread


def weighted_products(design: Floats, weights: Floats, dtype: Any = np.float64) -> Floats:
    """Σ weight·x·x' over the columns x of `design`. Weights may be negative."""

    def work(first: int, last: int) -> tuple[Floats]:
        part = design[:, first:last] * np.sqrt(np.abs(weights[first:last])).astype(dtype)
        negative = part[:, weights[first:last] < 0]
        return ((part @ part.T - 2 * (negative @ negative.T)).astype(float),)

    return sum_blocks(work, len(weights), design.size * (2 + len(design) / 40))[0]


class Term(NamedTuple):
    """One predictor: a column of numbers, or the indicator of one level in a column of codes."""

    name: str
    cells: Any
    level: int | None = None

    def values(self) -> Floats:
        return self.cells.to_numpy(float, na_value=np.nan) if self.level is None else 1.0 * (self.cells == self.level)


def _label(value: Any) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def levels_of(column: pd.Series) -> tuple[Any, list[str]]:
    """Each row's level, and the levels' names: numbers in order, then texts, then one level for missing cells."""
    codes, found = pd.factorize(column)
    values = list(found)
    order = sorted(range(len(values)), key=lambda k: (isinstance(values[k], str), values[k]))
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        order = list(np.argsort(found.codes))
    labels = [_label(values[k]) for k in order] + [MISSING_LEVEL] * bool((codes < 0).any())
    return np.append(np.argsort(order), len(order)).astype(int)[codes], labels


def _terms(data: DataSet, model: Model, notes: list[str], references: list[str]) -> Iterator[Term]:
    filled = []
    for name in dict.fromkeys(model.covariates):
        if name not in data.background:
            raise InputError(f"The covariate {name!r} is not a background column. Check its spelling.")
        column = data.background[name]
        if column.dtype == object:
            column = column.infer_objects()
        if pd.api.types.is_numeric_dtype(column) and name not in model.categorical:
            yield Term(f"{name} (column)" if name == INTERCEPT else name, column)
            if column.hasnans and column.notna().any():
                filled.append(f"{name} ({column.isna().sum():,})")
                yield Term(f"{name}={MISSING_LEVEL}", column.isna().to_numpy(), True)
            continue
        codes, labels = levels_of(column)
        if len(labels) > min(MOST_LEVELS, max(data.people / 3, 2)):
            texts = [repr(value) for value in column.dropna().unique() if isinstance(value, str)]
            why = f" It holds text, such as {listing(texts, 3)}; if it is meant as numbers, blank those cells."
            raise InputError(
                f"The covariate {name!r} has {len(labels):,} different values, too many to treat as categories."
                f"{why * bool(texts)} Leave it out, or merge its values."
            )
        references.append(f"{name}={labels[0]}")
        yield from (Term(f"{name}={label}", codes, k) for k, label in enumerate(labels) if k or len(labels) == 1)
    if idle := [name for name in model.categorical if name not in model.covariates]:
        notes.append(f"Named as categorical but not among the covariates, and so not fitted: {listing(idle)}.")
    if filled:
        notes.append(
            f"Blank cells in {listing(filled, 12)} were given their column's mean, and a predictor that marks them."
        )


def check_covariates(data: DataSet, model: Model) -> None:
    """Whatever can be refused without building the design."""
    count = sum(1 for _ in _terms(data, model, [], []))
    if count > MOST_PREDICTORS:
        raise InputError(f"The covariates make {count:,} predictors, and the most is {MOST_PREDICTORS:,}. Name fewer.")
    if model.components and model.components > count:
        raise InputError(
            f"{model.components:,} principal components were asked for, but the covariates make only "
            f"{counted(count, 'predictor')}. Ask for fewer, or for none."
        )
    if (model.components or count) + 2 > data.people:
        raise InputError(
            f"There are {model.components or count:,} predictors for {data.people:,.0f} people. Name fewer covariates, "
            "or reduce them to a few principal components."
        )


def _standard_design(terms: list[Term], shares: Floats) -> tuple[Floats, Floats, Floats]:
    """The design with its centres and scales. A constant predictor has scale 0."""
    shape = (1 + len(terms), len(shares))
    design = np.ones(shape, np.float64 if shape[0] * shape[1] <= MOST_CELLS_IN_FLOAT64 else np.float32)
    centres, scales = np.zeros(len(design)), np.ones(len(design))
    for k, term in enumerate(terms, 1):
        values = term.values()
        if np.isinf(values).any():
            raise InputError(f"The covariate {term.name!r} holds an infinite value. Correct or blank that cell.")
        if (blank := np.isnan(values)).any():
            given = shares[~blank]
            values = np.where(blank, given @ values[~blank] / given.sum() if given.any() else 0.0, values)
        centre = shares @ values
        values = values - centre
        scale = np.sqrt(shares @ values**2)
        centres[k], scales[k] = centre, scale * (scale > 1e-11 * abs(centre))
        design[k] = values / scale if scales[k] else 0
    return design, centres, scales


def _independent(products: Floats, names: list[str]) -> tuple[list[int], Floats, list[str]]:
    """Cholesky's factorisation, passing over each predictor that the earlier ones determine."""
    root, kept, dropped = np.zeros(products.shape), list[int](), []
    for k, name in enumerate(names):
        size = len(kept)
        rest = products[k:, k] - root[k:, :size] @ root[k, :size]
        if rest[0] > COLLINEAR:
            root[k:, size] = rest / np.sqrt(rest[0])
            kept.append(k)
        elif products[k, k] > 0:
            weights = solve_triangular(root[kept, :size], root[k, :size], trans="T", lower=True)
            causes = [names[kept[h]] for h in np.flatnonzero(np.abs(weights) > 1e-4)]
            dropped.append(f"{name} (with {listing(causes, 3)})")
    return kept, root[kept, : len(kept)], dropped


def _components(design: Floats, products: Floats, count: int, notes: list[str]) -> Predictors:
    """The leading principal components of the predictors' correlation matrix, each with variance 1."""
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(products[1:, 1:]))
    kept = min(count, int((values > 1e3 * COLLINEAR).sum()))
    axes = vectors[:, :kept] * np.sign(vectors[np.abs(vectors[:, :kept]).argmax(axis=0), np.arange(kept)])
    scores = np.ones((1 + kept, design.shape[1]), design.dtype)
    np.matmul((axes / np.sqrt(values[:kept])).T.astype(design.dtype), design[1:], out=scores[1:])
    notes.append(
        f"The {len(values):,} predictors were replaced by {counted(kept, 'principal component')}, with "
        f"{values[:kept].sum() / max(values.sum(), 1):.1%} of their variance"
        + (f"; they span too few dimensions for {count:,}." if kept < count else ".")
    )
    names = (INTERCEPT, *(f"PC{k + 1}" for k in range(kept)))
    return Predictors(names, scores, np.zeros(kept + 1), np.ones(kept + 1), np.eye(kept + 1), tuple(notes))


def build_predictors(data: DataSet, model: Model) -> Predictors:
    notes, references, shares = list[str](), list[str](), data.weights / data.weights.sum()
    terms = list(_terms(data, model, notes, references))
    names = [INTERCEPT, *(term.name for term in terms)]
    design, centres, scales = _standard_design(terms, shares)
    if constant := [name for name, scale in zip(names, scales, strict=True) if not scale]:
        notes.append(f"Dropped from the regression as the same for everyone: {', '.join(constant)}.")
    products = weighted_products(design, shares)
    if model.components:
        return _components(design, products, model.components, notes)
    kept, root, dropped = _independent(products, names)
    if dropped:
        notes.append(f"Dropped from the regression as collinear: {'; '.join(dropped)}.")
    for place, k in enumerate(kept):  # in place, since a copy may not fit in memory
        if place != k:
            design[place] = design[k]
    used = tuple(names[k] for k in kept)
    return Predictors(used, design[: len(kept)], centres[kept], scales[kept], root, tuple(notes), tuple(references))
