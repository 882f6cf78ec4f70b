"""The pictures under the loading table."""

from typing import TYPE_CHECKING, Any

import panel as pn

from irtstudio.plots.loadings import factor_plot, loading_heat_map
from irtstudio.ui.widgets import loading_table
from irtstudio.ui.widgets.forms import SMALL, Quietly, Select, offer
from irtstudio.ui.widgets.layout import column, controls, grid

if TYPE_CHECKING:
    from irtstudio.runs.fit import Fit


class LoadingPictures:
    def __init__(self) -> None:
        self.across, self.up = (Select(label=label, width=150, **SMALL) for label in ("Across", "Up"))
        self._heat_map, self._factor_plot = (pn.pane.Bokeh(sizing_mode="stretch_width") for _ in range(2))
        self._pair = column(controls(self.across, self.up), self._factor_plot)
        self._fit: Fit | None = None
        self._quietly = Quietly()
        for widget in (self.across, self.up):
            widget.param.watch(self._draw_pair, "value")
        self.layout = grid(column(self._heat_map), self._pair, margin=(12, 0, 0, 0))

    def draw(self, fit: "Fit", sort: bool, salient: float) -> None:
        """With the table's order and its threshold."""
        choices = {name: k for k, name in enumerate(fit.rotated.names)}
        same = self._fit is not None and self._fit.estimate is fit.estimate
        for widget, usual in ((self.across, 0), (self.up, min(1, len(choices) - 1))):
            with self._quietly:
                offer(widget, choices, widget.value if same else usual)
            widget.visible = len(choices) > 2
        self._fit = fit
        order = loading_table.item_order(fit, sort)
        self._heat_map.object = loading_heat_map(fit.rotated, fit.estimate.problem.data.items, order)
        self._draw_pair()

    def _draw_pair(self, *_: Any) -> None:
        fit = self._fit
        if fit is None or self._quietly:
            return
        self._pair.visible = len(fit.rotated.names) > 1
        if self._pair.visible:
            items = fit.estimate.problem.data.items
            self._factor_plot.object = factor_plot(fit.rotated, items, self.across.value, self.up.value)
