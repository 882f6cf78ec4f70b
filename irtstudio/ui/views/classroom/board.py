"""Charts side by side, which unfold together."""

from pathlib import Path
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from irtstudio.ui.widgets.layout import column

AROUND_A_VIEW = 124  # pixels: the header, the tabs and the page's margins
BOARD_STYLE = """
:host, :host > div { display: grid !important; }
.board { grid-template-columns: repeat(auto-fit, minmax(min(400px, 100%), 1fr)); display: grid; }
"""


def figure_pane(figure: Any) -> Any:
    return pn.pane.Bokeh(figure, sizing_mode="stretch_width", margin=(2, 6))


def screenful(*objects: Any) -> Any:
    """A column that reaches the foot of the screen. A board in it takes whatever room the rest leave."""
    return column(*objects, styles={"min-height": f"calc(100vh - {AROUND_A_VIEW}px)"})


class Board(JSComponent):
    """The browser draws and unfolds the charts. Were they the server's own models, a class would wait for each copy."""

    figures = param.List([], doc="Packed charts.")
    until = param.Number(None, doc="How far along their paths are shown; None for all the way.")
    dark = param.Boolean(False, doc="The page's theme, on whose change they are drawn again.")

    _stylesheets = [BOARD_STYLE]  # noqa: RUF012
    _esm = Path(__file__).with_name("board.js").read_text(encoding="utf-8")

    def __init__(self, **options: Any) -> None:
        super().__init__(sizing_mode="stretch_width", margin=0, styles={"flex": "1 0 auto"}, **options)

    def reveal(self, until: float) -> None:
        self.until = until
