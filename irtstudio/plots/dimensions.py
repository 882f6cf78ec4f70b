"""Pictures for choosing the number of factors."""

from typing import TYPE_CHECKING, Any

import holoviews as hv
import numpy as np
import pandas as pd

from irtstudio.plots.frames import framed
from irtstudio.plots.marks import dots, line
from irtstudio.plots.style import BLUE, GREEN, ORANGE

if TYPE_CHECKING:
    from irtstudio.analysis.parallel import ParallelAnalysis

FEWEST_EIGENVALUES = 12


def scree_plot(analysis: "ParallelAnalysis") -> Any:
    """A marker is filled while the eigenvalues are above chance."""
    screes = [("Principal components", analysis.components, BLUE, "circle")]
    if analysis.common_is_usable:
        screes.append(("Common factors", analysis.common, ORANGE, "square"))
    count = min(len(analysis.items), max(FEWEST_EIGENVALUES, *(scree.above_chance + 4 for _, scree, _, _ in screes)))
    hover = {"Number": "@number", "Eigenvalue": "@eigenvalue{0.000}", "By chance": "@chance{0.000}"}
    marks = []
    for label, scree, colour, marker in screes:
        table = pd.DataFrame(
            {"number": np.arange(1, count + 1), "eigenvalue": scree.observed[:count], "chance": scree.chance[:count]}
        )
        marks.append(line(hv.Curve(table, "number", "eigenvalue", label=label), colour))
        marks.append(line(hv.Curve(table, "number", "chance", label=f"{label} by chance"), colour, "dashed", 1))
        for rows, hollow in ((table[: scree.above_chance], False), (table[scree.above_chance :], True)):
            if len(rows):
                marks.append(dots(hv.Scatter(rows, "number"), colour, marker=marker, hollow=hollow, hover=hover))
    title = f"Scree of the {analysis.source.kind} correlations"
    return framed(marks, title, "Number of the eigenvalue", "Eigenvalue", counts=True, legend_inside=True, padding=0.05)


def _series(table: pd.DataFrame, column: str, label: str, colour: str, marker: str, dash: str) -> list[Any]:
    rows = table[column].rename("value").rename_axis("factors").reset_index()
    hover = {"Factors": "@factors", label: "@value{0,0.0}"}
    return [
        line(hv.Curve(rows, "factors", "value", label=label), colour, dash),
        dots(hv.Scatter(rows, "factors", "value"), colour, 9, marker, hover=hover, nonselection_alpha=1),
    ]


def _by_factors(marks: list[Any], title: str, y_label: str, most: int) -> Any:
    end = most + 0.5 if len(marks[0]) < most else None  # room for the fits to come
    return framed(marks, title, "Factors", y_label, counts=True, xlim=(0.5, end))


def criteria_plot(table: pd.DataFrame, most: int) -> Any:
    """`table` is a comparison's, which may not have reached `most` factors yet."""
    bic = _series(table, "bic", "BIC", BLUE, "circle", "solid")
    aic = _series(table, "aic", "AIC", ORANGE, "square", "dashed")
    return _by_factors(bic + aic, "Information criteria (lower is better)", "Criterion", most)


def likelihood_plot(table: pd.DataFrame, most: int) -> Any:
    marks = _series(table, "log_likelihood", "Log-likelihood", GREEN, "circle", "solid")
    return _by_factors(marks, "Log-likelihood", "Log-likelihood", most)
