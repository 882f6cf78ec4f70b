"""The checked data set: what every model, algorithm and view reads."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from irtstudio.arrays import Flags, Floats, Integers
from irtstudio.caching import cached_property

if TYPE_CHECKING:
    from irtstudio.data.design import SamplingDesign
    from irtstudio.data.groups import Groups

MISSING = -1
Code = int | float | str
Scoring = dict[str, Any]  # how a column became a continuous variable; docs/fit-json.md lists the keys


@dataclass(frozen=True, eq=False)
class Truth:
    """The values that generated a simulated data set."""

    link: str  # "logit", "probit", or "identity" for continuous variables
    slopes: Floats  # items × factors
    intercepts: Floats  # items × (most categories − 1), padded with NaN
    loadings: Floats  # standardised, in the normal metric
    covariance: Floats  # of the factors; of their residuals when there is a regression
    theta: Floats  # rows × factors
    regression: dict[str, Floats] | None = None  # "intercept" or a background column → a coefficient for each factor


@dataclass(frozen=True, eq=False)
class Moments:
    """A covariance or correlation matrix that stands in for raw data."""

    covariance: Floats
    sample_size: int


@dataclass(frozen=True)
class Doubt:
    """A guess that the user should confirm or overturn. Either answer, once in the recipe, ends it."""

    kind: Literal["column", "code", "key"]  # is it an item; is it an answer; are these options that need a key
    columns: tuple[str, ...]
    kept: bool  # the guess: as an item, as an answer, or as ratings
    finding: str
    remedy: str  # in terms of options
    codes: tuple[Code, ...] = ()
    entries: tuple[Code, ...] = ()  # the codes as the options missing and valid take them, for these columns alone

    @property
    def note(self) -> str:
        return f"{self.finding} {self.remedy}"


@dataclass(frozen=True, eq=False)
class DataSet:
    """One row for each input row, in order. Exactly one of `answers`, `values` and `moments` is set."""

    name: str
    items: tuple[str, ...]
    counts: Floats  # how many people each row stands for; no rows when there is only a matrix
    answers: Integers | None = None  # rows × items, int8 positions in `categories`, or MISSING
    categories: tuple[tuple[Code, ...], ...] = ()  # the file's own codes for each item, lowest first
    values: Floats | None = None  # rows × continuous variables, NaN where missing
    moments: Moments | None = None
    sampling_weights: Floats | None = None
    design: "SamplingDesign | None" = None
    ids: pd.Series | None = None
    background: pd.DataFrame = field(default_factory=pd.DataFrame)  # the columns that are not items
    set_aside: dict[str, str] = field(default_factory=dict)  # column → why it is not an item
    notes: tuple[str, ...] = ()  # sentences that the user must see; they become the fit's warnings
    truth: Truth | None = None
    doubts: tuple[Doubt, ...] = ()  # each is among the notes too
    scorings: dict[str, Scoring] = field(default_factory=dict)  # of the variables that are not just their columns
    groups: "Groups | None" = None
    whole_sample_weights: Floats | None = None  # of one group's rows, which are not scaled apart from the others'

    @property
    def rows(self) -> int:
        return len(self.counts)

    @property
    def people(self) -> float:
        return float(self.moments.sample_size if self.moments else self.counts.sum())

    @property
    def is_complex_sample(self) -> bool:
        """Whether errors and tests must allow for weights, clusters or strata."""
        return self.sampling_weights is not None or self.design is not None

    @cached_property
    def weights(self) -> Floats:
        """Each row's weight in the likelihood. Sampling weights are scaled to add up to the number of people."""
        if self.whole_sample_weights is not None:
            return self.whole_sample_weights
        if self.sampling_weights is None:
            return self.counts
        weights = self.counts * self.sampling_weights
        return weights * (self.people / weights.sum())

    @cached_property
    def squared_weights(self) -> Floats:
        """For each row, the sum over its people of their squared weights."""
        return self.weights**2 / np.where(self.counts > 0, self.counts, 1)

    def given(self) -> Flags:
        """Rows × items: where there is an answer or a value."""
        if self.answers is not None:
            return np.asarray(self.answers != MISSING)
        return np.zeros((0, len(self.items)), bool) if self.values is None else ~np.isnan(self.values)

    @cached_property
    def empty_rows(self) -> Flags:
        return np.logical_not(self.given().any(axis=1))

    @property
    def respondents(self) -> float:
        """How many people gave at least one answer."""
        return self.people - float(self.counts[self.empty_rows].sum())

    def category_scores(self, item: int) -> Floats:
        """The codes where they rise numerically, else the positions."""
        codes = self.categories[item]
        numeric = not any(isinstance(code, str) for code in codes) and (np.diff(np.array(codes, float)) > 0).all()
        return np.array(codes, float) if numeric else np.arange(len(codes), dtype=float)

    def numbers(self) -> Floats:
        """Rows × items as numbers, NaN where missing."""
        if self.values is not None:
            return self.values
        assert self.answers is not None
        columns = [np.append(self.category_scores(j), np.nan)[answers] for j, answers in enumerate(self.answers.T)]
        return np.column_stack(columns)

    def has_same_answers(self, other: "DataSet") -> bool:
        """Whether log-likelihoods of the two can be compared."""
        if self is other:
            return True
        if (self.items, self.categories, self.people) != (other.items, other.categories, other.people):
            return False
        if self.moments or other.moments:
            return bool(self.moments and other.moments and (self.moments.covariance == other.moments.covariance).all())
        same_weights = np.array_equal(self.weights, other.weights)
        return same_weights and np.array_equal(self.numbers(), other.numbers(), equal_nan=True)

    def with_doubts(self, doubts: Sequence[Doubt]) -> "DataSet":
        return replace(self, doubts=(*self.doubts, *doubts), notes=(*self.notes, *(doubt.note for doubt in doubts)))

    def keep_items(self, names: Sequence[str], reason: str) -> "DataSet":
        """These items alone, in this order; a note names the others and gives `reason`."""
        if tuple(names) == self.items:
            return self
        kept = [self.items.index(name) for name in names]
        dropped = [name for name in self.items if name not in names]
        truth, moments = self.truth, self.moments
        if truth:
            truth = replace(
                truth, slopes=truth.slopes[kept], intercepts=truth.intercepts[kept], loadings=truth.loadings[kept]
            )
        return replace(
            self,
            items=tuple(names),
            answers=None if self.answers is None else np.ascontiguousarray(self.answers[:, kept]),
            categories=tuple(self.categories[j] for j in kept) if self.categories else (),
            values=None if self.values is None else self.values[:, kept],
            moments=replace(moments, covariance=moments.covariance[np.ix_(kept, kept)]) if moments else None,
            set_aside=self.set_aside | dict.fromkeys(dropped, reason),
            notes=self.notes + ((f"Set aside ({reason}): {', '.join(dropped)}.",) if dropped else ()),
            truth=truth,
        )
