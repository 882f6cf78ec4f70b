"""Asks for the order of text answers that have no plain one."""

from html import escape
from typing import Any

from irtstudio.data import wording
from irtstudio.data.dataset import Code
from irtstudio.data.editing import Editor
from irtstudio.data.phrases import listing
from irtstudio.ui.state.store import Store
from irtstudio.ui.views.data.markup import STYLE, button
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
        count = len(self._editor.roles.items)
        key = f'<input type="text" data-key="key" size="28" placeholder="{count} answers, such as B,D,A,…">'
        key = f"<label>Or, for multiple choice, enter the key: {key}</label>"
        self.pane.markup = (
            f'{STYLE}<div class="warning" role="alert"><b>Put these answers in order, lowest first.</b> '
            f'They occur in {escape(listing(self._items, 6))}.<div class="scroll" style="max-height: 220px"><table>'
            f'{rows}</table></div><div class="bar">{button("use", "Use this order", style="outlined")}{key}</div></div>'
        )

    def _act(self, key: str, value: Any) -> None:
        action, _, place = key.partition(":")
        if action == "use":
            self._store.change_recipe(**self._editor.with_order(self._items, self._order))
        elif action == "key":
            self._store.change_recipe(key=str(value))
        elif (at := int(place)) >= len(self._order):
            return
        elif action == "missing":
            self._store.change_recipe(**self._editor.with_missing(self._order[at], True))
        else:
            self._order.insert(max(at + (1 if action == "down" else -1), 0), self._order.pop(at))
            self._draw()
