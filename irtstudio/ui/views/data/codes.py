"""The selected columns in detail: each code's category, reversal and dichotomising."""

from collections import Counter
from html import escape
from typing import Any

from irtstudio.data import limits
from irtstudio.data.columns import fold
from irtstudio.data.dataset import Code
from irtstudio.data.editing import ONE_COLUMN_ROLES, ROLES, Changes, Editor, Entry
from irtstudio.data.phrases import listing
from irtstudio.ui.state.store import Store
from irtstudio.ui.views.data.columns import give_role
from irtstudio.ui.views.data.markup import STYLE, button, checkbox, select
from irtstudio.ui.widgets.flags import without_flags
from irtstudio.ui.widgets.tables import framed_table
from irtstudio.ui.widgets.text import ActiveHTML

MOST_CODES = limits.CATEGORIES + 5  # leaves room for a few that mean no answer
NO_ANSWER = "missing"
HINT = "Give two codes one category to merge them. “No answer” holds for that code in every item."


class CodeEditor:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.pane = ActiveHTML(self._act, styles={"flex": "2 1 330px"})
        self._editor: Editor
        self._names: list[str] = []
        self._items: list[str] = []
        self._codes: list[Code] = []
        self._ranks: dict[Code, int] = {}

    def show(self, editor: Editor, names: list[str]) -> None:
        self._editor, self._names = editor, names
        self._items = [name for name in names if editor.role_of[name] == "item"]
        self._codes, self._ranks = [], {}
        if not names:
            body = (
                '<p class="muted">Click a column to see and change its codes. Tick several to change them together.</p>'
            )
        elif self._items == names:
            entries = [editor.entry(name) for name in names]
            body = self._heading() + self._code_table(entries) + self._tools(entries)
        else:
            body = self._heading() + (self._code_table([]) if len(names) == 1 else "")
            body += '<p class="muted">Only items can be recoded.</p>'
        self.pane.markup = f'{STYLE}<div class="card">{body}</div>'

    def _heading(self) -> str:
        if len(self._names) == 1:
            label = self._editor.table.variable_labels.get(self._names[0], "")
            return f'<div class="bar"><h2>{escape(self._names[0])}</h2></div><div class="muted">{escape(label)}</div>'
        roles = {"": "Give all one role…"} | {
            role: text for role, text in ROLES.items() if role not in ONE_COLUMN_ROLES
        }
        chooser = select("role", "Role of the selected columns", roles, "")
        names = f'<div class="muted">{escape(listing(self._names, 8))}</div>'
        return f'<div class="bar"><h2>{len(self._names):,} columns</h2>{chooser}</div>{names}'

    def _tallies(self) -> Counter[Code]:
        """Rows for each code, over all the selected columns and all spellings; empty if there are too many codes."""
        columns = [self._editor.table.columns[name] for name in self._names]
        if any(len(column.distinct) > 3 * MOST_CODES for column in columns):
            return Counter()
        spelling: dict[Code, Code] = {}
        tallies: Counter[Code] = Counter()
        for column in columns:
            for count, code in sorted(zip(column.tallies.tolist(), column.codes, strict=True), key=lambda p: -p[0]):
                tallies[spelling.setdefault(fold(code), code)] += count
        return tallies if len(tallies) <= MOST_CODES else Counter()

    def _code_table(self, entries: list[Entry]) -> str:
        tallies = self._tallies()
        if not tallies:
            extent = self._editor.extent(self._names[0]) or "No values"
            return f"<p>{escape(extent)}</p>" if len(self._names) == 1 else ""
        rank = _shared_ranks(entries)
        numbers = sorted(code for code in tallies if not isinstance(code, str))
        text = sorted(code for code in tallies if isinstance(code, str))
        self._codes = [*numbers, *sorted(text, key=lambda code: (rank or {}).get(fold(code), MOST_CODES))]
        self._ranks = {code: rank[fold(code)] for code in self._codes if rank and fold(code) in rank}
        labels = self._editor.table.value_labels.get(self._names[0], {})
        rows = [
            f'<tr><td class="words">{escape(listing([code]))} <span class="muted">{escape(labels.get(code, ""))}</span>'
            f'</td><td>{tallies[code]:,}</td><td class="words" style="width: 56px">'
            f'<span class="share" style="width: {48 * tallies[code] / max(tallies.values()):.0f}px"></span></td>'
            f"{f'<td>{self._category(at, code)}</td>' if entries else ''}</tr>"
            for at, code in enumerate(self._codes)
        ]
        head = '<th class="words">Code</th><th>Rows</th><th></th>' + "<th>Category</th>" * bool(entries)
        differ = rank is None and any(entry.steps for entry in entries)
        note = '<p class="muted">These items are coded in different ways. Click one to merge its categories.</p>'
        return framed_table(head, rows, 270) + note * differ

    def _is_answer(self, code: Code) -> bool:
        return any(fold(code) in map(fold, self._editor.coder.answers(name)) for name in self._items)

    def _category(self, at: int, code: Code) -> str:
        answered = code in self._ranks or self._is_answer(code)
        count = max(self._ranks.values(), default=-1) + 1
        options: dict[Any, str] = {rank: str(rank) for rank in range(count)}
        options |= {-1: "new lowest", count: "new highest"} if count else {"answer": "an answer"}
        options[NO_ANSWER] = "no answer"
        return select(
            f"code:{at}", f"Category of {code}", options, self._ranks.get(code, "answer" if answered else NO_ANSWER)
        )

    def _tools(self, entries: list[Entry]) -> str:
        coder = self._editor.coder
        problem = next(
            (f'<div class="text error">{escape(without_flags(str(e.error)))}</div>' for e in entries if e.error), ""
        )
        turned = checkbox("reverse", "Reverse", coder.reversed.issuperset(self._items))
        if all(self._editor.table.columns[name].numeric for name in self._items):
            cuts = {coder.cuts.get(name, "") for name in self._items}
            value = escape(str(cuts.pop())) if len(cuts) == 1 else ""
            cut = f'<input type="number" step="any" data-key="cut" value="{value}" style="width: 60px">'
        else:
            cut = select(
                "cut",
                "Dichotomise from",
                {"": "…"} | {at: str(c) for at, c in enumerate(self._codes) if c in self._ranks},
                "",
            )
        recoded = {*coder.key, *coder.cuts, *coder.groups, *coder.reversed}
        tools = f"<label>{turned} Reverse</label>" + f"<label>Dichotomise from {cut}</label>" * bool(
            self._ranks or "number" in cut
        )
        tools += button("restore", "Restore") * bool(recoded & set(self._items))
        hint = f'<p class="muted">{HINT}</p>' * bool(self._ranks)
        told = escape(without_flags(self._store.obstacle)) in problem
        return f'{hint}<div class="bar">{tools}</div>{problem * (not told)}'

    def _act(self, key: str, value: Any) -> None:
        action, _, at = key.partition(":")
        editor, items = self._editor, self._items
        if action == "role":
            give_role(self._store, editor, self._names, value)
        elif action == "reverse":
            self._store.change_recipe(**editor.with_reversal(items, bool(value)))
        elif action == "restore" or value == "":
            self._store.change_recipe(**editor.as_in_file(items))
        elif action == "cut":
            numeric = all(editor.table.columns[name].numeric for name in items)
            self._store.change_recipe(**editor.with_cut(items, fold(value) if numeric else self._codes[int(value)]))
        elif int(at) < len(self._codes):
            self._store.change_recipe(**self._moved(self._codes[int(at)], value))

    def _moved(self, code: Code, category: str) -> Changes:
        editor = self._editor
        if category in (NO_ANSWER, "answer"):
            return editor.with_missing(code, category == NO_ANSWER)
        changes = editor.with_ranks(self._items, self._ranks | {code: int(category)})
        return changes if code in self._ranks else changes | editor.with_missing(code, False)


def _shared_ranks(entries: list[Entry]) -> dict[Code, int] | None:
    """Code → category, if one map serves all these items. An item may lack some of the categories."""
    if not entries or not all(entry.steps for entry in entries):
        return None
    fullest = max(entries, key=lambda entry: sum(len(codes) for _, codes in entry.steps))
    rank = {fold(code): at for at, (_, codes) in enumerate(fullest.steps) for code in codes}
    for entry in entries:
        found = [{rank.get(fold(code), -1) for code in codes} for _, codes in entry.steps if codes]
        places = [place for step in found for place in step]
        if len(places) > len(found) or -1 in places or places != sorted(set(places)):
            return None
    return rank
