"""A race on the page: its charts, each over a line on how to read it, and its table."""

from collections.abc import Sequence
from html import escape
from typing import Any

import panel as pn

from irtstudio.classroom.improvements import marked_label
from irtstudio.classroom.paths import Standings
from irtstudio.classroom.plots.charts import runner_styles
from irtstudio.classroom.plots.race import RacePlot
from irtstudio.classroom.race_charts import RaceChart
from irtstudio.ui.views.classroom.board import figure_pane
from irtstudio.ui.views.classroom.prose import large_html, swatch
from irtstudio.ui.widgets.layout import column, grid
from irtstudio.ui.widgets.tables import cell_text, framed_table

HEIGHT = 275
COLUMNS = {
    "status": ("Status", 0),
    "iterations": ("Iterations", 0),
    "seconds": ("Seconds", 3),
    "log_likelihood": ("Log-likelihood", 2),
    "shortfall": ("Shortfall", 3),
    "error": ("Loading error", 3),
}


def _captioned(figure: Any, caption: str, height: int) -> Any:
    """All have one height, so that the captions line up whatever room each legend takes."""
    figure.update(height=height, styles=figure.styles | {"--laptop-height": f"{height}px"})
    line = large_html(f'<div class="muted">{escape(caption)}</div>', margin=(0, 10))
    return column(figure_pane(figure), line)


class RaceBoard(pn.viewable.Viewer):
    def __init__(self) -> None:
        super().__init__()
        self.charts: Sequence[RaceChart] = ()
        self._plots: list[RacePlot] = []
        self.layout = grid(least=400)

    def put_up(self, charts: Sequence[RaceChart] = ()) -> None:
        self.charts, self._plots = charts, [RacePlot(chart, HEIGHT) for chart in charts]
        height = max((plot.figure.height for plot in self._plots), default=HEIGHT)
        self.layout.objects = [
            _captioned(plot.figure, own.caption, height) for plot, own in zip(self._plots, charts, strict=True)
        ]

    def reveal(self, until: float) -> None:
        for plot, chart in zip(self._plots, self.charts, strict=True):
            plot.draw(chart, until)

    def __panel__(self) -> Any:
        return self.layout


def _status_markup(status: str, bound: float | None) -> str:
    """Converged means within a bound that grows with the model, so the bound is beside the word."""
    return f'{status} <span class="muted">(within {bound:.2g})</span>' if bound and status == "converged" else status


def table_markup(standings: Standings, axis: str, until: float) -> str:
    table, lanes = standings.table(axis, until), standings.lanes
    names, rows = [name for name in COLUMNS if name in table], []
    for lane, style in zip(lanes, runner_styles([lane.algorithm for lane in lanes]), strict=True):
        cells = {name: cell_text(table.at[lane.label, name], COLUMNS[name][1]) for name in names}
        cells["status"] = _status_markup(cells["status"], lane.ending and lane.ending.bound)
        label = f'<th scope="row">{swatch(*style)}{escape(marked_label(lane.label, lane.improvements))}</th>'
        rows.append(f"<tr>{label}{''.join(f'<td>{cell}</td>' for cell in cells.values())}</tr>")
    head = "".join(f'<th scope="col">{COLUMNS[name][0]}</th>' for name in names)
    return framed_table(f'<th class="words">Algorithm</th>{head}', rows)
