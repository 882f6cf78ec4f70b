"""Asks for the order of text answers that have no plain one, or for their key."""

from html import escape
from typing import Any

from irtstudio.data import wording
from irtstudio.data.dataset import Code
from irtstudio.data.editing import Editor
from irtstudio.data.phrases import listing
from irtstudio.ui.state.store import Store
from irtstudio.ui.views.data.markup import STYLE, button, key_field
from irtstudio.ui.widgets.text import ActiveHTML


class OrderQuestion:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.pane = ActiveHTML(self._act, visible=False)
        self._editor: Editor
        self._items: list[str] = []
        self._order: list[Code] = []

    def show(self, editor: Editor) -> None:
        self._editor = editor
        self._items, answers = editor.unordered()
        kept = [code for code in self._order if code in answers]
        known = kept or wording.plain_order([code for code in answers if wording.is_known(code)]) or []
        self._order = known + [code for code in answers if code not in known]
        self.pane.visible = bool(self._items)
        if self._items:
            self._draw()

    def _draw(self) -> None:
        rows = "".join(
            f'<tr><td class="muted">{at}</td><td><span class="chip">{escape(listing([code]))}</span></td><td>'
            + button(f"up:{at}", "↑", hint=f"Move {code} up", enabled=at > 0)
            + button(f"down:{at}", "↓", hint=f"Move {code} down", enabled=at < len(self._order) - 1)
            + button(f"missing:{at}", "No answer", hint=f"{code} means no answer")
            + "</td></tr>"
            for at, code in enumerate(self._order)
        )
        table = f'<div class="scroll" style="max-height: 220px"><table>{rows}</table></div>'
        use, where = button("use", "Use this order", style="outlined"), escape(listing(self._items, 6))
        if all(len(str(code)) == 1 for code in self._order):
            key = key_field("key", "Enter the key:", len(self._items), "B,D,A")
            body = (
                f"<b>These look like the options of multiple-choice questions:</b> {where}."
                f'<div class="bar">{key}</div>If they are ratings instead, put them in order, lowest first.'
                f'{table}<div class="bar">{use}</div>'
            )
        else:
            key = key_field("key", "Or, for multiple choice, enter the key:", len(self._items), "B,D,A")
            body = (
                f"<b>Put these answers in order, lowest first.</b> They occur in {where}."
                f'{table}<div class="bar">{use}{key}</div>'
            )
        self.pane.markup = f'{STYLE}<div class="warning" role="alert">{body}</div>'

    def _act(self, key: str, value: Any) -> None:
        action, _, place = key.partition(":")
        if action == "use":
            self._store.change_recipe(**self._editor.with_order(self._items, self._order))
        elif action == "key":
            self._store.change_recipe(**self._editor.with_key(self._items, str(value)))
        elif (at := int(place)) >= len(self._order):
            return
        elif action == "missing":
            self._store.change_recipe(**self._editor.with_missing(self._order[at], True))
        else:
            self._order.insert(max(at + (1 if action == "down" else -1), 0), self._order.pop(at))
            self._draw()
