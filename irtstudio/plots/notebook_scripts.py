"""A notebook draws plots once some cell's output has loaded Bokeh's scripts.

They go into the notebook itself, so that no other host is asked. At 3 MB, they go in once.
"""

import re
import sys
from base64 import b64encode
from importlib.resources import files
from typing import Any

import holoviews as hv
from holoviews.core.dimension import LabelledData

from irtstudio.notebook import notebook_shell

SECOND_COPY = "application/vnd.holoviews_load.v0+json"  # of each script, beside the one that every front end runs
REMOTE_STYLE = re.compile(r"https://cdn\.holoviz\.org/panel/[\w.-]+/dist/((?:[\w-]+/)*[\w-]+\.css)(\?v=[\w.-]+)?")


def _without_second_copy(message: dict[str, Any]) -> dict[str, Any]:
    message["content"].get("data", {}).pop(SECOND_COPY, None)
    return message


def _embedded_style(address: re.Match[str]) -> str:
    style = files("panel") / "dist" / address[1]
    return f"data:text/css;base64,{b64encode(style.read_bytes()).decode()}" if style.is_file() else address[0]


def _display_with_styles(plot: Any) -> Any:
    """What surrounds a plot names a few style sheets on another host, even when the scripts are inline."""
    from holoviews.ipython.display_hooks import pprint_display

    shown = pprint_display(plot)
    if shown and "text/html" in shown[0]:
        shown[0]["text/html"] = REMOTE_STYLE.sub(_embedded_style, shown[0]["text/html"])
    return shown


def _load(shell: Any, inline: bool) -> None:
    chosen = hv.Store.current_backend
    shell.display_pub.register_hook(_without_second_copy)
    try:
        hv.extension(chosen, *{"bokeh"} - {chosen}, logo=False, inline=inline)
    finally:
        shell.display_pub.unregister_hook(_without_second_copy)
    hv.Store.set_display_hook("html+js", LabelledData, _display_with_styles)


def _request(shell: Any) -> tuple[str, str, list[str]]:
    """The page that is running a cell, that cell's id or else its code, and the cells deleted since the last."""
    message = shell.get_parent()
    about = message.get("metadata", {})
    cell = about.get("cellId") or message.get("content", {}).get("code", "")
    return message.get("header", {}).get("session", ""), cell, about.get("deletedCells", [])


class NotebookScripts:
    def __init__(self) -> None:
        self._holder: tuple[str, str] | None = None  # the page, and the cell whose output has them
        self._watching = False

    def load(self) -> None:
        """Unless they are there, or the user has set HoloViews up in their own way."""
        shell = notebook_shell()
        if shell is None or self._holder:
            return
        if not self._watching:
            if getattr(hv.extension, "_loaded", False) and not _outputs_are_apart():
                return
            shell.events.register("pre_run_cell", self._forget_if_lost)
            self._watching = True
        self._holder = _request(shell)[:2]
        _load(shell, inline=not _outputs_are_apart())

    def _forget_if_lost(self, _: Any) -> None:
        """Running their cell again discards them, and a page that has been reloaded may never have had them."""
        if self._holder:
            page, cell, deleted = _request(notebook_shell())
            if page != self._holder[0] or self._holder[1] in (cell, *deleted) or _outputs_are_apart():
                self._holder = None


def _outputs_are_apart() -> bool:
    """Colab gives each cell a frame of its own, which needs its own scripts. It is never on a closed network."""
    return "google.colab" in sys.modules
