"""The tests of invariance and of item bias that a visitor has made, and the fits that they belong with."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from irtstudio.options import option_values
from irtstudio.runs.fit import Fit
from irtstudio.runs.setup import Setup
from irtstudio.ui.state.checking import as_applied
from irtstudio.ui.state.sharing import same_data

if TYPE_CHECKING:
    from irtstudio.analysis.groups.dif_tests import DifTests
    from irtstudio.analysis.groups.invariance import InvarianceTests

VARIED = ("invariance", "free_items")


def same_subject(tested: Setup, other: Setup) -> bool:
    """Whether they have the same data, groups and model, whatever each lets the groups share."""

    def choices(setup: Setup) -> tuple[object, ...]:
        model = option_values(as_applied(setup, tested.problem).model)
        return option_values(setup.recipe), {name: value for name, value in model.items() if name not in VARIED}

    return choices(tested) == choices(other) and same_data(tested.table, other.table)


@dataclass(frozen=True, eq=False)
class Findings:
    setup: Setup
    invariance: "InvarianceTests | None" = None
    dif: "DifTests | None" = None

    def put_on(self, fit: Fit) -> Fit:
        """The same object, if it has them already."""
        if fit.invariance_tests is self.invariance and fit.dif_tests is self.dif:
            return fit
        return replace(fit, invariance_tests=self.invariance, dif_tests=self.dif)


def findings_about(setup: Setup, latest: Findings | None) -> Findings:
    """Empty, unless the latest are about it."""
    return latest if latest and same_subject(latest.setup, setup) else Findings(setup)


def findings_with(fit: Fit, latest: Findings | None) -> Findings | None:
    """The fit's own tests, and the latest of any kind that it lacks. None if that leaves none."""
    if fit.estimate.problem.groups is None:
        return None
    known = findings_about(fit.setup, latest)
    invariance, dif = fit.invariance_tests or known.invariance, fit.dif_tests or known.dif
    return Findings(fit.setup, invariance, dif) if invariance or dif else None
