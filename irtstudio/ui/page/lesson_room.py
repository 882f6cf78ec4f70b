"""A lesson has its own data and model, so the sidebar's would mislead: it makes room, and comes back afterwards."""

from typing import Any

from irtstudio.ui.state.store import Store
from irtstudio.ui.widgets.layout import column
from irtstudio.ui.widgets.text import Text

IN_A_LESSON = "A lesson has its own data, model and algorithms. “Take it to the race” brings them here."


class LessonRoom:
    def __init__(self, page: Any, sidebar: Any, store: Store) -> None:
        self._page, self._was_open = page, True
        self._choices, self._note = column(sidebar, margin=0), Text(margin=16)
        page.sidebar = [self._choices, self._note]
        if store.view == "Lessons":
            self._make_room(True)
        store.param.watch(lambda event: self._follow(event.old, event.new), "view")

    def _follow(self, old: str, new: str) -> None:
        if "Lessons" in (old, new):
            self._make_room(new == "Lessons")

    def _make_room(self, in_lesson: bool) -> None:
        """One that the user had folded stays so."""
        if in_lesson:
            self._was_open = self._page.sidebar_open
        self._page.sidebar_open = not in_lesson and (self._was_open or self._page.sidebar_open)
        self._choices.visible = not in_lesson
        self._note.set(IN_A_LESSON * in_lesson)
