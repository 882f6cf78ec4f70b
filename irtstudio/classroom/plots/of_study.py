"""The `.plot` of a simulation study."""

from typing import Any

from irtstudio.classroom.plots.replications import measure_plot, measures_of, times_plot
from irtstudio.errors import InputError
from irtstudio.plots.plotter import Plotter, for_user
from irtstudio.runs.replications.results import StudyResults

NO_ESTIMATES = "No fit of this study gave estimates to plot. Its .notes say why."
LACKING = {
    "sd": "An SD needs estimates from two replications. Run more.",
    "coverage": "This study has no standard errors, and so no coverage. Run it with coverage=True, and see its .notes.",
}


class StudyPlots(Plotter):
    def __init__(self, results: StudyResults) -> None:
        self._results = results

    def _measure(self, name: str) -> Any:
        if name not in (measures := measures_of(self._results)):
            raise InputError(LACKING[name] if measures else NO_ESTIMATES)
        return measure_plot(self._results, name)

    @for_user
    def bias(self) -> Any:
        """Each parameter's bias under each algorithm, with two Monte Carlo errors either side."""
        return self._measure("bias")

    @for_user
    def sd(self) -> Any:
        """The SD of each parameter's estimates."""
        return self._measure("sd")

    @for_user
    def rmse(self) -> Any:
        """Each parameter's root mean squared error."""
        return self._measure("rmse")

    @for_user
    def coverage(self) -> Any:
        """The share of 95% intervals that hold the generating value, over the band that chance allows."""
        return self._measure("coverage")

    @for_user
    def seconds(self) -> Any:
        """The time that each fit took."""
        if self._results.fits.seconds.isna().all():
            raise InputError(NO_ESTIMATES)
        return times_plot(self._results)
