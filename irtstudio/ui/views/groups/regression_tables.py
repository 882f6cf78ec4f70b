"""Γ and Σ as tables for the page."""

from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from irtstudio.export.presentation import SIGNIFICANT
from irtstudio.ui.widgets.tables import cell_text, framed_table

if TYPE_CHECKING:
    from irtstudio.analysis.regression import RegressionResults

STYLE = "<style>.error-of { color: var(--muted); font-weight: normal } td.clear { font-weight: 700 }</style>"


def _cell(value: float, error: float, marked: bool = False) -> str:
    bracket = "" if np.isnan(error) else f' <span class="error-of">({cell_text(error)})</span>'
    kind = ' class="clear"' if marked else ""
    return f"<td{kind}>{cell_text(value)}{bracket}</td>"


def _table(heading: str, corner: str, like: pd.DataFrame, cells: list[list[str]], caption: str) -> str:
    head = f'<th class="words">{corner}</th>' + "".join(f'<th scope="col">{escape(name)}</th>' for name in like.columns)
    rows = [
        f'<tr><th scope="row">{escape(name)}</th>{"".join(row)}</tr>'
        for name, row in zip(like.index, cells, strict=True)
    ]
    return f'{STYLE}<h2>{heading}</h2>{framed_table(head, rows, 330)}<p class="muted">{caption}</p>'


def coefficients_markup(results: "RegressionResults") -> str:
    values, errors = results.coefficients, results.coefficients_se.to_numpy()
    clear = (results.table["p"] < SIGNIFICANT).to_numpy().reshape(values.shape, order="F")
    cells = [
        [_cell(*cell) for cell in zip(*row, strict=True)] for row in zip(values.to_numpy(), errors, clear, strict=True)
    ]
    caption = "" if np.isnan(errors).all() else f"Standard errors in brackets; bold where p &lt; {SIGNIFICANT}."
    return _table("Coefficients, Γ", "Predictor", values, cells, caption)


def covariance_markup(results: "RegressionResults") -> str:
    """As the paper's Tables 1 and 3: covariances on and above the diagonal, correlations below it."""
    values, errors, correlations = results.covariance, results.covariance_se.to_numpy(), results.correlations.to_numpy()
    size = range(len(values))
    cells = [
        [
            _cell(values.iat[k, h], errors[k, h]) if h >= k else f"<td><i>r = {cell_text(correlations[k, h])}</i></td>"
            for h in size
        ]
        for k in size
    ]
    cells.append([f"<td>{share:.1%}</td>" for share in results.r_squared])
    like = pd.DataFrame(index=[*values.index, "Variance explained"], columns=values.columns)
    heading = "Residual covariance, Σ" if len(values) > 1 else "Residual variance, Σ"
    return _table(heading, "", like, cells, "Correlations are below the diagonal." * (len(values) > 1))
