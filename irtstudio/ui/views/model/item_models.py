"""A model of its own for any single item."""

from html import escape
from typing import Any

from irtstudio.models.items import ITEM_MODELS
from irtstudio.ui.view import View
from irtstudio.ui.widgets.layout import column
from irtstudio.ui.widgets.tables import framed_table
from irtstudio.ui.widgets.text import ActiveHTML, Text


class ItemModelSection(View):
    title, needs_fit = "Item by item", False
    follows = ("setup", "data")

    def build(self) -> Any:
        self._state, self._grid = Text(kind="muted"), ActiveHTML(self.edit)
        return column(self._state, self._grid)

    def refresh(self) -> None:
        data, model = self.store.data, self.store.model
        self._grid.visible = data is not None and bool(data.categories) and model.fixed_items is None
        if not self._grid.visible:
            reason = "Fixed items bring their own models." if model.fixed_items else "It needs categorical answers."
            self._state.set(f"Models cannot be set item by item now. {reason}")
            return
        self._state.set("Give any item a model of its own. The others keep the one chosen in the sidebar.")
        rows = [
            f'<tr><th scope="row">{escape(name)}</th><td>{len(codes)}</td><td class="words">'
            f'<select data-key="{escape(name)}" aria-label="Model of {escape(name)}">'
            f"{self._options(len(codes), model.item_models.get(name))}</select></td></tr>"
            for name, codes in zip(data.items, data.categories, strict=True)
        ]
        head = '<th class="words">Item</th><th>Categories</th><th class="words">Model</th>'
        self._grid.markup = framed_table(head, rows, 540)

    @staticmethod
    def _options(categories: int, chosen: str | None) -> str:
        return '<option value="">As the others</option>' + "".join(
            f'<option value="{name}"{" selected" * (name == chosen)}>{kind.TITLE}</option>'
            for name, kind in ITEM_MODELS.items()
            if categories == 2 or not kind.BINARY_ONLY or name == chosen
        )

    def edit(self, item: str, name: str) -> None:
        others = {other: own for other, own in self.store.model.item_models.items() if other != item}
        self.store.choose(item_models=others | ({item: name} if name else {}))
