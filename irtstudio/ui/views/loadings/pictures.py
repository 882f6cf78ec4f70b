"""The pictures under the loading table."""

from functools import partial
from typing import TYPE_CHECKING, Any

from bokeh.events import Tap

from irtstudio import plots
from irtstudio.plots.group_part import GroupPart, estimated_loadings
from irtstudio.ui.widgets.forms import SMALL, Quietly, Select, offer
from irtstudio.ui.widgets.layout import column, controls, grid
from irtstudio.ui.widgets.pictures import Pictures
from irtstudio.ui.widgets.text import Text

if TYPE_CHECKING:
    from irtstudio.runs.fit import Fit

INVITATION = "Click an item in the heat map to see its curves."


class LoadingPictures:
    def __init__(self) -> None:
        self.across, self.up = (Select(label=label, width=150, **SMALL) for label in ("Across", "Up"))
        self.heat_map, self.curves, self.pair = (Pictures(room=220) for _ in range(3))
        self.diagram = Pictures(far_down=True)
        self._invitation = Text(kind="muted")
        self._pair_place = column(controls(self.across, self.up), self.pair)
        self._fit: Fit | None = None
        self._item: int | None = None
        self._drawn_with: tuple[bool, float] | None = None
        self._quietly = Quietly()
        for widget in (self.across, self.up):
            widget.param.watch(self._draw_pair, "value")
        beside = grid(column(self.heat_map, self._invitation, self.curves), self._pair_place, margin=(12, 0, 0, 0))
        self.layout = column(beside, column(self.diagram, max_width=900))

    def draw(self, fit: "Fit", sort: bool, salient: float) -> None:
        """With the table's order and its threshold."""
        whose, loadings, is_new = GroupPart(fit).titled, estimated_loadings(fit), fit is not self._fit
        was_sorted, was_salient = self._drawn_with or (sort, salient)
        self._drawn_with = sort, salient
        if is_new or sort != was_sorted:
            self.heat_map.draw(lambda: whose(plots.loadings.loading_heat_map(*loadings, sort)), self._listen)
        if is_new:
            self._take(fit)
        if is_new or salient != was_salient:
            self.diagram.draw(lambda: whose(plots.diagram.factor_diagram(*loadings, salient)))

    def _take(self, fit: "Fit") -> None:
        choices = {name: k for k, name in enumerate(fit.rotated.names)}
        same = self._fit is not None and self._fit.estimate is fit.estimate
        for widget, usual in ((self.across, 0), (self.up, min(1, len(choices) - 1))):
            with self._quietly:
                offer(widget, choices, widget.value if same else usual)
            widget.visible = len(choices) > 2
        self._fit = fit
        self._invitation.set(INVITATION * bool(fit.estimate.problem.item_models))
        self._draw_pair()
        self.show_curves(self._item if same else None)

    def _listen(self, figures: list[Any]) -> None:
        figures[0].on_event(Tap, partial(self._clicked, figures[0].x_range.factors))

    def _clicked(self, shown: list[str], click: Tap) -> None:
        """Each item takes one unit across."""
        if self._fit is not None and 0 <= click.x < len(shown):
            items, name = self._fit.estimate.problem.data.items, shown[int(click.x)]
            self.show_curves(items.index(name) if name in items else None)

    def show_curves(self, item: int | None) -> None:
        fit, self._item = self._fit, item
        if item is None or fit is None or not fit.estimate.problem.item_models or GroupPart(fit).why_no_curves(item):
            self.curves.clear()
            return
        part, factor = GroupPart(fit), fit.rotated.strongest_factors(item)[0]
        self.curves.draw(lambda: part.titled(plots.items.category_curves(part.curves, item, factor)))

    def _draw_pair(self, *_: Any) -> None:
        fit, across, up = self._fit, self.across.value, self.up.value
        if fit is None or self._quietly:
            return
        self._pair_place.visible = len(fit.rotated.names) > 1
        if self._pair_place.visible:
            whose, loadings = GroupPart(fit).titled, estimated_loadings(fit)
            self.pair.draw(lambda: whose(plots.loadings.factor_plot(*loadings, across, up)))
