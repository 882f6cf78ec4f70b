"""Writing what has been exported."""

import io
import re
import zipfile
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from irtstudio.errors import InputError

Place = str | PathLike[str]


def write_file(path: Place, content: bytes) -> None:
    try:
        Path(path).expanduser().write_bytes(content)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Choose another place.") from None


def file_stem(text: str) -> str:
    """A name that is safe on any system, whatever `text` holds."""
    return re.sub(r"[\W_]+", "-", text.lower()).strip("-")[:60] or "irtstudio"


def zipped(files: Mapping[str, bytes]) -> bytes:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()
