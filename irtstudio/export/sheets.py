"""Which tables a fit's results make."""

from typing import Any

import numpy as np
import pandas as pd

from irtstudio.analysis.regression import RegressionResults
from irtstudio.analysis.regression_errors import RegressionErrors
from irtstudio.analysis.standard_errors import StandardErrors
from irtstudio.arrays import Floats
from irtstudio.export.group_sheets import group_sheets
from irtstudio.export.item_sheets import item_sheets
from irtstudio.export.presentation import (
    AS_FITTED,
    SIGNIFICANT,
    Mark,
    Presentation,
    item_labels,
    item_order,
    loading_matrix,
    salience,
)
from irtstudio.export.sheet import Sheet, by_column, sentences
from irtstudio.runs.fit import Fit
from irtstudio.runs.frames import error_method

MOST_PAIRS = 20
MATRICES = {"pattern": "Loadings", "structure": "Structure", "slopes": "Slopes"}


def _legend(subject: str, salient: float | None) -> str:
    if not salient:
        return ""
    threshold = np.format_float_positional(float(salient), min_digits=2)
    return f"{subject} {threshold} or more in absolute value are in bold, and the rest in grey."


def _matrix_sheet(fit: Fit, matrix: str, presentation: Presentation, note: str, errors: Floats | None = None) -> Sheet:
    order, (values, sizes, shown) = item_order(fit, presentation.sort), loading_matrix(fit, matrix)
    frame = pd.DataFrame(np.where(shown, values, np.nan), fit.loadings.index, list(fit.rotated.names))
    if matrix in ("pattern", presentation.matrix):
        frame = pd.concat([frame, fit.communalities], axis=1)
    if presentation.labels and any(labels := item_labels(fit)):
        frame = frame.set_index(pd.Index(labels, name="label"), append=True)
    subject = {"pattern": "Loadings of", "structure": "Correlations of", "slopes": "Slopes with a loading of"}[matrix]
    by = "the factor on which they load most" if len(fit.rotated.names) > 1 else "the size of their loading"
    return Sheet(
        MATRICES[matrix],
        frame.iloc[order],
        by_column(None if errors is None else errors[order]),
        sentences(note, f"Items are sorted by {by}." * bool(presentation.sort)),
        by_column(salience(sizes[order], presentation.salient)),
        _legend(subject, presentation.salient),
    )


def _correlation_sheet(fit: Fit, salient: float | None, errors: Floats | None) -> Sheet:
    marks = salience(fit.rotated.correlations, salient)
    np.fill_diagonal(marks, Mark.PLAIN)
    legend = _legend("Correlations of", salient)
    return Sheet("Factor correlations", fit.factor_correlations, by_column(errors), "", by_column(marks), legend)


def factor_sheets(fit: Fit, se: bool | str, presentation: Presentation) -> list[Sheet]:
    """The matrix that `presentation` names comes first."""
    problem, errors = fit.estimate.problem, fit.rotated_errors(error_method(se)) if se else None
    loading_errors, correlation_errors = errors or (None, None)
    note = sentences(
        "Standardised" + (", in the normal metric." if problem.item_models else "."),
        "In the reference group." if problem.groups else None,
        fit.rotated.description if problem.factors > 1 else None,
        fit.standard_errors(error_method(se)).why_not_rotated(fit.rotated) if se and not errors else None,
    )
    sheets = [_matrix_sheet(fit, "pattern", presentation, note, loading_errors)]
    if fit.rotated.oblique:
        sheets.append(_correlation_sheet(fit, presentation.salient, correlation_errors))
    if fit.rotated.oblique or presentation.matrix == "structure":
        sheets.append(_matrix_sheet(fit, "structure", presentation, "The correlations of the items with the factors."))
    if presentation.matrix == "slopes":
        metric = f"the {problem.link} metric" if problem.item_models else "each variable's own units"
        sheets.append(_matrix_sheet(fit, "slopes", presentation, f"In {metric}."))
    sheets.sort(key=lambda sheet: sheet.title != MATRICES[presentation.matrix])
    return [*sheets, Sheet("Factors", fit.variance_explained.assign(reliability=fit.reliability.to_numpy()))]


