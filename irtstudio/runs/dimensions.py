"""Exploratory fits with one factor, two, three …, each starting from the last."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import chdtrc

from irtstudio.algorithms.estimate import Estimate, Outcome
from irtstudio.algorithms.factoring import least_squares_loadings
from irtstudio.analysis.correlations import item_correlations
from irtstudio.analysis.rotation import Rotation
from irtstudio.arrays import Floats
from irtstudio.data.keys import named_key
from irtstudio.data.links import LINK_SCALES
from irtstudio.data.phrases import counted
from irtstudio.data.recipe import Recipe
from irtstudio.errors import InputError
from irtstudio.models.loadings import standardised_loadings
from irtstudio.models.model import Model
from irtstudio.models.parameters import Parameters
from irtstudio.options import configure, option_values
from irtstudio.runs.blas import single_threaded_blas
from irtstudio.runs.control import Control
from irtstudio.runs.driver import Run
from irtstudio.runs.fit import Fit, fit_with_any_rotation
from irtstudio.runs.setup import Setup
from irtstudio.runs.summary import mode_in_words

if TYPE_CHECKING:
    from irtstudio.plots.of_dimensions import ComparisonPlots

COLUMNS = ["factors", "log_likelihood", "log_likelihood_se", "parameters", "aic", "bic", "chi2", "df", "p", "converged"]


def _next_loadings(estimate: Estimate) -> Floats:
    """The strongest factor in what the fit leaves of the correlations, as a share of each item's residual SD."""
    loadings, correlations = standardised_loadings(estimate.problem, estimate.parameters)
    _, observed, known = item_correlations(estimate.problem.data)
    common = loadings @ correlations @ loadings.T
    spreads = np.sqrt(np.maximum(1 - np.diag(common), 0.05))
    residuals = (observed - common) * known / np.outer(spreads, spreads)
    np.fill_diagonal(residuals, 0)
    # The fit and the correlations disagree a little about the factors already there, and that is no new factor.
    basis = np.linalg.qr(loadings / spreads[:, None])[0]
    others = np.eye(len(basis)) - basis @ basis.T
    return least_squares_loadings(others @ residuals @ others, known, 1).clip(-0.6, 0.6)


def with_another_factor(estimate: Estimate) -> Parameters:
    """Starting values for one more exploratory factor, which takes its variance from the items' residuals."""
    problem, old, shares = estimate.problem, estimate.parameters, _next_loadings(estimate)
    if old.uniqueness is not None:
        slopes = np.hstack([old.slopes, shares * np.sqrt(old.uniqueness)[:, None]])
        new = replace(old, slopes=slopes, uniqueness=old.uniqueness * (1 - shares[:, 0] ** 2))
    else:
        growth = 1 / np.sqrt(1 - shares**2)
        slopes = np.hstack([old.slopes, shares * LINK_SCALES[problem.link]]) * growth
        new = replace(old, slopes=slopes, intercepts=old.intercepts * np.where(problem.items.shifts, growth, 1))
    return replace(new, mean=np.append(old.mean, 0), covariance=block_diag(old.covariance, 1))


def with_same_data(setup: Setup, **changes: Any) -> Setup:
    """For changes that leave the data as they are, since those are slow to prepare again."""
    changed = replace(setup, **changes)
    vars(changed)["data"] = setup.data
    return changed


def exploratory_setup(setup: Setup, factors: int) -> Setup:
    """The same data and item models, with this many exploratory factors."""
    if setup.model.fixed_items is not None:
        raise InputError("Fixed items keep the factors that they have. Free the items to compare numbers of factors.")
    unpatterned = {"factors": factors, "structure": "", "orthogonal": False, "parameter_table": []}
    model = configure(Model, option_values(setup.model) | unpatterned)
    chose_items = setup.model.structure or setup.model.parameter_table
    if chose_items and named_key(setup.recipe.key, list(setup.table.frame.columns)) is not None:
        recipe = Recipe(**option_values(setup.recipe) | {"items": list(setup.data.items), "keep": []})
        return replace(setup, recipe=recipe, model=model)
    return with_same_data(setup, model=model)


