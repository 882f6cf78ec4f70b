"""The `.plot` of a parallel analysis, and of a comparison of 1 to K factors."""

from typing import Any

from irtstudio.analysis.parallel import ParallelAnalysis
from irtstudio.plots.dimensions import criteria_plot, likelihood_plot, scree_plot
from irtstudio.plots.plotter import Plotter, for_user
from irtstudio.runs.dimensions import FactorComparison


class ParallelPlots(Plotter):
    def __init__(self, analysis: ParallelAnalysis) -> None:
        self._analysis = analysis

    @for_user
    def scree(self) -> Any:
        """The eigenvalues against those of chance."""
        return scree_plot(self._analysis)


class ComparisonPlots(Plotter):
    def __init__(self, comparison: FactorComparison) -> None:
        self._table = comparison.table

    @for_user
    def criteria(self) -> Any:
        """AIC and BIC against the number of factors."""
        return criteria_plot(self._table, len(self._table))

    @for_user
    def log_likelihood(self) -> Any:
        """The log-likelihood against the number of factors."""
        return likelihood_plot(self._table, len(self._table))
