"""How the file was read, and the options to read it another way."""

from typing import Any

import panel_material_ui as pmui

from irtstudio.data.reading import ReadOptions, Table
from irtstudio.options import changed_values, configure
from irtstudio.ui.state.store import Store
from irtstudio.ui.widgets.forms import OptionForm, Quietly, offer
from irtstudio.ui.widgets.layout import column, grid
from irtstudio.ui.widgets.text import Text

OF_TEXT = ("encoding", "separator", "decimal", "header")  # each applies only if the reading had to settle it
LONG = ("person_column", "item_column", "answer_column")


def fields(*widgets: Any) -> Any:
    return grid(*widgets, least=190)


def in_words(table: Table) -> str:
    found = table.found
    header = found.get("header")
    parts = [
        found.get("sheet") and f"from '{found['sheet']}'",
        found.get("encoding") and f"as {found['encoding']} text (separator: {found['separator']})",
        found.get("decimal") == "comma" and "with a decimal comma",
        header and ("without column names" if header == "none" else f"with the column names in line {header}"),
        found.get("layout") and f"in the {found['layout']} layout",
    ]
    return f"Read {', '.join(part for part in parts if part)}." if any(parts) else ""


class ReadingForm:
    """It also serves an upload that could not be read, while the earlier data are still in place."""

    def __init__(self, store: Store) -> None:
        self._store, self._quietly = store, Quietly()
        self._source, self._table = store.source, None
        self._heading, self._words = Text(kind="heading"), Text(kind="muted")
        self.sheet = pmui.Select(label="Sheet", size="small", width=220, margin=(8, 10))
        self.sheet.param.watch(lambda event: None if self._quietly else self._read(sheet=event.new), "value")
        self._form = OptionForm(ReadOptions, {}, lambda _: self._read(), [*OF_TEXT, "layout", *LONG], fields)
        self.layout = column(self._heading, self._words, self._form)

    def show(self) -> None:
        store, table = self._store, self._store.table
        unread = store.source is not None and store.source.name != table.name
        if table is not self._table or store.source is not self._source:
            self._form.show({} if unread else changed_values(table.options))
        self._source, self._table = store.source, table
        self.layout.visible = bool(store.source or table.path)
        self.layout.styles = {"order": "-1" if unread else "0"}
        self._heading.set(f"Reading {store.source.name if store.source else table.name}")
        self._words.set("Until it is read, the earlier data stay in place below." if unread else in_words(table))
        sheets = [] if unread else list(table.sheets)
        self.sheet.visible = len(sheets) > 1
        if self.sheet.visible:
            with self._quietly:
                offer(self.sheet, sheets, table.found.get("sheet", sheets[0]))
        for name in OF_TEXT:
            self._form.fields[name].visible = unread or name in table.found
        self._show_layout_fields(None if unread else table.found.get("layout"))

    def _show_layout_fields(self, found: str | None) -> None:
        layout = self._form.values.get("layout", found)
        for name in LONG:
            self._form.fields[name].visible = layout == "long" or (layout, name) == ("strings", "answer_column")

    def _read(self, **changes: Any) -> None:
        """The fields for a layout appear at once, since a reading in that layout may fail for want of them."""
        self._show_layout_fields(self._store.table.found.get("layout"))
        values = {
            name: value
            for name, value in self._form.values.items()
            if name not in LONG or self._form.fields[name].visible
        }
        self._store.read_again(configure(ReadOptions, values | changes))
