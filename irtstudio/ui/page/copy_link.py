"""The header's Copy link. It shows the link too, since a page served over plain HTTP may not reach the clipboard."""

from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from panel.custom import JSComponent

from irtstudio.ui.links.writing import Link, link_to
from irtstudio.ui.server.gate import is_loopback
from irtstudio.ui.state.jobs import after_earlier_events
from irtstudio.ui.state.store import Store
from irtstudio.ui.state.visitors import Site
from irtstudio.ui.widgets.text import STYLE

NO_TOKEN = "The room's token is not in the link. Whoever has yet to enter the room is asked for it first."
OWN_MACHINE = (
    "The link names the machine of whoever opens it, so it works where irtstudio runs at the same address. To serve "
    "a class from this machine, start it with “irtstudio --room”."
)


def shown_link(link: Link, page: str, site: Site) -> dict[str, Any]:
    """`page` is the browser's address for the app, which for the teacher at the server is of no use to others."""
    notes = [NO_TOKEN] * site.has_token
    if is_loopback(urlsplit(page).hostname or ""):
        page = site.room_address or page
        notes += [OWN_MACHINE] * (site.room_address is None)
    return {"link": f"{page}?{link.query}", "warnings": list(link.remarks), "notes": notes}


class CopyLink(JSComponent):
    _stylesheets = [STYLE, Path(__file__).with_suffix(".css").read_text(encoding="utf-8")]  # noqa: RUF012
    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")

    def __init__(self, store: Store) -> None:
        super().__init__(margin=(0, 8), align="center")
        self._store = store

    def _handle_msg(self, page: str) -> None:
        after_earlier_events(lambda: self._send_msg(shown_link(link_to(self._store), page, self._store.site)))
