"""The `.plot` of the bridge lab, and of each of its experiments."""

from typing import Any

from irtstudio.classroom.bridge_experiment import BridgeExperiment
from irtstudio.classroom.plots.bridge import errors_plot, posteriors_plot, steps_plot
from irtstudio.plots.plotter import Plotter, for_user


class BridgePlots(Plotter):
    def __init__(self, experiment: BridgeExperiment) -> None:
        self._experiment = experiment

    @for_user
    def posteriors(self) -> Any:
        """The pattern's two posteriors, and the geometric and optimal bridges between them."""
        return posteriors_plot(self._experiment)

    @for_user
    def errors(self) -> Any:
        """Each estimator's sampling distribution, about the exact ratio."""
        return errors_plot(self._experiment)

    @for_user
    def steps(self) -> Any:
        """How fast each iteration for the optimal bridge closes in from a poor start."""
        return steps_plot(self._experiment)
