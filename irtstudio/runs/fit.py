"""A finished fit, as users see it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from json import dumps
from math import log
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.rotation import Rotated, Rotation, rotate
from irtstudio.analysis.rotation.methods import unused_options
from irtstudio.analysis.rotation.rotated import factor_names
from irtstudio.analysis.rotation.target import plain_target
from irtstudio.analysis.scores import reliabilities, score_table
from irtstudio.arrays import Floats
from irtstudio.caching import cached_property
from irtstudio.errors import InputError
from irtstudio.models.groups.rows import group_table_frame
from irtstudio.models.table_rows import table_frame
from irtstudio.options import configure, option_values
from irtstudio.runs import frames
from irtstudio.runs.blas import single_threaded_blas
from irtstudio.runs.description import describe
from irtstudio.runs.files import write_result
from irtstudio.runs.first_stage import items_alone
from irtstudio.runs.idle_options import idle_options
from irtstudio.runs.setup import Setup
from irtstudio.runs.summary import summary_html, summary_text

if TYPE_CHECKING:
    from irtstudio.analysis.consistency import Consistency
    from irtstudio.analysis.fit_statistics import FitStatistics
    from irtstudio.analysis.groups.dif_tests import DifTests
    from irtstudio.analysis.groups.invariance import InvarianceTests
    from irtstudio.analysis.groups.results import GroupResults
    from irtstudio.analysis.regression import RegressionResults
    from irtstudio.analysis.standard_errors import StandardErrors
    from irtstudio.plots.of_fit import FitPlots
    from irtstudio.runs.bootstrap.results import Stability

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model. It never changes: `rotate` returns another. Slow results are worked out when first asked for.

    `setup`, `estimate`, `rotation`, `previous`, `inherits_rotation`, `invariance_tests`, `dif_tests`, `rotated`,
    `rotated_errors`, `regression_on` and `with_rotation` are internal, and may change between releases.
    """

    setup: Setup
    estimate: Estimate
    rotation: Rotation = field(default_factory=Rotation)
    previous: "Fit | None" = None  # the fit that this one continued from
    inherits_rotation: bool = field(default=True, kw_only=True)  # fixed items may keep the one saved with them
    invariance_tests: "InvarianceTests | None" = field(default=None, kw_only=True)  # of these data and groups
    dif_tests: "DifTests | None" = field(default=None, kw_only=True)
    _shared: dict[Any, Any] = field(default_factory=dict, kw_only=True)  # results that hold under every rotation

    def __post_init__(self) -> None:
        values = option_values(self.rotation)
        copies = {"target": plain_target(values["target"]), "factor_names": list(values["factor_names"])}
        copies["reflect"] = list(values["reflect"])
        object.__setattr__(self, "rotation", Rotation(**values | copies))

    def _once(self, key: tuple[Any, ...], compute: Callable[[], Result]) -> Result:
        """Keyed by the estimate too, in case a copy of this fit is given another."""
        if (key := (self.estimate, *key)) not in self._shared:
            with single_threaded_blas():
                self._shared[key] = compute()
        return self._shared[key]

    @cached_property
    def rotated(self) -> Rotated:
        problem, options = self.estimate.problem, option_values(self.rotation)
        options["factor_names"] = []
        unnamed = self._once(
            ("rotated", repr(options), self.inherits_rotation),
            lambda: rotate(problem, self.estimate.parameters, Rotation(**options), self.inherits_rotation),
        )
        return replace(unnamed, names=factor_names(self.rotation, unnamed.names))

    def with_rotation(self, rotation: Rotation) -> "Fit":
        turned = replace(self, rotation=rotation)
        turned.rotated  # noqa: B018  a rotation that cannot work is refused now, not at some later use
        return turned

    def rotated_errors(self, method: str = "observed") -> tuple[Floats, Floats] | None:
        """The standard errors of the rotated loadings and factor correlations, or None if they are withheld."""
        errors, rotated = self.standard_errors(method), self.rotated
        if errors.why_not_rotated(rotated):
            return None
        key = ("rotated errors", method, rotated.method, rotated.transform.tobytes())
        return self._once(key, lambda: errors.rotated(rotated))

    @property
    def converged(self) -> bool:
        """Whether the estimates are at the maximum, by fresh integration and, where it may matter, other starts."""
        return self.estimate.converged

    @property
    def verdict(self) -> str:
        """How the run ended, in one sentence."""
        return self.estimate.verdict

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before trusting the results."""
        idle = idle_options(self.setup, self.estimate, self.rotation, self.rotated)
        of_tests = (warning for tests in (self.invariance_tests, self.dif_tests) if tests for warning in tests.warnings)
        return (*idle, *self.estimate.warnings, *self.rotated.warnings, *of_tests)

    @property
    def log_likelihood(self) -> float:
        """The marginal log-likelihood, with all constants and without any prior."""
        return float(self.estimate.assessment.log_likelihood)

    @property
    def log_likelihood_se(self) -> float:
        """The error of the integration behind `log_likelihood`."""
        return float(self.estimate.assessment.log_likelihood_se)

    @property
    def shortfall(self) -> float:
        """How far the log-likelihood lies below the nearest maximum."""
        return float(self.estimate.assessment.shortfall)

    @property
    def iterations(self) -> int:
        """The length of this run."""
        return len(self.estimate.records)

    @property
    def seconds(self) -> float:
        """The computing time from the checked data to the estimates."""
        return float(self.estimate.seconds)

    @property
    def parameter_count(self) -> int:
        """The number of free parameters, less those that only rotate the factors."""
        return int(self.estimate.assessment.parameter_count)

    @property
    def aic(self) -> float:
        """Akaike's criterion: lower is better."""
        return 2 * self.parameter_count - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """Schwarz's criterion, counting the people who gave at least one answer: lower is better."""
        return self.parameter_count * log(max(self.estimate.problem.data.respondents, 1)) - 2 * self.log_likelihood

    def _by_item(self, values: Floats) -> pd.DataFrame:
        values = np.where(np.isnan(self.estimate.reported.slopes).any(axis=1, keepdims=True), np.nan, values)
        return frames.by_item(values, self.estimate.problem.data.items, self.rotated.names)

    @property
    def loadings(self) -> pd.DataFrame:
        """The rotated pattern matrix, standardised and in the normal metric."""
        return self._by_item(self.rotated.loadings)

    @property
    def structure(self) -> pd.DataFrame:
        """The correlations of the items with the rotated factors."""
        return self._by_item(self.rotated.structure)

    @property
    def communalities(self) -> pd.Series:
        """The share of each item's variance that the factors explain."""
        return (
            self._by_item(self.rotated.loadings * self.rotated.structure).sum(axis=1, min_count=1).rename("communality")
        )

    @property
    def factor_correlations(self) -> pd.DataFrame:
        """The correlations of the rotated factors."""
        return frames.by_factor(self.rotated.correlations, self.rotated.names)

    @property
    def variance_explained(self) -> pd.DataFrame:
        """Each rotated factor's part of the items' total variance."""
        return frames.variance_explained(self.rotated)

    @property
    def parameters(self) -> pd.DataFrame:
        """Each item's slopes on the rotated factors, its intercepts, and with one factor its difficulties."""
        return frames.item_parameters(self.estimate.problem, self.estimate.reported, self.rotated)

    @property
    def parameter_table(self) -> pd.DataFrame:
        """A row for every parameter, before any rotation. Edit `value`, `free` or `label`, and pass it to `fit`."""
        if groups := self.estimate.problem.groups:
            return group_table_frame(groups, groups.reported(self.estimate.parameters.stacked))
        return table_frame(self.estimate.last_stage, self.estimate.parameters)

    @property
    def trace(self) -> pd.DataFrame:
        """One row for each iteration."""
        return frames.trace(self.estimate)

    @property
    def reliability(self) -> pd.Series:
        """For each rotated factor, 1 − the mean posterior variance / the factor's variance."""
        return pd.Series(reliabilities(self.estimate, self.rotated), list(self.rotated.names), name="reliability")

    @property
    def plot(self) -> "FitPlots":
        """The plots, as HoloViews objects: `fit.plot.loadings()` and others. On its own, it lists them."""
        from irtstudio.plots.of_fit import FitPlots

        return FitPlots(self)

    def _errors_or_reason(self) -> tuple[Floats, Floats]:
        return self.rotated_errors() or self.standard_errors().rotated(self.rotated)  # which raises with the reason

    @property
    def loadings_se(self) -> pd.DataFrame:
        """The standard errors of `loadings`."""
        return self._by_item(self._errors_or_reason()[0])

    @property
    def factor_correlations_se(self) -> pd.DataFrame:
        """The standard errors of `factor_correlations`."""
        return frames.by_factor(self._errors_or_reason()[1], self.rotated.names)

    def rotate(self, method: str | None = None, **options: Any) -> "Fit":
        """The same fit under another rotation. Without `method`, the present one with these options changed."""
        values = option_values(self.rotation) if method is None else {"rotation": method}
        if method is None and options.get("target") is not None:
            values["rotation"] = "target"
        values |= {
            name: list(value) if isinstance(value, tuple | pd.Index) else value for name, value in options.items()
        }
        inherits = self.inherits_rotation and method is None
        return replace(self, inherits_rotation=inherits).with_rotation(configure(Rotation, values))

    def scores(self, method: str = "mean", count: int = 5, seed: int | None = None) -> pd.DataFrame:
        """A row for each row of the data, on the rotated factors: the posterior "mean" ("eap") or "mode" ("map"), or
        the "ml" or "wle" estimate, with its error; or `count` "plausible" values drawn with `seed` (the run's).
        """
        with single_threaded_blas():
            return score_table(self.estimate, self.rotated, method, count, seed)

    def sum_scores(self) -> pd.DataFrame:
        """For one factor: the posterior mean and SD at each sum of the items, counting their lowest categories as 0."""
        from irtstudio.analysis.sum_scores import sum_score_table

        return sum_score_table(self.estimate)

    def person_fit(self) -> pd.DataFrame:
        """A row for each row of the data: `lz`, `infit` and `outfit`, at its posterior mean."""
        from irtstudio.analysis.residuals import person_fit

        return person_fit(self.estimate)

    def mean_squares(self) -> pd.DataFrame:
        """Each item's `infit` and `outfit`, at the posterior means."""
        from irtstudio.analysis.residuals import item_mean_squares

        return item_mean_squares(self.estimate)

    def q3(self) -> pd.DataFrame:
        """Yen's Q3 for each pair of items: the correlation of their residuals at the posterior means."""
        from irtstudio.analysis.residuals import q3

        return q3(self.estimate)

    def consistency(self) -> "Consistency":
        """Omega, alpha and item-total correlations; with a general factor, omega-hierarchical and ECV too."""
        from irtstudio.analysis.consistency import consistency

        return consistency(self.estimate, self.rotated)

    def modification_indices(self) -> pd.DataFrame:
        """For each slope that is held or tied, the `chi2` of freeing it and its `expected_change`; largest first."""
        from irtstudio.analysis.modification import modification_indices

        names = self.rotated.names
        return self._once(("modification", names), lambda: modification_indices(self.estimate, names)).copy()

    def stability(
        self,
        replications: int = 200,
        *,
        seed: int | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> "Stability":
        """Bootstrap the fit and its rotation, on `workers` processes or on the Dask `scheduler` at this address."""
        from irtstudio.runs.bootstrap.results import bootstrap

        return bootstrap(self, replications, self.estimate.settings.seed if seed is None else seed, workers, scheduler)

    def _items_alone(self) -> Estimate | None:
        return self._once(("items alone",), lambda: items_alone(self.estimate))

    def standard_errors(self, method: str = "observed") -> "StandardErrors":
        """The standard errors of the item parameters."""
        from irtstudio.analysis.standard_errors import first_stage_errors, standard_errors

        if self.estimate.problem.two_stage:
            return self._once(
                ("errors", method), lambda: first_stage_errors(self.estimate, self._items_alone(), method)
            )
        return self._once(("errors", method), lambda: standard_errors(self.estimate, method))

    def fit_statistics(self) -> "FitStatistics":
        """How well the model fits: overall, for pairs of items and for single items."""
        from irtstudio.analysis.fit_statistics import fit_statistics

        problem = self.estimate.problem
        alone = self._items_alone() if problem.has_regression and problem.fixed is None else None
        return self._once(("statistics",), lambda: fit_statistics(self.estimate, alone))

    def regression_on(self, rotated: Rotated | None, method: str) -> "RegressionResults":
        from irtstudio.analysis.regression import RegressionResults
        from irtstudio.analysis.regression_errors import regression_errors
        from irtstudio.analysis.standard_errors import check_method

        estimate = self.estimate
        if not estimate.problem.has_regression:
            raise InputError("This fit has no latent regression. Fit the model with covariates.")
        check_method(estimate, method)
        joint = None if estimate.problem.given_items else self.standard_errors(method)
        errors = self._once(("regression errors", method), lambda: regression_errors(estimate, method, joint))
        key = ("regression", method, rotated and (rotated.method, rotated.transform.tobytes(), rotated.names))
        return self._once(key, lambda: RegressionResults(estimate, rotated, errors))

    def regression(self, method: str = "observed") -> "RegressionResults":
        """The regression of the rotated factors on the covariates, with standard errors by this method."""
        return self.regression_on(self.rotated, method)

    def groups(self, se: bool | str = True) -> "GroupResults":
        """The groups' means, variances and loadings; with intervals unless `se` is False, or by the method it names."""
        from irtstudio.analysis.groups.results import GroupResults

        if self.estimate.problem.groups is None:
            raise InputError("This fit has no groups. Fit the model with a group column.")
        errors, rotated = self.standard_errors(frames.error_method(se)) if se else None, self.rotated
        key = ("groups", se and frames.error_method(se), rotated.method, rotated.transform.tobytes(), rotated.names)
        return self._once(key, lambda: GroupResults(self.estimate, rotated, errors))

    def summary(self, se: bool | str = False) -> str:
        """What `print` shows; with standard errors if `se` is True or names their method."""
        return summary_text(self, se)

    def to_dict(self, se: bool | str = False) -> dict[str, Any]:
        """The fit in its JSON layout; with standard errors if `se` is True or names their method."""
        return describe(self, se)

    def to_json(self, path: str | Path | None = None, se: bool | str = False) -> str:
        """`to_dict` as strict JSON, which is also written to `path` if one is given."""
        text = dumps(self.to_dict(se), allow_nan=False, indent=1) + "\n"
        if path is not None:
            write_result(self, path, text.encode())
        return text

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return summary_html(self)


def fit_of(result: Any) -> Fit:
    """An export takes a fit, or what `invariance` or `dif` returns."""
    if not isinstance(fit := getattr(result, "fit", result), Fit):
        raise InputError(f"Give a fit, or the result of invariance or dif, and not a {type(result).__name__}.")
    return fit


def fit_with_any_rotation(setup: Setup, estimate: Estimate, rotation: Rotation, previous: Fit | None = None) -> Fit:
    """For a rotation that was chosen for another fit. Its names, its reflections and whatever does not apply are left
    behind, fixed items keep their own rotation, and the default stands in for one that cannot serve.
    """
    fit = Fit(setup, estimate, previous=previous)
    if estimate.problem.fixed is None:
        left_behind = {"factor_names", "reflect", *unused_options(rotation, estimate.problem.exploratory)}
        kept = {name: value for name, value in option_values(rotation).items() if name not in left_behind}
        with suppress(InputError):
            return fit.with_rotation(Rotation(**kept))
    return fit.with_rotation(Rotation())
