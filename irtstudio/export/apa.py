"""The result tables as a paper in APA style (7th edition) has them: titles, headings, decimals and notes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import floor, log10
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from irtstudio.export.item_sheets import in_full
from irtstudio.export.presentation import Mark
from irtstudio.export.printed import Cell, Printed
from irtstudio.export.sheet import Sheet, sentences
from irtstudio.runs.fit import Fit

MOST_DECIMALS = 9


class PaperTable(NamedTuple):
    title: str
    printed: Printed
    note: str


class Number(NamedTuple):
    decimals: int = 2
    bounded: bool = False  # it cannot exceed 1, and so has no leading zero
    times: int = 1
    is_p: bool = False

    def _text(self, value: float, decimals: int) -> str:
        sign, size = "−" * bool(round(value, decimals) < 0), f"{abs(value):,.{decimals}f}"
        return sign + (size.removeprefix("0") if self.bounded else size)

    def cell(self, value: Any, error: float) -> Cell:
        if isinstance(value, str):
            return Cell(value)
        if self.is_p and not 0.001 <= value <= 0.999:
            return Cell("< .001" if value < 0.001 else "> .999")
        bracket = f" ({self._text(error, max(self.decimals, 3))})" if error > 0 else ""
        return Cell(self._text(value * self.times, self.decimals), bracket)


PLAIN, COUNT, PERCENT = Number(), Number(0), Number(1, times=100)
BOUNDED, INDEX, P = Number(bounded=True), Number(3, bounded=True), Number(3, bounded=True, is_p=True)

# Our own names for rows and columns. A user's names are never looked up here.
WORDS = {
    "communality": ("h²", BOUNDED),
    "share of total": ("% of total variance", PERCENT),
    "cumulative": ("Cumulative %", PERCENT),
    "share of common": ("% of common variance", PERCENT),
    "reliability": ("Reliability", BOUNDED),
    "guessing": ("Guessing", BOUNDED),
    "estimate": ("b", PLAIN),
    "se": ("SE", PLAIN),
    "z": ("z", PLAIN),
    "p": ("p", P),
    "df": ("df", COUNT),
    "r_squared": ("R²", BOUNDED),
    "its integration error": ("Integration error of the log-likelihood", Number(3)),
    "parameters": ("Free parameters", COUNT),
    "RMSEA": ("RMSEA", Number(3)),
    "RMSEA 5%": ("RMSEA, lower limit of 90% CI", Number(3)),
    "RMSEA 95%": ("RMSEA, upper limit of 90% CI", Number(3)),
    "CFI": ("CFI", INDEX),
    "TLI": ("TLI", Number(3)),
    "SRMSR": ("SRMSR", INDEX),
    "with": ("Other item", PLAIN),
    "residual": ("Residual", INDEX),
    "people": ("n", COUNT),
    "log_likelihood": ("Log-likelihood", PLAIN),
    "aic": ("AIC", Number(1)),
    "bic": ("BIC", Number(1)),
    "chi2": ("χ²", PLAIN),
    "score_chi2": ("Score χ²", PLAIN),
    "p_adjusted": ("Adjusted p", P),
    "unsigned_effect": ("Unsigned effect", PLAIN),
    "invariance": ("Model", PLAIN),
    "mean": ("Mean", PLAIN),
    **{f"{moment}_se": ("SE", PLAIN) for moment in ("mean", "variance")},
    **{f"{moment}_low": ("95% CI lower", PLAIN) for moment in ("mean", "variance")},
    **{f"{moment}_high": ("95% CI upper", PLAIN) for moment in ("mean", "variance")},
    "": ("Statistic", PLAIN),
}
SYMBOLS = {"h²", "b", "SE", "z", "p", "df", "R²", "n"}
ABBREVIATIONS = {
    "h²": "communality",
    "AIC": "Akaike information criterion",
    "BIC": "Bayesian information criterion",
    "RMSEA": "root mean square error of approximation",
    "CFI": "comparative fit index",
    "TLI": "Tucker–Lewis index",
    "SRMSR": "standardised root mean square residual",
}
TITLES = {
    "Loadings": "Standardised Factor Loadings and Communalities",
    "Structure": "Structure Coefficients",
    "Slopes": "Item Slopes",
    "Factor correlations": "Factor Correlations",
    "Factors": "Variance Explained and Reliability of Each Factor",
    "Item parameters": "Item Parameter Estimates",
    "Discrimination and difficulty": "Multidimensional Discrimination and Difficulty",
    "Factor covariance": "Factor Variances and Covariances",
    "Factor means": "Factor Means",
    "Regression coefficients": "Latent Regression Coefficients",
    "Residual covariance": "Residual Variances and Covariances of the Factors",
    "Residual correlations": "Residual Correlations of the Factors",
    "Regression R squared": "Variance in Each Factor Explained by the Predictors",
    "Invariance": "Tests of Measurement Invariance",
    "Groups": "Factor Means and Variances by Group",
    "DIF": "Tests of Differential Item Functioning",
    "DIF effects by group": "Differences in Expected Item Score by Group",
    "DIF in the whole test": "Differences in Expected Total Score",
    "Loadings by group": "Standardised Factor Loadings by Group",
    "Congruences": "Congruence of Each Group's Loadings With the Reference Group's",
    "Correlations by group": "Factor Correlations by Group",
    "Item parameters by group": "Item Parameter Estimates by Group",
    "Model fit": "Model Fit",
    "Item fit": "Item Fit",
    "Largest residuals": "Largest Residual Correlations",
}


def _word(name: str) -> Cell:
    text = WORDS[name][0] if name in WORDS else name[0].upper() + name[1:]
    return Cell(text, mark=Mark.ITALIC if text in SYMBOLS else Mark.PLAIN)


def _number(name: str) -> Number:
    return WORDS[name][1] if name in WORDS else PLAIN


def _enough_for(size: float, least: int = 2) -> Number:
    """Two significant digits of a quantity in the user's own units, however small those make it."""
    needed = 1 - floor(log10(size)) if 0 < size < np.inf else least
    return Number(min(max(least, needed), MOST_DECIMALS))


