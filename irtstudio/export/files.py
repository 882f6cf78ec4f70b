"""Naming and bundling what has been exported, and the text that some formats cannot take as it is."""

import io
import re
import zipfile
from collections.abc import Mapping

FORMULA = re.compile(r"\s*[=@]|\s*[+-](?![\d.]+$)|[\t\r]")
NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def file_stem(text: str) -> str:
    """A name that is safe on any system, whatever `text` holds."""
    return re.sub(r"[\W_]+", "-", text.lower()).strip("-")[:60] or "irtstudio"


def zipped(files: Mapping[str, bytes]) -> bytes:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()
