"""Data, model, algorithm, Run."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

from irtstudio.algorithms import family
from irtstudio.data.examples import EXAMPLES
from irtstudio.models.model import MOST_FACTORS, Model
from irtstudio.ui.forms import FIELD
from irtstudio.ui.layout import column
from irtstudio.ui.run_controls import RunControls
from irtstudio.ui.store import Store
from irtstudio.ui.theme import HEADER_HEIGHT
from irtstudio.ui.upload import Upload


class Sidebar(pn.viewable.Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store, self._showing = store, False
        self._data = pmui.Select(label="Data", **FIELD)
        self._upload = Upload(
            store.load_file, store.reading.fail, "Upload a file", **FIELD | {"margin": (0, 10, 4, 10)}
        )
        self._model = pmui.Select(label="Model", options=list(Model.param.model.objects), **FIELD)
        self._factors = pmui.IntInput(label="Factors", value=1, start=1, end=MOST_FACTORS, **FIELD)
        self._algorithm = pmui.Select(label="Algorithm", **FIELD)
        self._update()
        self._on(self._data, lambda name: name and store.load_example(name))
        self._on(self._model, lambda name: store.choose(model=name))
        self._on(self._factors, lambda count: store.choose(factors=count))
        self._on(self._algorithm, lambda name: store.choose(algorithm=name))
        store.param.watch(self._update, ["setup", "data"])

    def _on(self, widget: Any, action: Callable[[Any], Any]) -> None:
        widget.param.watch(lambda event: None if self._showing else action(event.new), "value")

    def _update(self, *_: Any) -> None:
        store, self._showing = self._store, True
        examples = {example.title: name for name, example in EXAMPLES.items()}
        self._data.param.update(
            options=({} if store.example else {store.table.name: ""}) | examples, value=store.example or ""
        )
        self._model.value, self._factors.value = store.model.model, store.model.factors
        self._algorithm.param.update(options=[a.name for a in family(store.family).algorithms], value=store.algorithm)
        self._showing = False

    def __panel__(self) -> Any:
        choices = column(
            self._data,
            self._upload,
            self._store.reading,
            self._model,
            self._factors,
            self._algorithm,
            styles={"flex": "1 1 0", "overflow-y": "auto", "padding": "10px 6px 4px"},
        )
        return column(choices, RunControls(self._store), styles={"height": f"calc(100vh - {HEADER_HEIGHT}px)"})
