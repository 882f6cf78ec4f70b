"""The `.plot` of a test for differential item functioning."""

from collections.abc import Sequence
from typing import Any

from irtstudio.analysis.groups.dif_tests import DifTests
from irtstudio.errors import InputError
from irtstudio.plots.dif import effect_plot, item_curves_plot, whole_test_plot
from irtstudio.plots.frames import side_by_side
from irtstudio.plots.of_fit import Choice, place_of
from irtstudio.plots.plotter import Plotter, for_user


class DifPlots(Plotter):
    def __init__(self, tests: DifTests) -> None:
        self._tests = tests

    @for_user
    def effects(self) -> Any:
        """Each item's effect in score points, with the flagged ones marked."""
        return effect_plot(self._tests)

    @for_user
    def items(self, items: Choice | Sequence[Choice] | None = None) -> Any:
        """The groups' expected scores on one item, or a layout of several; by default those that are flagged."""
        tests = self._tests
        if isinstance(items, str | int):
            return item_curves_plot(tests, place_of(items, tests.items, "item"))
        chosen = list(tests.table.index[tests.table["flagged"]] if items is None else items)
        if not chosen:
            raise InputError("No item is flagged or named. Name the items whose curves you want.")
        return side_by_side(item_curves_plot(tests, place_of(item, tests.items, "item")) for item in chosen)

    @for_user
    def test(self, factor: Choice = 1) -> Any:
        """The groups' expected sums over a factor's items."""
        return whole_test_plot(self._tests, place_of(factor, self._tests.factors, "factor"))