def fit_each_dimension(
    setup: Setup,
    most: int,
    rotation: Rotation | None = None,
    control: Control | None = None,
    begins: Callable[[Run], None] = lambda run: None,
) -> Iterator[Fit]:
    """Yield the fits with 1 to `most` factors as they finish. A stop ends the series, without the unfinished fit."""
    exploratory_setup(setup, most).run()  # what cannot be fitted is refused before the wait
    last: Fit | None = None
    for factors in range(1, most + 1):
        own = exploratory_setup(setup, factors)
        if own.problem.has_regression or own.problem.groups:
            last = None  # its coefficients, or its groups' distributions, would need another factor too
        with single_threaded_blas():
            start = with_another_factor(last.estimate) if last else None
        run = Run(own.problem, own.algorithm, own.settings, start, control)
        begins(run)
        estimate = run.execute()
        if estimate.outcome is Outcome.STOPPED:
            return
        last = fit_with_any_rotation(own, estimate, rotation or Rotation(), last)
        yield last


@dataclass(frozen=True, eq=False, repr=False)
class FactorComparison:
    """Fits with 1, 2, … factors. `comparison[3]` is the one with three."""

    fits: tuple[Fit, ...]

    def __getitem__(self, factors: int) -> Fit:
        if not 1 <= factors <= len(self.fits):
            raise KeyError(f"The fits have 1 to {len(self.fits)} factors, not {factors}.")
        return self.fits[factors - 1]

    def __iter__(self) -> Iterator[Fit]:
        return iter(self.fits)

    @property
    def _weighted(self) -> bool:
        return any(fit.estimate.problem.data.is_complex_sample for fit in self.fits)

    @property
    def table(self) -> pd.DataFrame:
        """`chi2`, `df` and `p` test each fit against the one before it."""
        rows = []
        for before, fit in zip((None, *self.fits), self.fits, strict=False):
            chi2 = df = p = np.nan
            if before:
                chi2, df = (
                    2 * (fit.log_likelihood - before.log_likelihood),
                    fit.parameter_count - before.parameter_count,
                )
                p = chdtrc(df, max(chi2, 0)) if before.converged and fit.converged and not self._weighted else np.nan
            own = fit.log_likelihood, fit.log_likelihood_se, fit.parameter_count, fit.aic, fit.bic
            rows.append((fit.estimate.problem.factors, *own, chi2, df, p, fit.converged))
        return pd.DataFrame(rows, columns=COLUMNS).astype({"df": "Int64"}).set_index("factors")

    @property
    def _on_priors(self) -> str:
        mode = mode_in_words(self.fits[0].estimate.problem) if self.fits else ""
        return mode and f"Each fit is a {mode}, below the likelihood's maximum, so criteria and tests are approximate."

    @property
    def advice(self) -> str:
        """What the criteria choose, and what to bear in mind."""
        if len(self.fits) < 2:
            return self._on_priors
        table, most = self.table, len(self.fits)
        aic, bic = int(table["aic"].idxmin()), int(table["bic"].idxmin())
        said = [
            f"BIC is lowest at {counted(bic, 'factor')}"
            + (", and so is AIC." if aic == bic else f", and AIC at {aic}.")
        ]
        if bic == most:
            said.append("It is still falling: try more, and keep only the factors that you can interpret.")
        if self._weighted:
            said.append("Under sampling weights, clusters or strata the criteria are rough, and χ² has no p-value.")
        if self._on_priors:
            said.append(self._on_priors)
        if not table["converged"].all():
            said.append("A fit that is short of its maximum gets no p-value.")
        return " ".join(said)

    @property
    def plot(self) -> "ComparisonPlots":
        """`.criteria()` and `.log_likelihood()`, as HoloViews objects."""
        from irtstudio.plots.of_dimensions import ComparisonPlots

        return ComparisonPlots(self)

    def __repr__(self) -> str:
        return f"{self.table.to_string(float_format='{:.3f}'.format, na_rep='')}\n\n{self.advice}".rstrip()

    def _repr_html_(self) -> str:
        return f"{self.table.to_html(float_format='{:.3f}'.format, na_rep='')}<p>{self.advice}</p>"


def compare_factors(
    setup: Setup, most: int, rotation: Rotation | None = None, begins: Callable[[Run], None] = lambda run: None
) -> FactorComparison:
    return FactorComparison(tuple(fit_each_dimension(setup, most, rotation, begins=begins)))
