"""What the two kinds of test share on the page: a button, Stop, how it stands, and whether a result is current."""

from collections.abc import Callable
from typing import Any

import panel_material_ui as pmui

from irtstudio.ui.state.group_testing import Testing
from irtstudio.ui.state.store import Store
from irtstudio.ui.widgets.forms import SMALL
from irtstudio.ui.widgets.text import Text

CURRENT, STALE = {"opacity": "1"}, {"opacity": "0.5"}


class TestControls:
    """`make` gives the `kind` of Testing that the button begins. Put `buttons` and `status` in the layout."""

    def __init__(self, store: Store, label: str, kind: type[Testing], make: Callable[[], Testing], usual: str) -> None:
        self._store, self._kind, self._make, self._usual = store, kind, make, usual
        self.go = pmui.Button(label=label, color="primary", on_click=lambda _: self.start(), **SMALL)
        self.halt = pmui.Button(label="Stop testing", variant="outlined", on_click=self._stop, visible=False, **SMALL)
        self.buttons = self.go, self.halt
        self.status = Text(kind="muted", styles={"flex": "1 1 320px", "width": "auto"})

    @property
    def testing(self) -> Any:
        """The latest, if it is of this kind."""
        return self._store.testing if isinstance(self._store.testing, self._kind) else None

    @property
    def running(self) -> bool:
        return bool(self.testing and self._store.testing_progress)

    def start(self) -> None:
        self._store.when_ready(self._begin)

    def _begin(self) -> None:
        if self._store.problem and self._store.problem.groups:  # the choices may have changed since the click
            self._store.begin_testing(self._make())

    def _stop(self, _: Any) -> None:
        self._store.stop_testing()

    def refresh(self, stale: str, has_result: bool) -> None:
        """`stale` says why the result on show is not that of the present choices, if it is not."""
        store, testing = self._store, self.testing
        self.go.disabled = bool(store.testing_progress) or not (store.problem and store.problem.groups)
        self.halt.visible = bool(store.testing_progress)
        if store.testing_progress:
            self.status.set(store.testing_progress, "busy")
        elif testing and testing.error:
            self.status.set(testing.error, "error")
        elif stale:
            self.status.set(f"Out of date: {stale} Test again.", "warning")
        elif testing and testing.findings is None:
            self.status.set("The test was stopped before its end.", "info")
        else:
            self.status.set("" if has_result else self._usual)
