"""The row of tabs. Material's reports a position, which means another tab once the row has changed."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

from irtstudio.ui.state.jobs import after_earlier_events


class TabStrip(JSComponent):
    """A click calls `on_click(title)`. Until the server has `heard` it, the browser keeps that tab selected."""

    state = param.Dict({"titles": [], "open": "", "heard": 0})

    _stylesheets = [Path(__file__).with_suffix(".css").read_text(encoding="utf-8")]  # noqa: RUF012
    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")

    def __init__(self, on_click: Callable[[str], None]) -> None:
        super().__init__(sizing_mode="stretch_width", margin=0)
        self._on_click = on_click

    def show(self, titles: list[str], open_title: str) -> None:
        self.state = self.state | {"titles": titles, "open": open_title}

    def _handle_msg(self, message: dict[str, Any]) -> None:
        def answer() -> None:
            try:
                self._on_click(message["title"])
            finally:
                self.state = self.state | {"heard": message["click"]}

        after_earlier_events(answer)
