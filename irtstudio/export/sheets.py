"""A fit's results as titled tables, which every format then writes in its own way."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from irtstudio.runs.fit import Fit
from irtstudio.runs.frames import error_method

MOST_PAIRS = 20


@dataclass(frozen=True, eq=False)
class Sheet:
    title: str
    frame: pd.DataFrame
    errors: pd.DataFrame | None = None  # standard errors for some of the columns
    note: str = ""

    def flat(self) -> pd.DataFrame:
        """For a spreadsheet: the labels as columns, and each standard error beside its estimate."""
        index, errors = self.frame.index, self.errors
        columns = [pd.Series(index.get_level_values(at), name=name or "") for at, name in enumerate(index.names)]
        for at, (name, values) in enumerate(self.frame.items()):
            columns.append(values.reset_index(drop=True))
            if errors is not None and at < errors.shape[1]:
                columns.append(pd.Series(errors.iloc[:, at].where(lambda se: se > 0).to_numpy(), name=f"{name}_se"))
        return pd.concat(columns, axis=1)

    def printed(self) -> tuple[list[str], list[list[str]], int]:
        """For a page: the heading, the rows with any standard error in brackets, and how many columns are labels."""
        index, rows = self.frame.index, []
        errors = np.full(self.frame.shape, np.nan)
        if self.errors is not None:
            errors[:, : self.errors.shape[1]] = self.errors
        for label, values, own in zip(index, self.frame.astype(object).to_numpy(), errors, strict=True):
            cells = [_cell(value) + f" ({se:.3f})" * bool(se > 0) for value, se in zip(values, own, strict=True)]
            rows.append([*map(str, label if index.nlevels > 1 else [label]), *cells])
        return [*(str(name or "") for name in index.names), *map(str, self.frame.columns)], rows, index.nlevels


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:z.3f}".replace("-", "−") if isinstance(value, float) else str(value)


def _sentences(*sentences: str | None) -> str:
    return " ".join(filter(None, sentences))


def _factors(fit: Fit, se: bool | str) -> list[Sheet]:
    problem, errors = fit.estimate.problem, fit.rotated_errors(error_method(se)) if se else None
    loading_errors, correlation_errors = map(pd.DataFrame, errors) if errors else (None, None)
    loadings = fit.loadings if problem.exploratory else fit.loadings.where(problem.pattern)
    note = _sentences(
        "Standardised" + (", in the normal metric." if problem.item_models else "."),
        fit.rotated.description if problem.factors > 1 else None,
        fit.standard_errors(error_method(se)).why_not_rotated(fit.rotated) if se and not errors else None,
    )
    sheets = [Sheet("Loadings", pd.concat([loadings, fit.communalities], axis=1), loading_errors, note)]
    if fit.rotated.oblique:
        sheets.append(Sheet("Factor correlations", fit.factor_correlations, correlation_errors))
        sheets.append(Sheet("Structure", fit.structure, note="The correlations of the items with the factors."))
    return [*sheets, Sheet("Factors", fit.variance_explained.assign(reliability=fit.reliability.to_numpy()))]


def _items(fit: Fit, se: bool | str) -> list[Sheet]:
    problem = fit.estimate.problem
    note = "Slopes a are on the factors of the loading table" + (
        f", in the {problem.link} metric; d are intercepts, and any b difficulties."
        if problem.item_models
        else ", in each variable's own units."
    )
    sheets = [Sheet("Item parameters", fit.parameters, note=note)]
    if se and not (errors := fit.standard_errors(error_method(se))).withheld:
        note = _sentences("Before rotation." * problem.exploratory, errors.description, *errors.notes)
        sheets.append(Sheet("Standard errors", errors.parameters, note=note))
    return sheets


def _latent(fit: Fit) -> list[Sheet]:
    problem, parameters = fit.estimate.problem, fit.estimate.parameters
    if parameters.regression is not None:
        found = fit.regression()
        return [
            Sheet("Regression coefficients", found.table, note=_sentences(*found.notes)),
            Sheet("Residual covariance", found.covariance, found.covariance_se),
            Sheet("Regression R squared", found.r_squared.rename_axis("factor").to_frame()),
        ]
    if not problem.table.free_variances.any():
        return []
    names = pd.Index(fit.rotated.names, name="factor")
    return [Sheet("Factor covariance", pd.DataFrame(parameters.covariance, names, list(names)))]


def _model_fit(fit: Fit, statistics: bool) -> list[Sheet]:
    values: dict[str, Any] = {"log-likelihood": fit.log_likelihood}
    values |= {"its integration error": fit.log_likelihood_se} if fit.log_likelihood_se >= 5e-4 else {}
    values |= {"parameters": fit.parameter_count, "AIC": fit.aic, "BIC": fit.bic}
    sheets, note = [], ""
    if statistics:
        found = fit.fit_statistics()
        values |= {name: int(value) if name == "df" else value for name, value in found.table["value"].items()}
        note = _sentences(found.declined, *found.notes)
        if found.item_fit is not None:
            sheets.append(Sheet("Item fit", found.item_fit))
        if len(found.pairs):
            largest = found.pairs.head(MOST_PAIRS).set_index(["item", "with"])
            sheets.append(Sheet("Largest residuals", largest, note="Observed less implied correlations."))
    return [Sheet("Model fit", pd.Series(values, dtype=object).to_frame("value"), note=note), *sheets]


def result_sheets(fit: Fit, se: bool | str = False, statistics: bool = True) -> list[Sheet]:
    return [*_factors(fit, se), *_items(fit, se), *_latent(fit), *_model_fit(fit, statistics)]
