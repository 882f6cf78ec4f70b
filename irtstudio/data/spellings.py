"""Codes that differ only by a zero, as 1.1 and 1.10 or 01 and 1 do, and so are one number."""

import re
from collections.abc import Sequence
from typing import Any

_PADDED = re.compile(r"0\d+|\d+\.\d*[1-9]0+", re.ASCII)  # not 1.0, which is just another program's way to write 1
_SUBCODE = re.compile(r"\d+\.([1-9]\d{0,2})", re.ASCII)
FEW_SUBCODES = 12


def alike_as_numbers(cells: Sequence[Any]) -> tuple[str, str] | None:
    """Two of these distinct cells that are written differently and have one value."""
    written = [cell.strip() for cell in cells if isinstance(cell, str)]
    padded = list(filter(_PADDED.fullmatch, written))
    known = set(written) if padded else set()
    for cell in sorted(padded):
        bare = cell.rstrip("0") if "." in cell else cell.lstrip("0") or "0"
        if bare in known:
            return bare, cell
    return None


def are_subcodes(cells: Sequence[Any]) -> bool:
    """1.1, 1.2 … 1.10: what follows the point counts from 1, as the classes of a school do, and is no fraction."""
    counts = set()
    for cell in cells:
        if not (found := isinstance(cell, str) and _SUBCODE.fullmatch(cell.strip())):
            return False
        counts.add(int(found[1]))
    return bool(alike_as_numbers(cells)) and max(counts) <= max(2 * len(counts), FEW_SUBCODES)
