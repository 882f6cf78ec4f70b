"""Every finished fit: name it, reopen it, or set several side by side."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from html import escape
from typing import Any

from irtstudio.algorithms.estimate import Outcome
from irtstudio.runs.fit import Fit
from irtstudio.runs.saving.history import Entry
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.state.store import Store
from irtstudio.ui.view import View
from irtstudio.ui.widgets.layout import column
from irtstudio.ui.widgets.tables import cell_text, framed_table
from irtstudio.ui.widgets.text import ActiveHTML, Text

ADVICE = "Each fit is saved as it ends, and is still here after a restart. Tick two or more to compare them."
HEAD = "".join(f'<th class="words">{title}</th>' for title in ("", "Name", "Data", "Model", "Algorithm", "Outcome"))
HEAD += '<th>Log-likelihood</th><th>BIC</th><th class="words">Ended</th><th></th>'
MOST_COMPARED = 6
OUTCOMES = {Outcome.SHORT.value: "short of the maximum", Outcome.LOCAL.value: "at a local maximum"}


class HistoryView(View):
    title, order, needs_fit = "History", 100, False  # last, so that its coming moves no tab from under the pointer
    follows = ("history", "fit")

    @classmethod
    def applies(cls, store: Store) -> bool:
        return bool(store.history)

    def build(self) -> Any:
        from irtstudio.ui.views.history.comparison import Comparison

        self._ticked: list[Entry] = []
        self._doomed: Entry | None = None  # whose Delete has been pressed once
        self._list, self._opening, self._comparing = ActiveHTML(self.act), Job(), Job()
        self.comparison = Comparison()
        return column(Text(ADVICE, "muted"), self._list, self._opening, self._comparing, self.comparison)

    def refresh(self) -> None:
        current = self.store.entry
        rows = [self._row(entry, entry is current) for entry in reversed(self.store.history)]
        self._list.markup = framed_table(HEAD, rows, 300 if len(self._ticked) > 1 else 560)

    def _row(self, entry: Entry, current: bool) -> str:
        summary, name, key = entry.summary, escape(entry.name), entry.path.stem
        ticked = entry in self._ticked
        state = " checked" if ticked else " disabled" * (len(self._ticked) >= MOST_COMPARED)
        words = (
            summary.data,
            summary.model_in_words,
            summary.algorithm,
            OUTCOMES.get(summary.outcome, summary.outcome),
        )
        ended = datetime.fromisoformat(summary.ended).astimezone()
        delete = "Really delete" if entry is self._doomed else "Delete"
        return (
            f'<tr class="{"current" * current}">'
            f'<td><input type="checkbox" data-key="compare {key}" aria-label="Compare {name}"{state}></td>'
            f'<td><input type="text" size="10" data-key="rename {key}" value="{name}" aria-label="Name of {name}"></td>'
            + "".join(f'<td class="words">{escape(text)}</td>' for text in words)
            + f"<td>{cell_text(summary.log_likelihood, 2)}</td><td>{cell_text(summary.bic, 1)}</td>"
            f"<td>{ended.day} {ended:%b %H:%M}</td>"
            f'<td><button data-key="open {key}" aria-label="Reopen {name}">Reopen</button>'
            f'<button data-key="delete {key}" aria-label="{delete} {name}">{delete}</button></td></tr>'
        )

    def act(self, key: str, value: Any) -> None:
        action, stem = key.split()
        entry = self.store.entry_saved_as(stem)
        confirmed, self._doomed = self._doomed is entry, None
        if entry is None:
            return
        if action == "open":
            reopen = partial(self._reopen, self.store.go_later("Fit"))
            self._opening.start(f"Opening {entry.name}…", lambda: entry.fit, reopen)
            return
        if action == "rename":
            self._rename(entry, str(value).strip())
        elif action == "compare":
            self._ticked = [other for other in self._ticked if other is not entry] + [entry] * bool(value)
        elif confirmed:
            entry.remove()
            self.store.poll()
        else:
            self._doomed = entry
        self._compare()
        self.refresh()

    def _rename(self, entry: Entry, name: str) -> None:
        self._opening.cancel()
        if not name or any(other.name == name and other is not entry for other in self.store.history):
            self._opening.fail(f"Each fit needs a name of its own, so this one stays {entry.name}.")
            self._list.redraw()
        else:
            entry.rename(name)
            self.store.param.trigger("history")

    def _reopen(self, go_to_fit: Callable[[], None], fit: Fit) -> None:
        self.store.show(fit)
        go_to_fit()

    def _compare(self) -> None:
        entries = self._ticked = [entry for entry in self.store.history if entry in self._ticked]
        if len(entries) < 2:
            self._comparing.cancel()
            self.comparison.show({})
        else:
            self._comparing.start("Comparing…", lambda: {e.name: e.fit for e in entries}, self.comparison.show)


VIEW = HistoryView
