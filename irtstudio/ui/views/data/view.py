"""What was understood of the data, and the place to correct it. It must work while the data cannot be prepared."""

from typing import Any

import pandas as pd
import panel as pn
import panel_material_ui as pmui

from irtstudio.data.dataset import DataSet
from irtstudio.data.editing import Editor
from irtstudio.data.examples import EXAMPLES
from irtstudio.data.matrix import find_matrix
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table
from irtstudio.errors import InputError
from irtstudio.notices import Kind
from irtstudio.options import changed_values, configure, option_values
from irtstudio.ui.state.checking import NO_SAMPLE_SIZE
from irtstudio.ui.view import View
from irtstudio.ui.views.data.codes import CodeEditor
from irtstudio.ui.views.data.columns import ColumnList
from irtstudio.ui.views.data.doubts import DoubtQuestions
from irtstudio.ui.views.data.order import OrderQuestion
from irtstudio.ui.views.data.reading import ReadingForm, fields
from irtstudio.ui.widgets.forms import OptionForm
from irtstudio.ui.widgets.layout import Fold, column
from irtstudio.ui.widgets.tables import FrameTable
from irtstudio.ui.widgets.text import Text, html, notes_markup
from irtstudio.ui.widgets.welcome import data_facts, tiles_markup

FOR_ANSWERS = ("missing", "valid", "key", "order")
FOR_MATRIX = ("ignore", "reverse")  # the sidebar asks for the sample size
SHOWN_ROWS, SHOWN_COLUMNS = 10, 60


def tiles(table: Table, data: DataSet | None) -> str:
    if data is None:
        facts = [(f"{len(table.frame):,}", "rows"), (f"{table.frame.shape[1]:,}", "columns")]
    else:
        aside = len(data.set_aside)
        facts = [*data_facts(data), (f"{aside:,}", "column set aside" if aside == 1 else "columns set aside")]
    return tiles_markup(facts)


def first_cells(frame: pd.DataFrame, rows: int) -> pd.DataFrame:
    cells = frame.iloc[:rows, :SHOWN_COLUMNS].astype(object)
    return cells.map(lambda cell: f"{cell:.10g}" if isinstance(cell, float) else str(cell), na_action="ignore")


class DataView(View):
    title, order, needs_fit = "Data", 10, False
    follows = ("table", "source", "recipe", "model", "data", "obstacle")

    def build(self) -> Any:
        from irtstudio.ui.widgets.scree import ScreePanel

        store = self.store
        self._scree = ScreePanel(store)
        self._editor: Editor | None = None
        self._table = None
        self._tiles, self._about = html(), Text(kind="muted")
        self._problem, self._notes = Text(kind="error"), html()
        self._undo = pmui.Button(label="Undo all changes", variant="text", size="small", on_click=self._start_again)
        self._question, self._codes = OrderQuestion(store), CodeEditor(store)
        self._doubts = DoubtQuestions(store)
        self._list = ColumnList(store, self._show_codes)
        self._columns = pn.Row(
            self._list.pane, self._codes.pane, sizing_mode="stretch_width", styles={"flex-wrap": "wrap"}
        )
        self._answers_form, self._matrix_form = (self._form(names) for names in (FOR_ANSWERS, FOR_MATRIX))
        self._answers = column(Text("Codes in all items", "heading"), self._answers_form)
        self._matrix, self._rows = FrameTable(index=False, max_height=400), FrameTable(index=False)
        self._first_rows = Fold("The first rows, as read", lambda: self._rows)
        self._reading = ReadingForm(store)
        return column(
            pn.Row(self._tiles, self._undo, self._reading.sheet, sizing_mode="stretch_width"),
            self._about,
            self._problem,
            self._question.pane,
            self._doubts.pane,
            self._notes,
            self._matrix,
            self._matrix_form,
            self._columns,
            self._answers,
            self._scree,
            self._reading.layout,
            self._first_rows,
        )

    def _form(self, names: tuple[str, ...]) -> OptionForm:
        def change(values: dict[str, Any]) -> None:
            self.store.change_recipe(**{name: values.get(name) for name in names})

        return OptionForm(Recipe, {}, change, names, fields)

    def refresh(self) -> None:
        store, data = self.store, self.store.data
        table = store.table
        self._tiles.object = tiles(table, data)
        self._about.set(EXAMPLES[store.example].description if store.example else "")
        asked_about = {doubt.note for doubt in data.doubts} if data is not None else set()
        notes = [note for note in (data if data is not None else table).notes if note not in asked_about]
        self._notes.param.update(object=notes_markup(notes), visible=bool(notes))
        self._undo.visible = option_values(store.recipe) != self._first_recipe()
        matrix = self._is_matrix()
        self._editor = None if matrix else self._new_editor()
        self._matrix.set(first_cells(table.frame, SHOWN_COLUMNS).rename(columns={"column 1": ""}) if matrix else None)
        self._rows.set(first_cells(table.frame, SHOWN_ROWS))
        self._matrix_form.layout.visible = matrix
        self._answers.visible = self._first_rows.layout.visible = not matrix
        for form in (self._answers_form, self._matrix_form):
            form.show(changed_values(store.recipe))
        self._show_columns()
        asked = self._question.pane.visible and store.obstacle_kind is Kind.ORDER
        problem = "Enter the sample size on the left." if store.obstacle == NO_SAMPLE_SIZE else store.obstacle
        self._problem.set(problem if data is None and not asked else "")
        self._reading.show()
        self._scree.refresh()

    def _show_columns(self) -> None:
        self._columns.visible = self._editor is not None
        if self._editor is None:
            self._question.pane.visible = self._doubts.pane.visible = False
            return
        self._list.show(self._editor, fresh=self.store.table is not self._table)
        self._table = self.store.table
        self._question.show(self._editor)
        self._doubts.show(self._editor, self.store.data.doubts if self.store.data is not None else ())
        self._show_codes()

    def _show_codes(self) -> None:
        if self._editor is not None:
            self._codes.show(self._editor, self._list.selected)

    def _is_matrix(self) -> bool:
        try:
            return find_matrix(self.store.table) is not None
        except InputError:  # a matrix with a wrong entry, which the store's obstacle names
            return True

    def _new_editor(self) -> Editor | None:
        try:
            return Editor(self.store.table, self.store.recipe, self.store.model.covariates, self.store.model.group)
        except InputError:  # the recipe names a column that is not there, as the store's obstacle says
            return None

    def _first_recipe(self) -> dict[str, Any]:
        return option_values(configure(Recipe, EXAMPLES[self.store.example].recipe if self.store.example else {}))

    def _start_again(self, _: Any) -> None:
        self.store.change_recipe(**self._first_recipe())


VIEW = DataView
