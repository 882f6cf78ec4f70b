"""Item parameters that are held at those of an earlier fit, or of a file."""

import json
from codecs import BOM_UTF8
from typing import Any

import pandas as pd
import panel_material_ui as pmui

from irtstudio.data.reading import read_table
from irtstudio.errors import InputError
from irtstudio.models.saved import read_saved_items
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.view import View
from irtstudio.ui.widgets.forms import Select, offer
from irtstudio.ui.widgets.layout import column, controls
from irtstudio.ui.widgets.tables import FrameTable
from irtstudio.ui.widgets.text import Text
from irtstudio.ui.widgets.upload import Upload

ADVICE = (
    "Hold the items at parameters that are already known, to score new people or to regress on covariates. "
    "Take them from a fit in the history, or upload a fit's JSON or a table of item parameters."
)


class FixedItemSection(View):
    title, needs_fit = "Fixed items", False
    follows = ("model", "history")

    def build(self) -> Any:
        self._job, self._state, self._table = Job(), Text(), FrameTable(max_height=440)
        field: dict[str, Any] = {"size": "small", "margin": (8, 0, 4, 10)}
        self._earlier = Select(label="An earlier fit", width=380, **field)
        self._take = pmui.Button(label="Fix its items", variant="outlined", on_click=lambda _: self.take(), **field)
        upload = Upload(self.read, self._job.fail, "Upload item parameters", **field)
        self._free = pmui.Button(label="Free the items", variant="outlined", **field)
        self._free.on_click(lambda _: self.store.choose(fixed_items=None))
        row = controls(self._earlier, self._take, upload, self._free)
        return column(Text(ADVICE, "muted"), row, self._job, self._state, self._table)

    def refresh(self) -> None:
        entries, fixed = self.store.history[::-1], self.store.model.fixed_items
        labelled = {f"{entry.name}: {entry.summary.model}, {entry.summary.data}": entry for entry in entries}
        if labelled != self._earlier.options:
            offer(self._earlier, labelled, next(iter(entries), None))
        self._earlier.visible = self._take.visible = bool(entries)
        self._free.visible = fixed is not None
        self._state.set(f"{len(fixed['items']):,} items are held at these values." if fixed else "")
        self._table.set(_parameter_table(fixed) if fixed else None)

    def take(self) -> None:
        entry = self._earlier.value
        self._job.start(f"Opening {entry.name}…", lambda: entry.fit.to_dict(), self._fix)

    def read(self, name: str, content: bytes) -> None:
        model = self.store.model
        self._job.start(f"Reading {name}…", lambda: _read_items(name, content, model.model, model.link), self._fix)

    def _fix(self, fit: dict[str, Any]) -> None:
        read_saved_items(fit)  # what cannot be used is refused here, and leaves the model as it was
        self.store.choose(fixed_items=fit, structure="", item_models={})


def _read_items(name: str, content: bytes, model: str, link: str) -> dict[str, Any]:
    from irtstudio.models.item_table import items_from_table

    if not content.removeprefix(BOM_UTF8).lstrip().startswith(b"{"):
        return items_from_table(read_table(content, name=name).frame, model, link)
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        raise InputError(f"{name} is damaged or incomplete JSON. Export the fit again.") from None


def _parameter_table(fit: dict[str, Any]) -> pd.DataFrame:
    saved = read_saved_items(fit)
    slopes = pd.DataFrame(saved.parameters.slopes, list(saved.names), [f"{name} slope" for name in saved.factor_names])
    intercepts = pd.DataFrame([item["intercepts"] for item in fit["items"]], slopes.index)
    table = slopes.join(intercepts.rename(columns=lambda k: f"Intercept {k + 1}")).rename_axis("Item")
    for key in ("guessing", "uniqueness"):
        if any(key in item for item in fit["items"]):
            table[key.capitalize()] = pd.Series([item.get(key) for item in fit["items"]], table.index, float)
    return table
