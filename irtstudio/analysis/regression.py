"""The results of a latent regression, as labelled tables."""

from collections.abc import Sequence
from html import escape

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr

from irtstudio.algorithms.estimate import Estimate
from irtstudio.algorithms.regression.moments import e_step_moments
from irtstudio.analysis.correlations import correlations_of
from irtstudio.analysis.group_mean_errors import group_mean_covariances
from irtstudio.analysis.plausible import plausible_values
from irtstudio.analysis.regression_errors import RegressionErrors, rotated_errors
from irtstudio.analysis.rotation import Rotated
from irtstudio.analysis.subgroups import find_groups, pooled_subgroups
from irtstudio.arrays import Floats
from irtstudio.caching import cached_property
from irtstudio.data.phrases import listing
from irtstudio.errors import InputError


class RegressionResults:
    """θ | x ~ N(Γ'x, Σ) for the rotated factors. A standard error that cannot be given is NaN, and `notes` says why."""

    def __init__(self, estimate: Estimate, rotated: Rotated | None, errors: RegressionErrors) -> None:
        """Without `rotated`, for the factors as they were fitted."""
        assert estimate.parameters.regression is not None
        self._estimate, self._rotated, self._errors = estimate, rotated, errors
        self._transform = rotated.transform if rotated else np.eye(estimate.problem.factors)
        self._names = list(rotated.names if rotated else estimate.problem.factor_names)
        self._regression = estimate.parameters.regression @ self._transform
        self._covariance = self._transform.T @ estimate.parameters.covariance @ self._transform
        self._draws: dict[tuple[int, int], Floats] = {}

    @property
    def _undetermined(self) -> bool:
        """Whether the errors would include those of a rotation that does not fix the factors' position."""
        sampling = self._errors.sampling
        return bool(
            sampling and sampling.coordinates.problem.rotatable and self._rotated and not self._rotated.determined
        )

    @cached_property
    def _standard_errors(self) -> tuple[Floats, Floats]:
        if self._errors.sampling is None or self._undetermined:
            return np.nan * self._regression, np.nan * self._covariance
        coefficients, covariance = rotated_errors(self._errors.sampling, self._transform, self._rotated)
        coefficients[np.isin(self._estimate.problem.predictors.names, self._errors.withheld)] = np.nan
        return coefficients, np.nan * covariance if self._errors.singular else covariance

    def _by_predictor(self, values: Floats) -> pd.DataFrame:
        index = pd.Index(self._estimate.problem.predictors.names, name="predictor")
        return pd.DataFrame(values, index, self._names, copy=True)

    def _by_factor(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, pd.Index(self._names, name="factor"), self._names, copy=True)

    @property
    def coefficients(self) -> pd.DataFrame:
        """Γ, on each covariate's own scale."""
        return self._by_predictor(self._regression)

    @property
    def coefficients_se(self) -> pd.DataFrame:
        """The standard errors of `coefficients`."""
        return self._by_predictor(self._standard_errors[0])

    @property
    def table(self) -> pd.DataFrame:
        """A row for each coefficient, with its standard error, z and two-sided p."""
        table = pd.DataFrame({"estimate": self.coefficients.unstack(), "se": self.coefficients_se.unstack()})
        z = table["estimate"] / table["se"].where(table["se"] > 0)
        design = self._estimate.problem.data.design
        tail = ndtr(-z.abs()) if design is None else stdtr(design.degrees_of_freedom, -z.abs())
        return table.assign(z=z, p=2 * tail).rename_axis(["factor", "predictor"])

    @property
    def covariance(self) -> pd.DataFrame:
        """Σ, the covariance of the residuals."""
        return self._by_factor(self._covariance)

    @property
    def covariance_se(self) -> pd.DataFrame:
        """The standard errors of `covariance`."""
        return self._by_factor(self._standard_errors[1])

    @property
    def correlations(self) -> pd.DataFrame:
        """The correlations of the residuals."""
        return self._by_factor(correlations_of(self._covariance))

    @property
    def r_squared(self) -> pd.Series:
        """The share of each factor's variance that the covariates explain."""
        explained = np.diag(self._estimate.problem.predictors.explained(self._regression))
        return pd.Series(explained / (explained + np.diag(self._covariance)), self._names, name="r_squared")

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know before quoting these figures."""
        references = self._estimate.problem.predictors.references
        compared = [f"Categories are compared with {listing(references, 12)}."] if references else []
        if self._undetermined:
            return (*compared, "There are no standard errors, since this rotation does not fix the factors' position.")
        return (*compared, *self._errors.notes)

    def monte_carlo_errors(self) -> pd.DataFrame:
        """For each row, after importance-em: the error of each posterior mean, and the effective sample size."""
        found = e_step_moments(self._estimate).transformed(self._transform)
        if found.errors is None:
            raise InputError(f"{self._estimate.algorithm} reports no Monte Carlo errors. Fit with importance-em.")
        table = pd.DataFrame(found.errors, columns=[f"{name}_error" for name in self._names])
        ids = self._estimate.problem.data.ids
        return table.assign(effective_size=found.effective_sizes).set_axis(
            table.index if ids is None else pd.Index(ids)
        )

    def subgroups(
        self, column: str | Sequence[str] | None = None, count: int = 20, seed: int | None = None
    ) -> pd.DataFrame:
        """Each group's mean, with its error and 95% interval, and SD, pooled over `count` plausible values."""
        if not isinstance(count, int | np.integer) or not 2 <= count <= 100:
            raise InputError(f"Pool over 2 to 100 plausible values, not {count!r}.")
        key = count, self._estimate.settings.seed if seed is None else seed
        if key not in self._draws:
            self._draws = {key: plausible_values(self._estimate, *key) @ self._transform}
        data, by_design = self._estimate.problem.data, None
        if data.design is not None:
            by_design = group_mean_covariances(self._estimate, find_groups(data, column), self._transform)
        return pooled_subgroups(data, column, self._draws[key], self._names, by_design)

    def _parts(self) -> dict[str, pd.DataFrame]:
        parts = {"Regression coefficients": self.table, "Residual covariance": self.covariance}
        parts |= {"Residual correlations": self.correlations} if len(self._names) > 1 else {}
        return parts | {"Variance explained": self.r_squared.to_frame()}

    def __repr__(self) -> str:
        parts = self._parts().items()
        tables = (f"{title}\n{frame.to_string(float_format='{:.3f}'.format, max_rows=200)}" for title, frame in parts)
        return "\n\n".join([*tables, "\n".join(self.notes)])

    def _repr_html_(self) -> str:
        parts = self._parts().items()
        tables = (
            f"<h4>{title}</h4>{frame.to_html(float_format='{:.3f}'.format, max_rows=60)}" for title, frame in parts
        )
        return "".join([*tables, *(f"<p>{escape(note)}</p>" for note in self.notes)])
