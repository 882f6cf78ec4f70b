"""The tabs, and the view under them."""

from typing import Any

import panel as pn

from irtstudio.ui.page.tab_strip import TabStrip
from irtstudio.ui.page.verdict import Verdict
from irtstudio.ui.state.jobs import after_earlier_events, one_message
from irtstudio.ui.state.store import Store
from irtstudio.ui.view import GROUPS, View, find_views
from irtstudio.ui.widgets.download import page_downloader
from irtstudio.ui.widgets.layout import column
from irtstudio.ui.widgets.sheet import Sheet
from irtstudio.ui.widgets.text import ActiveHTML, Text


class Tabs(pn.viewable.Viewer):
    """Only the open view is on the page. The others keep their state, and catch up when they are opened again.

    A view that `stays` has a sheet of its own, which the browser keeps. The rest take turns on one.
    """

    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store, self._built = store, dict[type[View], View]()
        self._last_in_group: dict[str, str] = {}
        self.strip = TabStrip(self._tab_pressed)
        self.groups = ActiveHTML(self._group_pressed, sizing_mode=None, margin=(0, 0, 0, 28), align="center")
        self._verdict, self._waiting = Verdict(store), Text(kind="muted", margin=(16, 10))
        self._own_sheets = {kind: Sheet(open=False) for kind in find_views() if kind.stays}
        self._common_sheet = Sheet()
        self._update()
        store.param.watch(self._update, ["view", "fit", "job", "setup", "problem", "history"])

    def _tab_pressed(self, title: str) -> None:
        if any(view.title == title for view in self._applicable()):
            self._store.go_to(title)

    def _group_pressed(self, group: str, _: Any) -> None:
        after_earlier_events(lambda: self._open_group(group))

    def _open_group(self, group: str) -> None:
        titles = [view.title for view in self._applicable() if view.group == group]
        if titles and self._store.view not in titles:
            last = self._last_in_group.get(group)
            self._store.go_to(last if last in titles else titles[0])

    def _applicable(self) -> list[type[View]]:
        return [view for view in find_views() if view.applies(self._store)]

    @one_message()
    def _update(self, *_: Any) -> None:
        store, applicable = self._store, self._applicable()
        kind = next((view for view in applicable if view.title == store.view), None)
        if kind is None:
            store.view = "Fit"
            kind = next(view for view in applicable if view.title == "Fit")
        self._last_in_group[kind.group] = kind.title
        self.strip.show([view.title for view in applicable if view.group == kind.group], kind.title)
        self.groups.markup = "".join(
            f'<button class="group" data-key="{group}" aria-pressed="{str(group == kind.group).lower()}">'
            f"{group}</button>"
            for group in GROUPS
        )
        self._verdict.layout.visible = kind.needs_fit or kind.shows_fit
        self._open(kind if kind.can_show(store) else None)

    def _open(self, kind: type[View] | None) -> None:
        for other, view in self._built.items():
            view.in_sight = view.in_sight and other is kind
        advice = "This view fills in when the fit ends." if self._store.job else "Press Run to fill this view."
        self._waiting.set("" if kind else advice)
        if kind is not None and not self._view(kind).in_sight:
            self._view(kind).show()
            self._send(kind)
        if kind is None or kind.stays:
            self._common_sheet.hold(None)
        for other, sheet in self._own_sheets.items():
            sheet.open = other is kind

    @one_message()
    def prepare(self, kind: type[View]) -> None:
        self._view(kind).prepare()
        self._send(kind)

    def _view(self, kind: type[View]) -> View:
        if kind not in self._built:
            self._built[kind] = kind(self._store)
        return self._built[kind]

    def _send(self, kind: type[View]) -> None:
        self._own_sheets.get(kind, self._common_sheet).hold(self._view(kind).__panel__())

    def __panel__(self) -> Any:
        bar_style = {"position": "sticky", "top": "0", "z-index": "20", "background": "var(--paper)"}
        bar_style["border-bottom"] = "1px solid var(--rule)"
        bar = column(self.strip, styles=bar_style, margin=(0, 0, 6, 0))
        sheets = self._common_sheet, *self._own_sheets.values()
        return column(bar, self._verdict, self._waiting, *sheets, page_downloader(self._store), margin=(0, 10, 16, 10))
