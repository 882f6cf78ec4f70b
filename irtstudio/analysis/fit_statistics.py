"""How well a fit reproduces the data: overall, for each pair of items and for each item."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from html import escape
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.correlations import correlations_of
from irtstudio.analysis.goodness.indices import ChiSquare, DeclinedError
from irtstudio.analysis.goodness.item_fit import item_fit
from irtstudio.analysis.goodness.linear import likelihood_ratio_test
from irtstudio.analysis.goodness.m2 import limited_information_test, statistic_name
from irtstudio.analysis.goodness.margins import FEWEST_TOGETHER, Observed, implied_margins
from irtstudio.analysis.information.coordinates import Coordinates
from irtstudio.analysis.information.linear import implied_moments
from irtstudio.arrays import Floats
from irtstudio.caching import cached_property
from irtstudio.models.linear_sample import sample_of
from irtstudio.models.loadings import total_covariance
from irtstudio.models.problem import Problem
from irtstudio.posterior.linear_saturated import Saturated, saturated_fit

Result = TypeVar("Result")

SCALED_INDICES = (
    "RMSEA is the robust one (Brosseau-Liard, Savalei and Li, 2012), which lavaan calls rmsea.robust. CFI and TLI are "
    "made from the scaled χ², as its cfi.scaled and tli.scaled are."
)


@dataclass(frozen=True, eq=False)
class FitStatistics:
    """Whatever could not be computed is None, with the reason beside it."""

    test: ChiSquare | None
    declined: str | None
    residuals: pd.DataFrame  # items × items: observed less implied correlations; NaN where there is none
    pair_counts: pd.DataFrame  # the people behind each of those
    item_fit: pd.DataFrame | None = None
    item_fit_declined: str | None = None
    notes: tuple[str, ...] = ()

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """Each pair of items once, the largest residual correlation first."""
        names, values = self.residuals.index, self.residuals.to_numpy()
        rows, columns = np.nonzero(np.triu(~np.isnan(values)))
        found = {"item": names[rows], "with": names[columns], "residual": values[rows, columns]}
        pairs = pd.DataFrame(found | {"people": np.rint(self.pair_counts.to_numpy()[rows, columns]).astype(int)})
        return pairs.sort_values("residual", key=abs, ascending=False, ignore_index=True, kind="stable")

    @property
    def srmsr(self) -> float | None:
        return float(np.sqrt((self.pairs["residual"] ** 2).mean())) if len(self.pairs) else None

    def to_dict(self) -> dict[str, Any]:
        """The overall figures, ready for JSON. Those that do not apply are left out."""
        found: dict[str, Any] = {}
        if test := self.test:
            found = {"name": test.name, "statistic": test.statistic, "df": test.df, "p": test.p, "rmsea": test.rmsea}
            found |= {"rmsea_interval": list(test.rmsea_interval), "cfi": test.cfi, "tli": test.tli}
        found |= {"srmsr": self.srmsr, "declined": self.declined}
        return {key: value for key, value in found.items() if value is not None}

    @property
    def table(self) -> pd.DataFrame:
        values: dict[str, float | None] = {}
        if test := self.test:
            low, high = test.rmsea_interval
            values = {test.name: test.statistic, "df": test.df, "p": test.p, "RMSEA": test.rmsea}
            values |= {"RMSEA 5%": low, "RMSEA 95%": high, "CFI": test.cfi, "TLI": test.tli}
        return pd.Series(values | {"SRMSR": self.srmsr}, dtype=float).dropna().to_frame("value")

    @property
    def summary(self) -> str:
        """The overall figures, as a paper would report them."""
        parts = []
        if test := self.test:
            low, high = test.rmsea_interval
            p = "p < 0.001" if test.p < 0.001 else f"p = {test.p:.3f}"
            parts = [
                f"{test.name}({test.df}) = {test.statistic:,.2f}, {p}",
                f"RMSEA {test.rmsea:.3f} (90% interval {low:.3f} to {high:.3f})",
                f"CFI {test.cfi:.3f}",
                *([] if test.tli is None else [f"TLI {test.tli:.3f}"]),
            ]
        return "; ".join(parts + ([] if self.srmsr is None else [f"SRMSR {self.srmsr:.3f}"]))

    def _sentences(self) -> list[str]:
        return [sentence for sentence in (self.summary, self.declined, *self.notes) if sentence]

    def __str__(self) -> str:
        items = [] if self.item_fit is None else ["", self.item_fit.to_string(float_format="{:.3f}".format)]
        return "\n".join(self._sentences() + items)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        items = "" if self.item_fit is None else self.item_fit.to_html(float_format="{:.3f}".format)
        return "".join(f"<p>{escape(sentence)}</p>" for sentence in self._sentences()) + items


def _attempt(what: str, compute: Callable[[], Result]) -> tuple[Result | None, str | None]:
    try:
        return compute(), None
    except DeclinedError as error:
        return None, f"{what} is not computed: {error}"


def _by_items(estimate: Estimate, values: Floats) -> pd.DataFrame:
    return pd.DataFrame(values, list(estimate.problem.data.items), list(estimate.problem.data.items))


def _on_sampling(problem: Problem) -> list[str]:
    notes = []
    if problem.data.design is not None:
        notes.append("These tests take the people as independently sampled, so with clusters they reject too readily.")
    if not problem.data.given()[~problem.data.empty_rows].all():
        notes.append(
            "Each margin uses everyone who answered its items, so answers must be missing completely at random."
        )
    return notes


def _of_items(estimate: Estimate) -> FitStatistics:
    problem, parameters, notes = estimate.problem, estimate.parameters, []
    if problem.has_regression:
        problem = problem.holding_items(parameters)
        parameters = replace(parameters, covariance=total_covariance(problem, parameters), regression=None)
        notes.append("These figures take the factors to be normal, with the regression's overall mean and covariance.")
    implied = implied_margins(problem, parameters)
    observed, coordinates = Observed(problem, implied.means), Coordinates(problem, parameters)
    notes += _on_sampling(problem)
    if thin := int((~observed.usable).sum() - len(observed.usable)) // 2:
        notes.append(f"Pairs of items that fewer than {FEWEST_TOGETHER} people both answered are left out: {thin:,}.")
    if problem.data.sampling_weights is not None:
        notes.append(f"The sampling weights leave an effective sample of {observed.people:,.0f} people.")
    return FitStatistics(
        *_attempt(statistic_name(problem), lambda: limited_information_test(coordinates, implied, observed)),
        _by_items(estimate, observed.correlations - correlations_of(implied.covariance)),
        _by_items(estimate, observed.counts),
        *_attempt("S-X²", lambda: item_fit(problem, parameters, observed)),
        tuple(notes),
    )


def _linear_residuals(estimate: Estimate, best: Saturated | None) -> tuple[Floats, Floats]:
    """With the people behind each."""
    data = estimate.problem.data
    pairwise, counts = sample_of(data).pairwise
    if data.sampling_weights is not None:
        given = data.given()
        counts = (given.T * data.counts) @ given
    residuals = pairwise if best is None else correlations_of(best.covariance)
    residuals = residuals - correlations_of(implied_moments(estimate.parameters)[1])
    return np.where((counts > 0) & ~np.eye(len(counts), dtype=bool), residuals, np.nan), counts


def _of_linear(estimate: Estimate) -> FitStatistics:
    best = saturated_fit(estimate.problem.data)
    residuals, counts = _linear_residuals(estimate, best)
    return FitStatistics(
        *_attempt("χ²", lambda: likelihood_ratio_test(estimate, best)),
        _by_items(estimate, residuals),
        _by_items(estimate, counts),
        None,
        "S-X² is not computed: it is for categorical items.",
        ("Each residual is from the people who have both variables.",) * (best is None),
    )


def _residuals_in(group: Estimate) -> tuple[Floats, Floats]:
    if group.problem.linear:
        return _linear_residuals(group, saturated_fit(group.problem.data))
    implied = implied_margins(group.problem, group.parameters)
    observed = Observed(group.problem, implied.means)
    with np.errstate(invalid="ignore", divide="ignore"):  # an item that does not vary here has no correlations
        return observed.correlations - correlations_of(implied.covariance), observed.counts


def _of_groups(estimate: Estimate) -> FitStatistics:
    from irtstudio.analysis.groups import goodness

    problem = estimate.problem
    assert problem.groups is not None
    each = [_residuals_in(estimate.of_group(g)) for g in range(len(problem.groups))]
    residuals, counts = map(np.array, zip(*each, strict=True))
    residuals, weights = np.nan_to_num(residuals), counts * np.isfinite(residuals)
    people = np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
    sizes = np.sqrt((weights * residuals**2).sum(axis=0) / people)
    test = goodness.likelihood_ratio_test if problem.linear else goodness.limited_information_test
    notes = [
        "The test takes in every group's residuals, and RMSEA allows for the number of groups (Steiger, 1998). Each "
        "residual correlation is the root mean square of the groups' own, with the sign of their mean."
    ]
    return FitStatistics(
        *_attempt("χ²" if problem.linear else statistic_name(problem), lambda: test(estimate)),
        _by_items(estimate, np.copysign(sizes, (weights * residuals).sum(axis=0))),
        _by_items(estimate, counts.sum(axis=0)),
        None,
        "S-X² is not computed: with groups, test the items for DIF, or fit one group at a time.",
        tuple(notes + ([] if problem.linear else _on_sampling(problem))),
    )


def fit_statistics(estimate: Estimate, items_alone: Estimate | None = None) -> FitStatistics:
    """A regression that estimated its items is judged by `items_alone`: their fit without it."""
    if items_alone is not None:
        found = _of_items(items_alone)
        about = "These figures are for the items as they fit without the regression."
        about += " That fit is not at its maximum, so they are provisional." * (not items_alone.converged)
        return replace(found, notes=(about, *found.notes))
    problem = estimate.problem
    found = (_of_groups if problem.groups else _of_linear if problem.linear else _of_items)(estimate)
    unfinished = ("The estimates are not at the maximum, so these figures are provisional.",) * (not estimate.converged)
    scaled = (SCALED_INDICES,) * bool(found.test and problem.linear and problem.data.is_complex_sample)
    return replace(found, notes=unfinished + found.notes + scaled)
