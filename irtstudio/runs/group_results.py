"""Tests of invariance and of item bias, as users see them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from irtstudio.analysis.groups.dif_tests import DifTests
from irtstudio.analysis.groups.invariance import InvarianceTests
from irtstudio.runs.fit import Fit
from irtstudio.runs.group_summary import dif_text, invariance_text, readable

if TYPE_CHECKING:
    from irtstudio.plots.of_dif import DifPlots


def _distinct(warnings: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(warnings))


def _html(table: pd.DataFrame, sentences: Iterable[str]) -> str:
    paragraphs = "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)
    return f'<div class="tex2jax_ignore mathjax_ignore">{readable(table).to_html()}{paragraphs}</div>'


def _on_factor_names(fits: Mapping[str, Fit], last: Fit) -> Iterator[str]:
    """Each exploratory fit numbers its factors by their own sizes."""
    for level, fit in fits.items() if last.estimate.problem.exploratory else ():
        order, signs = fit.rotated.matched(last.rotated.loadings)
        own = [fit.rotated.names[k] + " reflected" * bool(sign < 0) for k, sign in zip(order, signs, strict=True)]
        if own != (names := list(last.rotated.names)):
            yield f"The factors {', '.join(names)} of the strictest fit are {', '.join(own)} in the {level} one."


def _labelled(warnings: Iterable[str]) -> list[str]:
    return [f"Warning: {warning}" for warning in warnings]


@dataclass(frozen=True, eq=False, repr=False)
class Invariance:
    """The configural, metric and scalar models. `tests` is internal."""

    tests: InvarianceTests
    fits: Mapping[str, Fit]

    @property
    def fit(self) -> Fit:
        """The scalar one. Its report, tables, script and JSON include these tests."""
        return self.fits[self.tests.levels[-1]]

    @property
    def table(self) -> pd.DataFrame:
        """`chi2`, `df` and `p` test each model against the one before it."""
        return self.tests.table.copy()

    @property
    def reading(self) -> str:
        """What the table says, in a few sentences."""
        return self.tests.reading

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before trusting the results."""
        of_data = (note for fit in self.fits.values() for note in fit.estimate.problem.data.notes)
        of_fit = (own for own in self.fit.warnings if own not in self.fit.estimate.warnings)
        return _distinct([*of_data, *of_fit, *self.tests.warnings, *_on_factor_names(self.fits, self.fit)])

    def __repr__(self) -> str:
        return "\n".join([invariance_text(self.tests), *_labelled(self.warnings)])

    def _repr_html_(self) -> str:
        return _html(self.table, [self.reading, *self.tests.notes, *_labelled(self.warnings)])


@dataclass(frozen=True, eq=False, repr=False)
class Dif:
    """Each item's test for differential functioning. `tests` is internal."""

    tests: DifTests
    fit: Fit  # in which the groups share the anchors alone; its exports include these tests

    @property
    def table(self) -> pd.DataFrame:
        """A row for each item. `effect` is in score points, for the `group` that is furthest from the reference."""
        return self.tests.table.copy()

    @property
    def anchors(self) -> list[str]:
        """The items that were taken to work alike in every group."""
        return self.tests.anchors

    @property
    def effects(self) -> pd.DataFrame:
        """Items × groups: the expected score less the reference group's, at the same level of the factors."""
        return self.tests.effects

    @property
    def test_effects(self) -> pd.DataFrame:
        """Factors × groups: the same for the sum of each factor's items."""
        return self.tests.test_effects

    @property
    def reading(self) -> str:
        """What the table says, in a few sentences."""
        return self.tests.reading

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before trusting the results."""
        return _distinct([*self.tests.warnings, *self.fit.warnings])

    @property
    def plot(self) -> "DifPlots":
        """`.effects()`, `.items()` and `.test()`, as HoloViews objects."""
        from irtstudio.plots.of_dif import DifPlots

        return DifPlots(self.tests)

    def __repr__(self) -> str:
        return "\n".join([dif_text(self.tests), *_labelled(self.warnings)])

    def _repr_html_(self) -> str:
        return _html(self.table, [self.reading, *self.tests.notes, *_labelled(self.warnings)])