def _defined(words: Sequence[Cell]) -> str:
    found = "; ".join(f"{word.text} = {ABBREVIATIONS[word.text]}" for word in words if word.text in ABBREVIATIONS)
    return found and found + "."


def _table(
    sheet: Sheet, factors: Sequence[str] = (), number: Callable[[int, int], Number | None] = lambda row, column: None
) -> PaperTable:
    """The first columns are headed by `factors`. Where `number` gives no format, a column's name does."""
    names = [str(name) for name in sheet.frame.columns]

    def write(value: Any, error: float, row: int, column: int) -> Cell:
        return (number(row, column) or _number(names[column])).cell(value, error)

    words = [_word(name) for name in names[len(factors) :]]
    heading = [*(_word(name or "") for name in sheet.frame.index.names), *map(Cell, factors), *words]
    brackets = "Standard errors are in parentheses." * bool(sheet.errors)
    note = sentences(sheet.note, sheet.legend.replace(" 0.", " ."), brackets, _defined(words))
    return PaperTable(TITLES[sheet.title], replace(sheet.printed(write), heading=heading), note)


def _slope_formats(fit: Fit, slopes: pd.DataFrame) -> list[Number]:
    """One for each row."""
    return [_enough_for(size) if fit.estimate.problem.linear else PLAIN for size in slopes.abs().max(axis=1)]


def _loadings(fit: Fit, sheet: Sheet) -> PaperTable:
    names = fit.rotated.names
    formats = _slope_formats(fit, sheet.frame.iloc[:, : len(names)])
    if sheet.title != "Slopes":
        formats = [BOUNDED] * len(formats)
    if sheet.title == "Loadings" and fit.rotated.oblique:
        sheet = replace(sheet, note=f"Pattern coefficients. {sheet.note}")
    return _table(sheet, names, lambda row, column: formats[row] if column < len(names) else None)


