"""A part of the page that is laid out by itself, and can be put away whole."""

from pathlib import Path
from typing import Any

import panel as pn
import param
from bokeh.core.properties import Bool
from panel.models import Column

SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")  # for the page's head


class SheetModel(Column):
    __qualified_model__ = "irtstudio.Sheet"

    open = Bool(default=True)


class Sheet(pn.Column):
    """At any change of size or visibility, Bokeh restyles every widget and measures every plot. Here that stops."""

    open = param.Boolean(True, doc="While it is not, the browser keeps its content, but off the page.")

    _bokeh_model = SheetModel

    def __init__(self, *objects: Any, **options: Any) -> None:
        super().__init__(*objects, **{"sizing_mode": "stretch_width"} | options)

    def hold(self, content: Any) -> None:
        """Panel would go through the whole page even if nothing had changed."""
        if list(self) != (objects := [] if content is None else [content]):
            self.objects = objects
