"""A few of the items, chosen from a list."""

from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import panel as pn

from irtstudio.ui.widgets.text import ActiveHTML

STYLE = """<style>
.picker { align-items: center; display: flex; flex-wrap: wrap; font-size: 13px; gap: 4px 6px; }
.picker .chip { margin: 0; }
.picker select { max-width: 150px; }
</style>"""


class ItemPicker(pn.viewable.Viewer):
    """Keys give an item's position, so that no name of a user's has to come back from the page."""

    def __init__(self, label: str, on_change: Callable[[list[str]], None], **options: Any) -> None:
        super().__init__()
        self._label, self._on_change = label, on_change
        self._names: list[str] = []
        self._chosen: set[str] = set()
        self.pane = ActiveHTML(self._act, **options)

    def show(self, items: Sequence[str], chosen: Sequence[str]) -> None:
        """One that is chosen but is no longer an item stays in sight, so that it can be removed."""
        self._names, self._chosen = list(dict.fromkeys([*items, *chosen])), set(chosen)
        chips, options = "", '<option value="">Add an item…</option>'
        for at, name in enumerate(self._names):
            if name in self._chosen:
                button = f'<button data-key="remove" value="{at}" aria-label="Remove {escape(name)}">×</button>'
                chips += f'<span class="chip">{escape(name)}{button}</span>'
            else:
                options += f'<option value="{at}">{escape(name)}</option>'
        select = f'<select data-key="add" aria-label="{self._label}">{options}</select>'
        clear = '<button data-key="clear">Clear</button>' * (len(chosen) > 1)
        label = f'<span class="muted">{self._label}</span>'
        self.pane.numbered(self._names)
        self.pane.markup = f'{STYLE}<div class="picker">{label}{select}{chips}{clear}</div>'

    def _act(self, key: str, value: str) -> None:
        named = {self._names[int(value)]} if value else set()
        chosen = {"add": self._chosen | named, "remove": self._chosen - named}.get(key, set())
        self._on_change([name for name in self._names if name in chosen])

    def __panel__(self) -> Any:
        return self.pane
