"""What the Fit view says before there is a fit: what was understood of the data, and what to do next."""

from collections import Counter
from html import escape
from typing import Any

import numpy as np
import panel as pn

from irtstudio.data.dataset import MISSING, DataSet
from irtstudio.data.examples import EXAMPLES
from irtstudio.data.recipe import Recipe
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.state.store import Store
from irtstudio.ui.widgets.layout import column
from irtstudio.ui.widgets.text import ActiveHTML, notes_markup

STEPS = """<ol class="steps">
<li><b>Data.</b> Keep these, pick another example, or upload a file: CSV, Excel, SPSS, Stata, R or Parquet.
<button data-key="Data">See the columns</button></li>
<li><b>Model.</b> Set the number of factors; the automatic choices suit most data.
<button data-key="Factors">How many factors?</button><button data-key="Model">Add a pattern or covariates</button></li>
<li><b>Fit.</b> Press Run, watch the estimates settle, and read the loadings here.</li>
</ol>"""
GROUPS = '<p>These data have background columns. <button data-key="Groups">Compare groups</button></p>'


def data_facts(data: DataSet) -> list[tuple[str, str]]:
    """Each is a figure and what it counts."""
    facts = [(f"{data.people:,.0f}", "people"), (f"{len(data.items):,}", "items" if data.categories else "variables")]
    if data.categories:
        sizes = sorted(Counter(map(len, data.categories)))
        facts.append((f"{sizes[0]}" + f" to {sizes[-1]}" * (len(sizes) > 1), "categories"))
    if data.moments is None:
        blank = data.answers == MISSING if data.answers is not None else np.isnan(data.numbers())
        share = np.average(blank.mean(axis=1), weights=data.counts)
        facts.append((f"{share:.1%}" if share else "0", "missing answers"))
    return facts


def _has_background(data: DataSet, recipe: Recipe) -> bool:
    return bool(set(data.background) - {recipe.weight, recipe.sampling_weight, getattr(data.ids, "name", None)})


def tiles_markup(facts: list[tuple[str, str]]) -> str:
    return f'<div class="tiles">{"".join(f"<div><b>{figure}</b> {what}</div>" for figure, what in facts)}</div>'


class Welcome(pn.viewable.Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store, self._card, self._opening = store, ActiveHTML(self._act, margin=(12, 10)), Job()
        self.layout = column(self._card, self._opening, max_width=860)

    def update(self) -> None:
        store, data = self._store, self._store.data
        parts = [f"<h1>{escape(store.table.name)}</h1>"]
        if store.example:
            parts.append(f'<p class="muted">{escape(EXAMPLES[store.example].description)}</p>')
        if data is not None:
            parts.append(tiles_markup(data_facts(data)))
            if data.answers is None:
                parts.append("<p>These variables are continuous, so they get the linear factor model.</p>")
            parts.append(notes_markup(data.notes))
        parts.append(STEPS)
        if data is not None and _has_background(data, store.recipe):
            parts.append(GROUPS)
        if store.history:
            last = store.history[-1]
            parts.append(
                f'<p class="text">The latest in your history is {escape(last.name)}, on {escape(last.summary.data)}. '
                f'<button data-key="reopen" value="{last.path.stem}">Reopen it</button>'
                '<button data-key="History">See them all</button></p>'
            )
        self._card.markup = "".join(parts)

    def _act(self, key: str, stem: str) -> None:
        if key != "reopen":
            self._store.go_to(key)
        elif entry := self._store.entry_saved_as(stem):
            self._opening.start("Opening…", lambda: entry.fit, self._store.show)

    def __panel__(self) -> Any:
        return self.layout
