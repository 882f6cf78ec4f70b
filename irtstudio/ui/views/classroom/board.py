"""Charts side by side, which unfold together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import panel as pn

from irtstudio.classroom.charts import Chart
from irtstudio.classroom.plots.charts import ChartPlot
from irtstudio.ui.widgets.layout import column, grid

AROUND_A_VIEW = 124  # pixels: the header, the tabs and the page's margins


def figure_pane(figure: Any) -> Any:
    return pn.pane.Bokeh(figure, sizing_mode="stretch_width", margin=(2, 6))


def screenful(*objects: Any) -> Any:
    """A column that reaches the foot of the screen. A board in it takes whatever room the rest leave."""
    return column(*objects, styles={"min-height": f"calc(100vh - {AROUND_A_VIEW}px)"})


class Board(pn.viewable.Viewer):
    def __init__(self, height: int) -> None:
        super().__init__()
        self.charts: Sequence[Chart] = ()
        self._height, self._plots = height, list[ChartPlot]()
        self.layout = grid(least=400, styles={"flex": "1 0 auto"})

    def put_up(self, charts: Sequence[Chart] = ()) -> None:
        self.charts, self._plots = charts, [ChartPlot(chart, self._height) for chart in charts]
        self.layout.objects = [figure_pane(plot.figure) for plot in self._plots]

    def reveal(self, until: float = np.inf) -> None:
        for plot, chart in zip(self._plots, self.charts, strict=True):
            plot.draw(chart, until)

    def __panel__(self) -> Any:
        return self.layout
