"""The items' parameters as tables, with every standard error that the Items tab shows."""

import re

import numpy as np
import pandas as pd

from irtstudio.analysis.item_forms import ItemForms, item_form_errors, item_forms
from irtstudio.analysis.standard_errors import StandardErrors
from irtstudio.arrays import Floats
from irtstudio.export.sheet import Sheet, by_column, sentences
from irtstudio.runs.fit import Fit

LETTERS = {"d": "intercept", "b": "difficulty"}
ROUNDING = 1e-8  # an error below this is that of a parameter which was not estimated


def in_full(column: str) -> str:
    """The name that `item_forms` gives to a column of `Fit.parameters` other than a slope: d2 is "intercept 2"."""
    short = re.fullmatch(r"([db])(\d*)", column)
    return f"{LETTERS[short[1]]} {short[2]}".strip() if short else column


def _of_items(table: pd.DataFrame, factors: int, errors: ItemForms) -> dict[int, Floats]:
    found = by_column(errors.slope_intercept.to_numpy()[:, :factors])
    named = dict(errors.discrimination_difficulty.items()) | dict(errors.slope_intercept.items())
    for at, name in enumerate(map(in_full, table.columns[factors:]), factors):
        if name in named:
            found[at] = named[name].to_numpy()
    return found


def _of_variables(fit: Fit, errors: StandardErrors) -> dict[int, Floats]:
    """The linear model's. Rotated slopes have none but those of the standardised loadings."""
    assert errors.item_table is not None and errors.uniqueness is not None
    problem = fit.estimate.problem
    slopes = {} if problem.exploratory else by_column(errors.item_table[:, : problem.factors])
    means = {problem.factors: errors.item_table[:, problem.factors]} if problem.data.moments is None else {}
    return slopes | means | {problem.factors + 1: errors.uniqueness}


def _form_errors(fit: Fit, errors: StandardErrors | None) -> ItemForms | None:
    if errors is None or errors.sampling is None or not fit.estimate.problem.item_models:
        return None
    return ItemForms(
        *(table.where(table > ROUNDING, np.nan) for table in item_form_errors(errors.sampling, fit.rotated))
    )


def item_sheets(fit: Fit, errors: StandardErrors | None) -> list[Sheet]:
    problem, table, of_forms = fit.estimate.problem, fit.parameters, _form_errors(fit, errors)
    note = "Slopes a are on the factors of the loading table" + (
        f", in the {problem.link} metric; d are intercepts, and any b difficulties."
        if problem.item_models
        else ", in each variable's own units."
    )
    note += " They are the reference group's." * bool(problem.groups)
    of_table: dict[int, Floats] = {}
    if of_forms:
        of_table = _of_items(table, problem.factors, of_forms)
    elif errors and not errors.withheld:
        of_table = _of_variables(fit, errors)
        note += " Rotated slopes have no standard errors; the standardised loadings have them." * problem.exploratory
    sheets = [Sheet("Item parameters", table, of_table, note)]
    if problem.item_models and problem.factors > 1:
        form = item_forms(problem, fit.estimate.reported, fit.rotated).discrimination_difficulty
        of_form = by_column(of_forms.discrimination_difficulty.to_numpy()) if of_forms else {}
        note = f"In the {problem.link} metric, along each item's own direction, so that no rotation changes them."
        sheets.append(Sheet("Discrimination and difficulty", form, of_form, note))
    if errors and not errors.withheld:
        note = sentences("Before rotation." * problem.exploratory, errors.description, *errors.notes)
        sheets.append(Sheet("Standard errors", errors.parameters, note=note))
    return sheets
