"""Compressed files, unpacked a piece at a time so that one that expands hugely is refused early."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from typing import IO, Any

from irtstudio.data import limits

PIECE = 1 << 22
OPENERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}


def drain(name: str, stream: IO[bytes], packed: int) -> bytes:
    unpacked = io.BytesIO()
    while piece := stream.read(PIECE):
        limits.check_unpacked(name, packed, unpacked.tell() + len(piece))
        unpacked.write(piece)
    return unpacked.getvalue()


def unpack(name: str, content: bytes) -> bytes:
    """What is inside a gzip, bzip2 or xz file; any other file unchanged."""
    for mark, opener in OPENERS.items():
        if re.match(mark, content):
            return drain(name, opener(io.BytesIO(content)), len(content))
    return content


def members(archive: zipfile.ZipFile) -> list[str]:
    """The files in an archive, without what an operating system adds."""
    return [path for path in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", path)]
