"""The few arrangements that the views share."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

WITHIN_PAGE = {"max-width": "calc(100% - 20px)"}  # for a pane as wide as its table, with the usual margins


def column(*objects: Any, **options: Any) -> Any:
    return pn.Column(*objects, **{"sizing_mode": "stretch_width"} | options)


def controls(*objects: Any, **options: Any) -> Any:
    """A row of widgets that wraps on a narrow screen."""
    styles = {"flex-wrap": "wrap", "align-items": "center"}
    stylesheets = [":host > * { align-self: center !important; }"]
    return pn.Row(*objects, **{"sizing_mode": "stretch_width", "styles": styles, "stylesheets": stylesheets} | options)


def grid(*objects: Any, least: int = 420, most: int = 9, **options: Any) -> Any:
    """As many equal columns as fit, each at least `least` pixels wide, up to `most`."""
    styles = {"display": "grid" if options.get("visible", True) else "none"} | options.pop("styles", {})
    narrowest = f"clamp({99 // most}%, {least}px, 100%)"
    styles |= {"grid-template-columns": f"repeat(auto-fit, minmax({narrowest}, 1fr))"}
    stylesheets = [".scroll-button { display: none !important; }"]  # a Column's own, which would take a cell
    layout = column(*objects, styles=styles, stylesheets=stylesheets, **options)

    def follow(visible: Any) -> None:  # since our `display` overrides the one by which Bokeh hides it
        layout.styles = layout.styles | {"display": "grid" if visible.new else "none"}

    layout.param.watch(follow, "visible")
    return layout


class Fold(pn.viewable.Viewer):
    """A section that is folded away. Its content is made when it is first opened."""

    def __init__(self, title: str, make: Callable[[], Any], **options: Any) -> None:
        super().__init__()
        self._make, self._content = make, column(visible=False)
        self._button = pmui.Button(
            label=title,
            icon="chevron_right",
            variant="text",
            on_click=lambda _: self.toggle(),
            sizing_mode="stretch_width",
            margin=(0, 6),
            sx={"justifyContent": "flex-start", "color": "text.primary"},
        )
        self.layout = column(self._button, self._content, **options)

    def retitle(self, title: str) -> None:
        self._button.label = title

    def toggle(self) -> None:
        if not self._content.objects:
            self._content.objects = [self._make()]
        self._content.visible = not self._content.visible
        self._button.icon = "expand_more" if self._content.visible else "chevron_right"

    def __panel__(self) -> Any:
        return self.layout
