"""`fit.plot`: a fit's plots, asked for in the user's terms."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import holoviews as hv
import numpy as np

from irtstudio.analysis.item_information import RotatedItems
from irtstudio.analysis.rotation.rotated import SALIENT
from irtstudio.analysis.subgroups import scale_caution, subgroup_moments, with_value_labels
from irtstudio.errors import InputError
from irtstudio.plots import items as item_plots
from irtstudio.plots.convergence import chart_plot, finished_charts
from irtstudio.plots.diagram import factor_diagram
from irtstudio.plots.frames import side_by_side, subtitled
from irtstudio.plots.group_part import GroupPart, estimated_loadings
from irtstudio.plots.groups import group_plot, moment_plots
from irtstudio.plots.loadings import factor_plot, loading_heat_map
from irtstudio.plots.people import PeoplePlots, latent_distribution_plot
from irtstudio.plots.plotter import Plotter, for_user
from irtstudio.plots.residuals import residual_heat_map
from irtstudio.plots.trace import Trace
from irtstudio.runs import moments
from irtstudio.runs.fit import Fit

MOST_LISTED = 12

Choice = str | int  # a name, or a number that counts from 1


def place_of(choice: Choice, names: Sequence[str], what: str) -> int:
    if isinstance(choice, str) and choice in names:
        return names.index(choice)
    if isinstance(choice, Integral) and not isinstance(choice, bool) and 1 <= int(choice) <= len(names):
        return int(choice) - 1
    listed = ", ".join(names[:MOST_LISTED]) + ", …" * (len(names) > MOST_LISTED)
    raise InputError(f"This fit has no {what} {choice!r}. Give a name ({listed}), or a number from 1 to {len(names)}.")


class FitPlots(Plotter):
    """Each method returns a HoloViews object. A factor or an item is given by its name, or by its number from 1.

    With groups, the loadings and the items' curves are the reference group's.
    """

    def __init__(self, fit: Fit) -> None:
        self._fit, self._problem = fit, fit.estimate.problem
        self._reference = GroupPart(fit)
        self._whose = self._reference.titled

    def _factor(self, choice: Choice) -> int:
        return place_of(choice, self._fit.rotated.names, "factor")

    def _item(self, choice: Choice) -> int:
        return place_of(choice, self._problem.data.items, "item")

    def _item_with_curves(self, choice: Choice) -> int:
        item = self._item(choice)
        if reason := self._reference.why_no_curves(item):
            raise InputError(f"{reason} Fit with another reference.")
        return item

    def _factor_of(self, item: int, choice: Choice | None) -> int:
        return self._fit.rotated.strongest_factors(item)[0] if choice is None else self._factor(choice)

    def _curves(self) -> RotatedItems:
        if not self._problem.item_models:
            raise InputError("The linear model has no item curves or information. Plot its loadings or its diagram.")
        return self._reference.curves

    def _needs_people(self) -> None:
        if self._problem.data.moments is not None:
            raise InputError("This fit is of a matrix, which has no people to plot. Fit their rows instead.")

    @for_user
    def loadings(self, sort: bool = True, curves: bool = False) -> Any:
        """The heat map of the loadings. With `curves`, a click on an item shows its curves beside it, in a notebook."""
        heat_map = self._whose(loading_heat_map(*estimated_loadings(self._fit), sort))
        if not curves:
            return heat_map
        items = self._curves()

        def clicked(x: str | None, y: str | None) -> Any:
            names = self._problem.data.items
            item = names.index(x) if x in names else int(self._fit.rotated.item_order[0])
            return self._whose(item_plots.category_curves(items, item, self._factor_of(item, None)))

        return side_by_side([heat_map, hv.DynamicMap(clicked, streams=[hv.streams.Tap(source=heat_map)])])

    @for_user
    def factors(self, across: Choice = 1, up: Choice = 2) -> Any:
        """Each item at its loadings on two factors."""
        if self._problem.factors == 1:
            raise InputError("This fit has one factor, and this plot needs two. Plot its loadings or its diagram.")
        return self._whose(factor_plot(*estimated_loadings(self._fit), self._factor(across), self._factor(up)))

    @for_user
    def diagram(self, salient: float = SALIENT) -> Any:
        """Factors, items, the correlations, and the loadings that are at least `salient` in size."""
        if not (isinstance(salient, Real) and 0 <= salient <= 1):
            raise InputError(f"salient is the smallest loading to draw. Give a number from 0 to 1, not {salient!r}.")
        return self._whose(factor_diagram(*estimated_loadings(self._fit), salient))

    @for_user
    def items(self, items: Choice | Sequence[Choice] | None = None, factor: Choice | None = None) -> Any:
        """The category curves of one item, or a layout of several; by default all, each along its main factor."""
        curves = self._curves()
        if items is None:
            items = [name for j, name in enumerate(self._problem.data.items) if not self._reference.why_no_curves(j)]
        is_one = np.ndim(items) == 0
        named: Any = [items] if is_one else items
        chosen = [self._item_with_curves(item) for item in named]
        if not chosen:
            raise InputError("The list of items is empty. Name some, or leave it out for all.")
        plots = [self._whose(item_plots.category_curves(curves, j, self._factor_of(j, factor))) for j in chosen]
        return plots[0] if is_one else side_by_side(plots)

    @for_user
    def information(self, factor: Choice | None = None, item: Choice | None = None) -> Any:
        """The test's information on a factor, by default the first; or an item's, by default on its main factor."""
        curves = self._curves()
        if item is not None:
            j = self._item_with_curves(item)
            return self._whose(item_plots.item_information(curves, j, self._factor_of(j, factor)))
        k = self._factor(1 if factor is None else factor)
        return self._whose(item_plots.whole_information(curves.precision(k), curves.names[k]))

    @for_user
    def precision(self, factor: Choice = 1) -> Any:
        """The reliability and the standard error of a score, at each level of a factor."""
        curves, k = self._curves(), self._factor(factor)
        overall = self._reference.reliabilities[k]
        return self._whose(item_plots.precision_curves(curves.precision(k), overall, curves.names[k]))

    @for_user
    def surfaces(self, item: Choice) -> Any:
        """An item's expected score and information over the two factors on which it loads most."""
        curves, j = self._curves(), self._item_with_curves(item)
        if self._problem.factors == 1:
            raise InputError("This fit has one factor, and a surface needs two. Plot the item's curves.")
        pair = self._fit.rotated.strongest_factors(j)[:2]
        draw = item_plots.score_surface, item_plots.information_surface
        return side_by_side(self._whose(one(curves, j, *pair)) for one in draw)

    @for_user
    def residuals(self) -> Any:
        """The observed less the implied correlation of each pair of items."""
        found = self._fit.fit_statistics()
        if not len(found.pairs):
            raise InputError(f"This fit has no residual correlations. {found.declined or ''}".strip())
        return residual_heat_map(found.pairs, list(self._problem.data.items))

    @for_user
    def people(self, factor: Choice = 1) -> Any:
        """Posterior means and SDs. Drag a box round some people to mark them in the other plots."""
        self._needs_people()
        return PeoplePlots(moments.compare(self._fit), self._factor(factor)).layout

    @for_user
    def recovery(self, factor: Choice = 1, against: Fit | None = None) -> Any:
        """The posterior moments against another fit's, or by default against the values that simulated the data."""
        self._needs_people()
        if against is not None and not isinstance(against, Fit):
            raise InputError("against is another fit of the same people. Give one, or leave it out.")
        if against is None and self._problem.data.truth is None:
            raise InputError("These data have no generating values. Give another fit as against, or use simulate.")
        other = moments.TRUTH if against is None else moments.Rival("The other fit", against)
        return PeoplePlots(moments.compare(self._fit, against=other), self._factor(factor)).layout

    def _fitted_groups(self, factor: str) -> Any:
        if (groups := self._problem.groups) is None:
            raise InputError("This fit has no groups of its own. Name a background column as by.")
        results = self._fit.groups()
        if not (plots := moment_plots(results.table, groups.members.column, factor)):
            raise InputError(f"{results.notes[0]} Fit with metric or scalar invariance.")
        return plots[0] if len(plots) == 1 else side_by_side(plots)

    @for_user
    def groups(self, by: str | Sequence[str] | None = None, factor: Choice = 1) -> Any:
        """The means and variances of a fit's groups, with intervals.

        With `by`, the means of the groups of one column, or of several crossed; with intervals after a regression.
        """
        self._needs_people()
        fit, name = self._fit, self._fit.rotated.names[self._factor(factor)]
        if by is None:
            return self._fitted_groups(name)
        columns = [by] if isinstance(by, str) else list(by)
        if self._problem.has_regression:
            table = fit.regression().subgroups(columns)
        else:
            found = moments.compare(fit)
            table = subgroup_moments(self._problem.data, columns, found.own.means, found.sds, fit.rotated.names)
        plot = group_plot(name, with_value_labels(table, columns, fit.setup.table.value_labels).loc[name])
        return subtitled(plot, scale_caution(self._problem))

    @for_user
    def latent(self) -> Any:
        """The estimated distribution of the factor, against the normal curve."""
        if (histogram := self._fit.estimate.parameters.histogram) is None:
            raise InputError('This fit takes the factors to be normal. Fit it with latent="histogram" to see that.')
        return latent_distribution_plot(histogram)

    @for_user
    def convergence(self, below_top: bool = False, item: Choice | None = None) -> Any:
        """A layout of the run's traces, the log-likelihood first; with `below_top`, as a distance on a log scale.

        With `item`, it is that item's parameters that are traced.
        """
        name = None if item is None else self._problem.data.items[self._item(item)]
        trace = Trace(self._fit.estimate, self._fit.previous, measured=True)
        if not (plots := [chart_plot(chart, trace) for _, chart in finished_charts(trace, name, below_top)]):
            raise InputError('This run was too short to plot. Fit with starting_values="plain" to see a climb.')
        return side_by_side(plots)

    @for_user
    def bridge(self) -> Any:
        """The bridge-sampling diagnostics of a sampler's run."""
        trace = Trace(self._fit.estimate, self._fit.previous)
        if not (plots := [chart_plot(chart, trace) for _, chart in finished_charts(trace) if chart.place == "bridge"]):
            raise InputError(
                "This run has no bridge-sampling diagnostics. Fit with mcem or mcem-regression, or with mhrm and "
                "bridge=True."
            )
        return side_by_side(plots)
