"""Puts each of the data set's doubts to the user, with a button for either answer."""

from html import escape
from typing import Any

from irtstudio.data.dataset import Doubt
from irtstudio.data.editing import Editor
from irtstudio.data.phrases import listing
from irtstudio.data.table import Table
from irtstudio.ui.state.store import Store
from irtstudio.ui.views.data.columns import give_role
from irtstudio.ui.views.data.markup import STYLE, button, key_field
from irtstudio.ui.widgets.text import ActiveHTML

MOST_ASKED_SINGLY = 4
ANSWERS = {  # the words for keeping, and for not keeping
    "column": ("Item", "Not an item"),
    "code": ("An answer", "No answer"),
}


def _asked_singly(doubt: Doubt) -> list[tuple[str, ...]]:
    """The columns of each question: a few columns may well get different answers, and a long series one."""
    if doubt.kind == "column" and len(doubt.columns) <= MOST_ASKED_SINGLY:
        return [(name,) for name in doubt.columns]
    return [doubt.columns]


def _contents(table: Table, name: str) -> str:
    """What a column holds, so that the question can be answered without finding it in the list."""
    labels = table.value_labels.get(name, {})
    codes = listing((labels.get(code, code) for code in table.columns[name].codes), 6)
    wording = table.variable_labels.get(name)
    return f"“{listing([wording])}”: {codes}" if wording else f"Holds {codes}"


class DoubtQuestions:
    """Each question has a number of its own for good, so that a late click cannot answer another."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.pane = ActiveHTML(self._act, visible=False)
        self._editor: Editor
        self._numbers: dict[tuple[object, ...], int] = {}
        self._open: dict[int, tuple[Doubt, tuple[str, ...]]] = {}

    def show(self, editor: Editor, doubts: tuple[Doubt, ...]) -> None:
        self._editor, self._open = editor, {}
        cards = "".join(
            f'<div class="question"><div>{escape(doubt.finding)}</div>'
            + "".join(self._answers(doubt, columns) for columns in _asked_singly(doubt))
            + "</div>"
            for doubt in doubts
        )
        box = f'<div class="warning doubts" role="alert"><div class="scroll">{cards}</div></div>'
        self.pane.param.update(markup=STYLE + box if doubts else "", visible=bool(doubts))

    def _answers(self, doubt: Doubt, columns: tuple[str, ...]) -> str:
        number = self._numbers.setdefault((doubt.kind, columns, doubt.codes), len(self._numbers))
        self._open[number] = doubt, columns
        if doubt.kind == "key":
            field = key_field(f"key:{number}", "Enter the key:", len(columns), "2,4,1")
            return f'<div class="bar">{field}{button(f"keep:{number}", "They are ratings", style="outlined")}</div>'
        subject = listing(columns if doubt.kind == "column" else doubt.codes, 4)
        buttons = (
            button(f"{action}:{number}", words, style="outlined", hint=f"{subject}: {words.lower()}")
            for action, words in zip(("keep", "drop"), ANSWERS[doubt.kind], strict=True)
        )
        held = _contents(self._editor.table, columns[0]) if doubt.kind == "column" and len(columns) == 1 else ""
        chip = f'<span class="chip">{escape(subject)}</span>'
        return f'<div class="bar">{chip}{"".join(buttons)}<span class="muted">{escape(held)}</span></div>'

    def _act(self, key: str, value: Any) -> None:
        action, _, number = key.partition(":")
        if int(number) not in self._open:
            return
        store, editor = self._store, self._editor
        doubt, columns = self._open[int(number)]
        if doubt.kind == "column":
            give_role(store, editor, list(columns), "item" if action == "keep" else "ignored")
        elif doubt.kind == "code":
            store.change_recipe(**editor.with_codes_settled(doubt, answers=action == "keep"))
        else:
            store.change_recipe(**editor.with_key(columns, str(value)) if action == "key" else editor.without_key())
