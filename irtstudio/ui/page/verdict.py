"""The one sentence above the results: how the run is going, or how it ended."""

from typing import Any

import panel as pn

from irtstudio.ui.state.store import Store
from irtstudio.ui.widgets.layout import column
from irtstudio.ui.widgets.text import Text

OUTDATED = "The choices have changed since this fit was made. Press Run to fit them."


class Verdict(pn.viewable.Viewer):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store
        self._sentence, self._outdated = Text(css_classes=["verdict"]), Text(kind="info")
        self.layout = column(self._sentence, self._outdated)
        store.param.watch(self._update, ["fit", "progress", "error", "setup", "view"])
        self._update()

    def _update(self, *_: Any) -> None:
        store = self._store
        if store.job:
            self._sentence.set(store.progress, "info" if store.paused else "busy")
        elif store.fit:
            self._sentence.set(store.fit.verdict, "success" if store.fit.converged else "warning")
            # The mark lets a script tell this verdict from an earlier one in the same words.
            self._sentence.pane.object = f'<div data-fit="{len(store.history)}">{self._sentence.pane.object}</div>'
        else:
            self._sentence.set(store.error, "error")
        # Room for two lines, so that the plots stay where they are when a long verdict replaces the progress.
        self.layout.styles = {"min-height": "65px" if store.view == "Fit" and (store.job or store.fit) else "0"}
        self._outdated.set(OUTDATED if store.outdated else "")

    def __panel__(self) -> Any:
        return self.layout
