"""Makes a file and hands it to the browser. The work is a Job's, so it has progress and a sentence if it fails."""

from base64 import b64encode
from collections.abc import Callable
from weakref import WeakKeyDictionary

from panel.custom import JSComponent

from irtstudio.data.table import Table
from irtstudio.export.files import file_stem
from irtstudio.ui.state.jobs import Job
from irtstudio.ui.state.store import Store

PIECE = 3_000_000  # bytes in one message


def named_after(table: Table, ending: str) -> str:
    return file_stem(table.name.rsplit(".", 1)[0]) + ending


class Downloader(JSComponent):
    """Put it anywhere in a layout: it takes no room."""

    _esm = """
    export function render({model, el}) {
      let pieces = []
      model.on("msg:custom", ({name, piece, last}) => {
        const text = atob(piece), bytes = new Uint8Array(text.length)
        for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at)
        pieces.push(bytes)
        if (!last) return
        const link = document.createElement("a")
        link.href = URL.createObjectURL(new Blob(pieces, {type: "application/octet-stream"}))
        link.download = name
        pieces = []
        link.click()
        setTimeout(() => URL.revokeObjectURL(link.href), 60000)
      })
    }
    """

    def __init__(self) -> None:
        super().__init__(width=0, height=0, margin=0)

    def make(self, job: Job, name: str, work: Callable[[], bytes]) -> None:
        def deliver(content: bytes) -> None:
            self.send(name, content)
            job.note.set(f"Sent to your downloads: {name}", "muted")

        job.start(f"Making {name}…", work, deliver)

    def send(self, name: str, content: bytes) -> None:
        for first in range(0, max(len(content), 1), PIECE):
            piece = b64encode(content[first : first + PIECE]).decode()
            self._send_msg({"name": name, "piece": piece, "last": first + PIECE >= len(content)})


_of_pages: WeakKeyDictionary[Store, Downloader] = WeakKeyDictionary()


def page_downloader(store: Store) -> Downloader:
    """The one that stays on the page, so that a file still arrives after its tab was left. Put it in no layout."""
    if store not in _of_pages:
        _of_pages[store] = Downloader()
    return _of_pages[store]