def regression_without_errors(fit: Fit) -> RegressionResults:
    return RegressionResults(fit.estimate, fit.rotated, RegressionErrors(None, ()))


def _regression(fit: Fit, se: bool | str, presentation: Presentation) -> list[Sheet]:
    with_errors = bool(se) or presentation.regression_errors
    found = fit.regression(error_method(se)) if with_errors else regression_without_errors(fit)
    table, note = found.table if with_errors else found.table[["estimate"]], sentences(*found.notes)
    marks, legend = {}, ""
    if presentation.salient is not None and with_errors:
        marks = {0: np.where(table["p"] < SIGNIFICANT, Mark.BOLD, Mark.PLAIN)}
        legend = f"Coefficients are in bold where p < {SIGNIFICANT}."
    covariance_errors = by_column(found.covariance_se.to_numpy() if with_errors else None)
    return [
        Sheet("Regression coefficients", table, {}, note, marks, legend),
        Sheet("Residual covariance", found.covariance, covariance_errors),
        *[Sheet("Residual correlations", found.correlations)] * (len(found.correlations) > 1),
        Sheet("Regression R squared", found.r_squared.rename_axis("factor").to_frame()),
    ]


def _population(fit: Fit, errors: StandardErrors | None) -> list[Sheet]:
    table, parameters, sheets = fit.estimate.problem.table, fit.estimate.parameters, []
    names = pd.Index(fit.rotated.names, name="factor")
    of_means, of_covariance = (errors.factor_means, errors.factor_covariance) if errors else (None, None)
    if table.free_variances.any():
        covariance = pd.DataFrame(parameters.covariance, names, list(names))
        sheets.append(Sheet("Factor covariance", covariance, by_column(of_covariance)))
    if table.mean.free.any():
        means = pd.DataFrame({"mean": parameters.mean @ fit.rotated.transform}, names)
        sheets.append(Sheet("Factor means", means, {} if of_means is None else {0: of_means}))
    return sheets


def _model_fit(fit: Fit, statistics: bool) -> list[Sheet]:
    values: dict[str, Any] = {"log-likelihood": fit.log_likelihood}
    values |= {"its integration error": fit.log_likelihood_se} if fit.log_likelihood_se >= 5e-4 else {}
    values |= {"parameters": fit.parameter_count, "AIC": fit.aic, "BIC": fit.bic}
    sheets, note = [], "The tests of fit and the residuals were not asked for."
    if statistics:
        found = fit.fit_statistics()
        values |= {name: int(value) if name == "df" else value for name, value in found.table["value"].items()}
        note = sentences(found.declined, *found.notes)
        if found.item_fit is not None:
            sheets.append(Sheet("Item fit", found.item_fit))
        if len(found.pairs):
            largest = found.pairs.head(MOST_PAIRS).set_index(["item", "with"])
            sheets.append(Sheet("Largest residuals", largest, note="Observed less implied correlations."))
    return [Sheet("Model fit", pd.Series(values, dtype=object).to_frame("value"), note=note), *sheets]


def result_sheets(
    fit: Fit, se: bool | str = False, statistics: bool = True, presentation: Presentation = AS_FITTED
) -> list[Sheet]:
    errors = fit.standard_errors(error_method(se)) if se else None
    if fit.estimate.problem.groups:
        of_people = group_sheets(fit, se, presentation)
    elif fit.estimate.parameters.regression is not None:
        of_people = _regression(fit, se, presentation)
    else:
        of_people = _population(fit, errors)
    return [
        *factor_sheets(fit, se, presentation),
        *item_sheets(fit, errors),
        *of_people,
        *_model_fit(fit, statistics),
    ]
