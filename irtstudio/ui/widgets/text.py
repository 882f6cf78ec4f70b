"""Words on the page. Whatever is given to these is escaped, so a user's text stays text."""

from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from irtstudio.ui.widgets.flags import without_flags

STYLE = Path(__file__).with_name("style.css").read_text(encoding="utf-8")


class _Markup(pn.pane.HTML):
    """Hidden by a class. Panel's own way throws if the browser has yet to draw it, and the whole update is lost."""

    priority = None  # so that Panel asks `applies`

    @classmethod
    def applies(cls, markup: Any) -> float | bool:
        """Lower than every other pane, so that Panel never picks it for text of its own accord."""
        return 0.001 if markup is None or isinstance(markup, str) else False

    def _process_param_change(self, params: dict[str, Any]) -> dict[str, Any]:
        params = dict(params)
        if params.pop("visible", None) is not None or "css_classes" in params:
            params["css_classes"] = [*self.css_classes, *["absent"] * (not self.visible)]
        return dict(super()._process_param_change(params))


def html(markup: str = "", **options: Any) -> Any:
    """A pane of markup in the app's style. The caller must `html.escape` anything that came from a user."""
    defaults = {"sizing_mode": None if "width" in options else "stretch_width", "margin": (4, 10)}
    return _Markup(markup, stylesheets=[STYLE], disable_math=True, **defaults | options)


def text_markup(text: str, kind: str) -> str:
    if kind == "heading":
        return f"<h2>{escape(text)}</h2>"
    role = {"error": ' role="alert"', "busy": ' role="status"'}.get(kind, "")
    text = without_flags(text) if kind in ("error", "warning") else text
    return f'<div class="text {kind}"{role}>{escape(text)}</div>'


def notes_markup(notes: Sequence[str], shown: int = 3) -> str:
    """Warnings in one box, with all but the first few folded away."""
    lines = [f"<p>{escape(without_flags(note))}</p>" for note in notes]
    if len(lines) > shown + 1:
        lines[shown:] = [f"<details><summary>{len(lines) - shown} more</summary>{''.join(lines[shown:])}</details>"]
    return f'<div class="warning notes">{"".join(lines)}</div>' if lines else ""


class Text(pn.viewable.Viewer):
    """Plain text, hidden while empty. Its kind is body, muted, heading, busy, info, success, warning or error."""

    def __init__(self, text: str = "", kind: str = "body", **options: Any) -> None:
        super().__init__()
        self.pane, self._kind = html(**options), kind
        self.set(text)

    def set(self, text: str, kind: str | None = None) -> None:
        self.text = text
        self.pane.param.update(object=text_markup(text, kind or self._kind) if text else "", visible=bool(text))

    def __panel__(self) -> Any:
        return self.pane


class ActiveHTML(JSComponent):
    """Markup whose buttons, boxes, inputs and selects report to Python: a thousand of them cost less than ten widgets.

    An element with a `data-key` calls `on_action(key, value)` when it is clicked (a button) or changed (the others).
    A key names what it acts on. Where it can only give a position, `numbered` says in what.
    """

    markup = param.String()
    numbering = param.Integer(0, doc="Counts the meanings that the positions in the keys have had.")
    redraws = param.Integer(0)

    _stylesheets = [STYLE]  # noqa: RUF012
    _esm = Path(__file__).with_name("active_html.js").read_text(encoding="utf-8")

    def __init__(self, on_action: Any, **options: Any) -> None:
        super().__init__(**{"sizing_mode": "stretch_width", "margin": (4, 10)} | options)
        self._on_action = on_action
        self._numbered: object = None

    def numbered(self, things: object) -> None:
        """Once `things` have changed, an action on an earlier drawing would hit the wrong one, and is passed over."""
        if things != self._numbered:
            self._numbered = things
            self.numbering += 1

    def redraw(self) -> None:
        """Put back what the markup says, in place of an edit that was refused."""
        self.redraws += 1

    def _handle_msg(self, message: dict[str, Any]) -> None:
        if message.get("numbering", self.numbering) == self.numbering:
            self._on_action(message["key"], message["value"])
        else:
            self.redraw()
