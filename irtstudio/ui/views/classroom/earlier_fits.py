"""Ticking fits in the history, to compare them."""

from collections.abc import Callable
from html import escape
from typing import Any

import panel as pn

from irtstudio.runs.saving.history import Entry
from irtstudio.ui.state.racing import MOST_RUNNERS
from irtstudio.ui.state.store import Store
from irtstudio.ui.views.classroom.prose import enlarged
from irtstudio.ui.widgets.text import ActiveHTML


class EarlierFits(pn.viewable.Viewer):
    def __init__(self, store: Store, compare: Callable[[list[Entry]], None]) -> None:
        super().__init__()
        self._store, self._compare, self._ticked = store, compare, set[str]()
        self._list = enlarged(ActiveHTML(self.act))

    def _chosen(self) -> list[Entry]:
        return [entry for entry in self._store.history if entry.path.stem in self._ticked]

    def act(self, key: str, value: Any) -> None:
        if key == "compare":
            self._compare(self._chosen())
        else:
            self._ticked = self._ticked | {key} if value else self._ticked - {key}
            self.refresh()

    def refresh(self) -> None:
        rows, count = [], len(self._chosen())
        for entry in reversed(self._store.history):
            own, key = entry.summary, entry.path.stem
            state = " checked" if key in self._ticked else " disabled" * (count >= MOST_RUNNERS)
            words = (
                f"{entry.name}: {own.algorithm}, {own.factors} factor{'s' * (own.factors > 1)}, {own.model}, {own.data}"
            )
            rows.append(f'<label><input type="checkbox" data-key="{escape(key)}"{state}> {escape(words)}</label>')
        advice = (
            f"Tick up to {MOST_RUNNERS} fits of the same data." if rows else "Fits made with Run will be listed here."
        )
        button = f'<button data-key="compare"{" disabled" * (not count)}>Replay them</button>' * bool(rows)
        listed = f'<div class="scroll choices" style="max-height: 200px">{"".join(rows)}</div>'
        self._list.markup = f'<p class="muted">{advice} {button}</p>{listed}'

    def __panel__(self) -> Any:
        return self._list
