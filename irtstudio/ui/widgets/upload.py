"""A file chooser whose size limit is enforced on the server."""

from collections.abc import Callable
from pathlib import PureWindowsPath
from typing import Any

import panel_material_ui as pmui

from irtstudio.data import limits
from irtstudio.errors import InputError

CHUNK_BYTES = 4_000_000  # well under the size of message at which the connection is dropped
FOCUS_RING = {"&:has(:focus-visible)": {"outline": "2px solid var(--accent)"}}  # the input itself is invisible


class Upload(pmui.FileInput):
    """Calls `on_file(name, content)`, or `on_refusal(sentence)`. It keeps no copy, so a file can be sent again."""

    def __init__(
        self,
        on_file: Callable[[str, bytes], None],
        on_refusal: Callable[[str], None],
        label: str,
        on_progress: Callable[[str], None] = lambda _: None,
        **options: Any,
    ) -> None:
        defaults = {"variant": "outlined", "sx": FOCUS_RING, "chunk_size": CHUNK_BYTES}
        super().__init__(label=label, uploaded_label=label, **defaults | options)
        self._on_file, self._on_refusal, self._on_progress = on_file, on_refusal, on_progress
        self._name, self._content, self._refused = "", bytearray(), False

    def _process_chunk(self, message: dict[str, Any]) -> None:
        if message["chunk"] == 1:
            self._name, self._content, self._refused = PureWindowsPath(message["name"]).name, bytearray(), False
        if self._refused:
            return
        self._content += bytes(message["data"])
        try:
            limits.check_bytes(self._name, max(len(self._content), (message["total_chunks"] - 1) * self.chunk_size))
            self._on_progress(f"Receiving {self._name}: {message['chunk'] / message['total_chunks']:.0%}")
        except InputError as error:
            self._content, self._refused = bytearray(), True
            self._on_refusal(str(error))

    def _flush_buffer(self) -> None:
        name, content = self._name, bytes(self._content)
        self._name, self._content = "", bytearray()
        if not name:
            self._on_refusal("That file is empty. Choose another.")
        elif not self._refused:
            self._on_file(name, content)