def _covariances(fit: Fit, sheet: Sheet) -> PaperTable:
    lower = sheet.frame.where(np.tri(len(sheet.frame), dtype=bool))
    return _table(replace(sheet, frame=lower), fit.rotated.names, lambda row, column: PLAIN)


def _correlations(fit: Fit, sheet: Sheet) -> PaperTable:
    count = len(sheet.frame)
    lower = sheet.frame.where(np.tri(count, dtype=bool)).astype(object).mask(np.eye(count, dtype=bool), "—")
    return _table(replace(sheet, frame=lower), fit.rotated.names, lambda row, column: BOUNDED)


def _item_parameters(fit: Fit, sheet: Sheet) -> PaperTable:
    """What every item has in common goes into the note. The methods say how variables were scored."""
    problem, frame = fit.estimate.problem, sheet.frame.drop(columns="scoring", errors="ignore")
    note = f"Slopes are in {f'the {problem.link} metric' if problem.item_models else 'the units of each variable'}."
    note += " They are the reference group's." * (bool(problem.groups) and frame.index.nlevels == 1)
    if "model" in frame and frame["model"].nunique() == 1:
        frame = frame.drop(columns="model")
    if "categories" in frame and frame["categories"].nunique() == 1:
        note += f" The categories, from the lowest, are {', '.join(map(str, problem.data.categories[0]))}."
        frame = frame.drop(columns="categories")
    slopes = [f"Slope on {name}" for name in fit.rotated.names] if problem.factors > 1 else ["Slope"]
    frame = frame.set_axis([*slopes, *map(in_full, frame.columns[problem.factors :])], axis=1)
    formats = _slope_formats(fit, frame.iloc[:, : problem.factors])

    def number(row: int, column: int) -> Number | None:
        if frame.columns[column] == "uniqueness":
            return _enough_for(max(frame.iat[row, column], frame.iloc[row, : problem.factors].abs().max() ** 2))
        return formats[row] if problem.linear else None

    return _table(replace(sheet, frame=frame, note=note), slopes, number)


def _by_factor(fit: Fit, sheet: Sheet) -> PaperTable:
    return _table(sheet, fit.rotated.names, lambda row, column: BOUNDED)


def _item_parameters_by_group(fit: Fit, sheet: Sheet) -> PaperTable:
    table = _item_parameters(fit, sheet)
    return table._replace(note=sentences(sheet.note, table.note))


def _coefficients(fit: Fit, sheet: Sheet) -> PaperTable:
    in_own_units = sheet.frame.filter(["estimate", "se"])
    formats = [_enough_for(size, 3) for size in in_own_units.abs().max(axis=1)]
    return _table(sheet, (), lambda row, column: formats[row] if column < in_own_units.shape[1] else None)


def _model_fit(fit: Fit, sheet: Sheet) -> PaperTable:
    names = list(sheet.frame.index)
    table, words = _table(sheet, (), lambda row, column: _number(names[row])), [_word(name) for name in names]
    rows = [[word, *row[1:]] for word, row in zip(words, table.printed.rows, strict=True)]
    return PaperTable(table.title, replace(table.printed, rows=rows), sentences(table.note, _defined(words)))


LAYOUTS: dict[str, Callable[[Fit, Sheet], PaperTable]] = {
    "Loadings": _loadings,
    "Structure": _loadings,
    "Slopes": _loadings,
    "Factor correlations": _correlations,
    "Residual correlations": _correlations,
    "Factor covariance": _covariances,
    "Residual covariance": _covariances,
    "Item parameters": _item_parameters,
    "Regression coefficients": _coefficients,
    "Loadings by group": _by_factor,
    "Congruences": _by_factor,
    "Correlations by group": _by_factor,
    "Item parameters by group": _item_parameters_by_group,
    "Model fit": _model_fit,
}


def paper_tables(fit: Fit, sheets: Sequence[Sheet]) -> list[PaperTable]:
    """All but the list of standard errors before rotation: a paper has each error beside its estimate."""
    kept = (sheet for sheet in sheets if sheet.title != "Standard errors")
    return [LAYOUTS[sheet.title](fit, sheet) if sheet.title in LAYOUTS else _table(sheet) for sheet in kept]
