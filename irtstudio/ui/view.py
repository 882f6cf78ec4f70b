"""What a tab is, and how the tabs are found."""

import pkgutil
from functools import cache
from importlib import import_module
from operator import is_
from typing import Any, ClassVar

import panel as pn

from irtstudio.runs.background import explain, logger
from irtstudio.ui import views
from irtstudio.ui.state.spare_time import awaited_when
from irtstudio.ui.state.store import Store
from irtstudio.ui.widgets.layout import column
from irtstudio.ui.widgets.text import Text

GROUPS = ("Analyse", "Teach")


class View(pn.viewable.Viewer):
    """Built when first opened. While it is in sight, a change in what it `follows` calls `refresh`."""

    title: ClassVar[str]
    order: ClassVar[int]
    group: ClassVar[str] = "Analyse"
    follows: ClassVar[tuple[str, ...]] = ("fit",)  # parameters of the store
    needs_fit: ClassVar[bool] = True  # without a fit, the page says so instead, and calls nothing here
    shows_fit: ClassVar[bool] = False  # though it needs none; so it gets the verdict, and the notice of a stale fit
    stays: ClassVar[bool] = False  # in the browser while another tab is open, since its plots are slow to send

    def __init__(self, store: Store) -> None:
        super().__init__()
        self.store, self.in_sight = store, False
        self._content, self._failure = None, Text(kind="error")
        self._drawn_from: list[Any] | None = None  # the values of what it follows, at the last refresh
        self._frame = column(self._failure)
        store.param.watch(self._changed, list(self.follows))

    @classmethod
    def applies(cls, store: Store) -> bool:
        """Whether the tab is offered."""
        return True

    @classmethod
    def can_show(cls, store: Store) -> bool:
        """Whether there is anything to draw."""
        return store.fit is not None or not cls.needs_fit

    def build(self) -> Any:
        """Make the widgets and panes, once, and return their layout. `refresh` is called next."""
        raise NotImplementedError

    def refresh(self) -> None:
        """Bring the panes up to date with the store."""

    def show(self) -> None:
        self.in_sight = True
        self._bring_up_to_date()

    def prepare(self) -> None:
        """Ahead of a visit. Its jobs take only spare time, unless it is opened meanwhile."""
        with awaited_when(lambda: self.in_sight):
            self._bring_up_to_date()

    def _bring_up_to_date(self) -> None:
        values = [getattr(self.store, name) for name in self.follows]
        if self._drawn_from is not None and all(map(is_, values, self._drawn_from)):
            return
        self._drawn_from = values
        try:
            if self._content is None:
                self._content = column(self.build())
                self._frame.append(self._content)
            self.refresh()
            self._failure.set("")
        except Exception as error:
            self._failure.set(explain(error))
        if self._content is not None:
            self._content.visible = not self._failure.text

    def _changed(self, *events: Any) -> None:
        if not self.in_sight or any(event.type == "triggered" for event in events):
            self._drawn_from = None
        if self.in_sight and self.can_show(self.store) and self.applies(self.store):
            self.show()

    def __panel__(self) -> Any:
        return self._frame


@cache
def find_views() -> tuple[type[View], ...]:
    found = []
    for module in pkgutil.walk_packages(views.__path__, f"{views.__name__}."):
        try:
            found.append(getattr(import_module(module.name), "VIEW", None))
        except Exception:  # one broken library must not take the whole app with it
            logger.exception("The view %s cannot be loaded", module.name)
    return tuple(sorted(filter(None, found), key=lambda view: view.order))
