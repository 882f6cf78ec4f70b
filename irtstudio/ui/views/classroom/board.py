"""Charts side by side, which unfold together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import panel as pn

from irtstudio.classroom.charts import Chart
from irtstudio.classroom.plots.charts import ChartPlot
from irtstudio.ui.widgets.layout import grid

PLAYER_HEIGHT = 45  # charts that do not unfold can have its room


def figure_pane(figure: Any) -> Any:
    return pn.pane.Bokeh(figure, sizing_mode="stretch_width", margin=(2, 6))


class Board(pn.viewable.Viewer):
    def __init__(self, height: int) -> None:
        super().__init__()
        self.charts: Sequence[Chart] = ()
        self._height, self._plots, self.layout = height, list[ChartPlot](), grid(least=400)

    def put_up(self, charts: Sequence[Chart] = ()) -> None:
        height = self._height + PLAYER_HEIGHT * all(chart.kind != "path" for chart in charts)
        self.charts, self._plots = charts, [ChartPlot(chart, height) for chart in charts]
        self.layout.objects = [figure_pane(plot.figure) for plot in self._plots]

    def reveal(self, until: float = np.inf) -> None:
        for plot, chart in zip(self._plots, self.charts, strict=True):
            plot.draw(chart, until)

    def __panel__(self) -> Any:
        return self.layout
