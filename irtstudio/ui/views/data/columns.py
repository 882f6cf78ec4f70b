"""Every column of the table with its role and its categories, a page at a time."""

from collections.abc import Callable
from html import escape
from typing import Any

from irtstudio.data.coding import OrderNeeded
from irtstudio.data.editing import ONE_COLUMN_ROLES, ROLES, Editor, Entry
from irtstudio.ui.state.store import Store
from irtstudio.ui.views.data.markup import STYLE, button, checkbox, chips, percent, select
from irtstudio.ui.widgets.flags import without_flags
from irtstudio.ui.widgets.tables import framed_table
from irtstudio.ui.widgets.text import ActiveHTML

PAGE = 100


def give_role(store: Store, editor: Editor, names: list[str], role: str) -> None:
    if role not in ROLES or (role in ONE_COLUMN_ROLES and len(names) > 1):
        return
    changes, covariates = editor.with_role(names, role)
    store.change_recipe(**changes)
    if covariates != store.model.covariates:
        store.choose(covariates=covariates)
    if (group := editor.group_after(names, role)) != editor.group:
        store.choose(group=group, reference=None)


class ColumnList:
    """Keys name a column by its position, so that no name of a user's has to come back from the page."""

    def __init__(self, store: Store, on_select: Callable[[], None]) -> None:
        self._store, self._on_select = store, on_select
        self.pane = ActiveHTML(self._act, styles={"flex": "3 1 520px"})
        self.selected: list[str] = []
        self._by_user = False  # a column that is on show only to begin with must not join those that the user ticks
        self._editor: Editor
        self._search, self._page = "", 0

    def show(self, editor: Editor, fresh: bool) -> None:
        self._editor = editor
        if fresh:
            wrong = (name for name in editor.roles.items[:PAGE] if editor.entry(name).error)
            self.selected = [next(wrong, (editor.roles.items or editor.columns)[0])]
            self._search, self._page, self._by_user = "", 0, False
        self._draw()

    @property
    def _ticked(self) -> set[str]:
        return set(self.selected) if self._by_user else set()

    def _matches(self) -> list[int]:
        editor, wanted = self._editor, self._search.strip().casefold()
        return [
            at
            for at, name in enumerate(editor.columns)
            if wanted in name.casefold() or wanted == ROLES[editor.role_of[name]].casefold()
        ]

    def _draw(self) -> None:
        matches, ticked = self._matches(), self._ticked
        self._page = min(self._page, max(len(matches) - 1, 0) // PAGE)
        shown = matches[self._page * PAGE :][:PAGE]
        search = f'<input type="text" data-key="search" value="{escape(self._search)}" size="16" '
        search += 'placeholder="Find a name or role" aria-label="Find a name or role">'
        pager = ""
        if len(matches) > PAGE:
            first = self._page * PAGE
            pager = button("earlier", "‹", hint="Earlier columns", enabled=first > 0)
            pager += f'<span class="muted">{first + 1:,}–{first + len(shown):,} of {len(matches):,}</span>'
            pager += button("later", "›", hint="Later columns", enabled=first + PAGE < len(matches))
        everything = bool(matches) and all(self._editor.columns[at] in ticked for at in matches)
        head = f"<th>{checkbox('all', 'Select all columns found', everything)}</th>"
        head += '<th class="words">Column</th><th class="words">Role</th><th>Missing</th>'
        head += '<th class="words" style="width: 100%">Categories, lowest first</th>'
        rows = [self._row(at, self._editor.entry(self._editor.columns[at]), ticked) for at in shown]
        rows = rows or ['<tr><td colspan="5" class="words muted">No column matches.</td></tr>']
        bar = f'<div class="bar"><h2>Columns</h2>{pager}{search * (len(self._editor.columns) > 12)}</div>'
        self.pane.markup = STYLE + bar + framed_table(head, rows, 400)

    def _row(self, at: int, entry: Entry, ticked: set[str]) -> str:
        name, data = entry.name, self._store.data
        held = chips(entry.steps) or f'<span class="muted">{escape(without_flags(entry.remark))}</span>'
        if entry.error:
            flag = "needs a key or an order" if isinstance(entry.error, OrderNeeded) else "unusable"
            held += f' <span class="flag">{flag}</span>'
        elif entry.role == "item" and data is not None and name in data.set_aside:
            held += f' <span class="flag">set aside: {escape(without_flags(data.set_aside[name]))}</span>'
        elif entry.role == "item" and name in self._editor.coder.reversed:
            held += ' <span class="muted">reversed</span>'
        cells = [
            checkbox(f"tick:{at}", f"Select {name}", name in ticked),
            button(f"open:{at}", name, style="name", hint=name),
            select(f"role:{at}", f"Role of {name}", ROLES, entry.role),
        ]
        return (
            f'<tr class="{"current" * (name in self.selected)}">'
            + "".join(f'<td class="words">{cell}</td>' for cell in cells)
            + f'<td>{escape(percent(entry.missing))}</td><td class="words">{held}</td></tr>'
        )

    def _act(self, key: str, value: Any) -> None:
        action, _, at = key.partition(":")
        columns = self._editor.columns
        names = columns[int(at) :][:1] if at.isdigit() else [columns[match] for match in self._matches()]
        if action == "role":
            give_role(self._store, self._editor, names, value)
            return
        if action == "search":
            self._search, self._page = str(value), 0
        elif action in ("earlier", "later"):
            self._page = max(self._page + (1 if action == "later" else -1), 0)
        elif action == "open" or (action == "all" and value):
            self.selected, self._by_user = names, True
        else:
            ticked = self._ticked | set(names) if value else self._ticked - set(names)
            self.selected, self._by_user = [name for name in columns if name in ticked], True
        self._draw()
        self._on_select()
