"""What a file of scores carries besides the scores. Every tab that offers one shows the same choice."""

from functools import partial
from typing import TYPE_CHECKING, Any

import panel_material_ui as pmui

from irtstudio.data.phrases import listing
from irtstudio.export.score_columns import background_columns
from irtstudio.ui.state.store import Store
from irtstudio.ui.widgets.text import Text

if TYPE_CHECKING:
    from irtstudio.runs.fit import Fit

LABELS = {"scores_numbered": "Row numbers", "scores_with_background": "Background columns"}


class ScoreChoice:
    """Put `widgets` and `note` in the layout. The note names the columns, since they may tell who a person is."""

    def __init__(self, store: Store, **options: Any) -> None:
        self._store, self.note = store, Text(kind="muted")
        self._columns: list[str] = []
        self.widgets = [pmui.Checkbox(label=label, **options) for label in LABELS.values()]
        for name, box in zip(LABELS, self.widgets, strict=True):
            box.param.watch(partial(self._chosen, name), "value")
        store.param.watch(self._draw, list(LABELS))

    def take(self, fit: "Fit") -> None:
        self._columns = background_columns(fit)
        self._draw()

    def _chosen(self, name: str, event: Any) -> None:
        setattr(self._store, name, event.new)

    def _draw(self, *_: Any) -> None:
        numbered, background = self.widgets
        numbered.value = self._store.scores_numbered
        background.param.update(value=self._store.scores_with_background, visible=bool(self._columns))
        carried = background.value and self._columns
        self.note.set(f"The scores go with each row's {listing(self._columns, 30)}." if carried else "")
