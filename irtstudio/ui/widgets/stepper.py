"""A whole number, with buttons for one fewer and one more."""

from collections.abc import Callable
from html import escape
from typing import Any

import panel as pn

from irtstudio.ui.widgets.text import ActiveHTML


class Stepper(pn.viewable.Viewer):
    """A native field, because Material's reports a typed number only after the click that follows it."""

    def __init__(self, label: str, bounds: tuple[int, int], on_change: Callable[[int], None], **options: Any) -> None:
        super().__init__()
        self._label, self._bounds, self._on_change = escape(label), bounds, on_change
        self._field, self._value, self._reason = ActiveHTML(self.act, **options), bounds[0], ""

    def show(self, value: int, reason: str = "", note: str = "") -> None:
        """With a `reason`, it is disabled."""
        self._value, self._reason, (low, high) = value, reason, self._bounds
        off, help_text = " disabled" * bool(reason), reason or note
        self._field.markup = (
            f'<div class="stepper"><label for="count">{self._label}</label>'
            f'<button data-key="fewer" aria-label="One fewer"{off}>−</button>'
            f'<input id="count" type="number" data-key="typed" min="{low}" max="{high}" value="{value}"{off}>'
            f'<button data-key="more" aria-label="One more"{off}>+</button></div>'
        ) + f'<div class="help">{escape(help_text)}</div>' * bool(help_text)

    def act(self, key: str, typed: str) -> None:
        low, high = self._bounds
        wanted = {"fewer": self._value - 1, "more": self._value + 1}.get(key)
        if wanted is None and typed.isdecimal():
            wanted = int(typed)
        if wanted is not None and low <= wanted <= high:
            self._on_change(wanted)
        else:
            self._field.redraw()
            self.show(self._value, self._reason, f"This must be a whole number from {low} to {high}.")

    def __panel__(self) -> Any:
        return self._field
