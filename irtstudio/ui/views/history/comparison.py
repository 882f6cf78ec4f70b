"""Several fits side by side: their figures, their paths and their loadings."""

from typing import Any

import numpy as np
import pandas as pd
import panel as pn

from irtstudio import plots
from irtstudio.plots.group_part import group_name
from irtstudio.plots.trace import Trace
from irtstudio.runs.fit import Fit
from irtstudio.runs.summary import error_in_words, mode_in_words, model_in_words
from irtstudio.ui.widgets.layout import column, grid
from irtstudio.ui.widgets.pictures import Pictures
from irtstudio.ui.widgets.tables import cell_text, loadings_side_by_side, table_markup
from irtstudio.ui.widgets.text import Text, html

OTHER_DATA = "These fits are not all to the same answers, so their log-likelihoods and criteria cannot be compared."
AT_MODES = "A posterior mode lies below its likelihood's maximum, so its log-likelihood, AIC and BIC look worse."


def same_answers(one: Fit, other: Fit) -> bool:
    a, b = one.estimate.problem.data, other.estimate.problem.data
    if a.items != b.items or not np.array_equal(a.weights, b.weights) or (a.answers is None) != (b.answers is None):
        return False
    if a.moments or b.moments:
        return bool(
            a.moments
            and b.moments
            and a.people == b.people
            and np.array_equal(a.moments.covariance, b.moments.covariance)
        )
    if a.answers is not None and b.answers is not None:
        return np.array_equal(a.answers, b.answers)
    return np.array_equal(a.numbers(), b.numbers(), equal_nan=True)


def _below_maximum(fit: Fit) -> str:
    others = fit.estimate.other_starts
    if others and others.higher:
        return f"{cell_text(fit.shortfall + others.gain, 2)} (at a local maximum)"
    return cell_text(fit.shortfall, 2)


def caution(fits: dict[str, Fit], comparable: bool) -> str:
    if not comparable:
        return OTHER_DATA
    return AT_MODES * any(mode_in_words(fit.estimate.problem) for fit in fits.values())


def figures_table(fits: dict[str, Fit], comparable: bool) -> pd.DataFrame:
    def criterion(fit: Fit, name: str) -> str:
        lowest = comparable and getattr(fit, name) == min(getattr(other, name) for other in fits.values())
        return cell_text(getattr(fit, name), 1) + " (lowest)" * lowest

    return pd.DataFrame(
        {
            name: {
                "Data": fit.setup.table.name,
                "Model": model_in_words(fit.estimate.problem),
                "Estimates": mode_in_words(fit.estimate.problem) or "maximum likelihood",
                "Algorithm": fit.estimate.algorithm,
                "Log-likelihood": cell_text(fit.log_likelihood, 2) + error_in_words(fit),
                "Below its maximum by": _below_maximum(fit),
                "Parameters": cell_text(fit.parameter_count),
                "AIC": criterion(fit, "aic"),
                "BIC": criterion(fit, "bic"),
                "Iterations": cell_text(fit.iterations),
                "Seconds": cell_text(fit.seconds, 2),
            }
            for name, fit in fits.items()
        }
    )


def loadings_markup(fits: dict[str, Fit]) -> str:
    tables = {
        ", ".join(filter(None, [name, group_name(fit.estimate.problem)])): fit.loadings for name, fit in fits.items()
    }
    return "<h2>Rotated loadings</h2>" + loadings_side_by_side(tables)


def _paths(fits: dict[str, Fit]) -> Any:
    return plots.convergence.likelihoods_plot({name: Trace(fit.estimate, measured=True) for name, fit in fits.items()})


class Comparison(pn.viewable.Viewer):
    def __init__(self) -> None:
        super().__init__()
        self.caution, self.figures, self.loadings = Text(kind="warning"), html(), html()
        self.paths = Pictures(room=340)
        self.layout = column(self.caution, grid(self.figures, self.paths, least=480), self.loadings, visible=False)

    def show(self, fits: dict[str, Fit]) -> None:
        self.layout.visible = bool(fits)
        if not fits:
            return
        first, *others = fits.values()
        comparable = all(same_answers(first, other) for other in others)
        self.caution.set(caution(fits, comparable))
        self.figures.object = "<h2>Side by side</h2>" + table_markup(figures_table(fits, comparable))
        self.loadings.object = loadings_markup(fits)
        if comparable:
            self.paths.draw(lambda: _paths(fits))
        else:
            self.paths.clear()

    def __panel__(self) -> Any:
        return self.layout
