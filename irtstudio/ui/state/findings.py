"""The tests of invariance and of item bias that a visitor has made, and the fits that they belong with."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from irtstudio.models.problem import Problem
from irtstudio.options import option_values
from irtstudio.runs.fit import Fit
from irtstudio.runs.setup import Setup
from irtstudio.ui.state.checking import as_applied
from irtstudio.ui.state.sharing import same_data

if TYPE_CHECKING:
    from irtstudio.analysis.groups.dif_tests import DifTests
    from irtstudio.analysis.groups.invariance import InvarianceTests

VARIED = ("invariance", "free_items")


@dataclass(frozen=True, eq=False)
class Findings:
    setup: Setup
    problem: Problem  # which tells the options that are idle
    invariance: "InvarianceTests | None" = None
    dif: "DifTests | None" = None

    def are_about(self, other: Setup) -> bool:
        """Whether it has the same data, groups and model, whatever it lets the groups share."""

        def choices(setup: Setup) -> tuple[object, ...]:
            model = option_values(as_applied(setup, self.problem).model)
            return option_values(setup.recipe), {name: value for name, value in model.items() if name not in VARIED}

        return choices(self.setup) == choices(other) and same_data(self.setup.table, other.table)

    def put_on(self, fit: Fit) -> Fit:
        """The same object, if it has them already."""
        if fit.invariance_tests is self.invariance and fit.dif_tests is self.dif:
            return fit
        return replace(fit, invariance_tests=self.invariance, dif_tests=self.dif)


def findings_about(setup: Setup, latest: Findings | None) -> Findings | None:
    return latest if latest and latest.are_about(setup) else None


def findings_with(fit: Fit, latest: Findings | None) -> Findings | None:
    """The fit's own tests, and the latest of any kind that it lacks. None if that leaves none."""
    if fit.estimate.problem.groups is None:
        return None
    known = findings_about(fit.setup, latest) or Findings(fit.setup, fit.estimate.problem)
    found = replace(known, invariance=fit.invariance_tests or known.invariance, dif=fit.dif_tests or known.dif)
    return found if found.invariance or found.dif else None
