"""Arriving by a link: it is followed once, and then leaves the address bar, so that a reload keeps later changes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from irtstudio.errors import InputError
from irtstudio.runs.background import explain
from irtstudio.runs.setup import Setup
from irtstudio.ui.links.following import Plan, follow, heavy_work, is_quick, plan
from irtstudio.ui.links.reading import Request, read_link
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.state.store import Store
from irtstudio.ui.widgets.flags import without_flags
from irtstudio.ui.widgets.layout import column
from irtstudio.ui.widgets.text import ActiveHTML

LONGEST_REASON = 600  # characters; a reason may quote the link
REFUSED = "This link was not followed, and nothing has changed. {}"
NEEDS_DATA = " The link holds no data: load those that it was made for, and open it again."


class AddressBar(JSComponent):
    cleared = param.Boolean(False)

    _esm = """export function render({model}) {
      const clear = () => model.cleared && history.replaceState(history.state, "", location.pathname)
      model.on("cleared", clear)
      clear()
    }"""


class Arrival(pn.viewable.Viewer):
    """Make it before the views, which then open on what the link asks."""

    def __init__(self, store: Store, words: Mapping[str, Sequence[str]]) -> None:
        super().__init__()
        self._store, self._job = store, Job(margin=(8, 20, 0, 20))
        self.banner = ActiveHTML(self.act, margin=(8, 20, 0, 20), visible=False)
        self.address = AddressBar(width=0, height=0, margin=0)
        try:
            self._request = read_link(words)
            self._begin()
        except Exception as error:
            self._refuse(explain(error))

    def _begin(self) -> None:
        if work := heavy_work(self._request):
            self._say(f"This link {work}, which may take long.", "warning", '<button data-key="go">Go ahead</button>')
        elif is_quick(self._request, self._store):
            self._arrive(self._planned(self._request, self._on_screen()))
        else:
            self._follow_slowly()

    def _on_screen(self) -> Setup:
        """With the user's own choices, and not only those that apply."""
        return replace(self._store.setup, model=self._store.model, settings=self._store.settings)

    @staticmethod
    def _planned(request: Request, on_screen: Setup) -> Plan | str | None:
        """Or the reason why not."""
        try:
            return plan(request, on_screen)
        except InputError as error:
            return str(error)

    def _follow_slowly(self) -> None:
        self._job.start("Setting up the link…", partial(self._planned, self._request, self._on_screen()), self._arrive)

    def _arrive(self, planned: Plan | str | None) -> None:
        if isinstance(planned, str):
            self._refuse(planned, NEEDS_DATA * ("data" in self._request.without))
            return
        self._say(" ".join(follow(self._store, self._request, planned)), "info")
        self.address.cleared = True

    def _refuse(self, reason: str, advice: str = "") -> None:
        reason = without_flags(reason)
        cut = reason if len(reason) <= LONGEST_REASON else reason[:LONGEST_REASON] + "…"
        self._say(REFUSED.format(cut) + advice, "error")

    def _say(self, text: str, kind: str, button: str = "") -> None:
        close = '<button data-key="close">Dismiss</button>'
        markup = f'<div class="text {kind}" role="alert">{escape(text)} {button}{close}</div>'
        self.banner.param.update(markup=markup * bool(text), visible=bool(text))

    def act(self, key: str, _: Any = None) -> None:
        self._say("", "info")
        if key == "go":
            self._follow_slowly()
        else:
            self.address.cleared = True

    def __panel__(self) -> Any:
        return column(self.banner, self._job, self.address, margin=0)
