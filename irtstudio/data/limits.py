"""How much we accept. docs/data.md states the same figures."""

from irtstudio.errors import InputError

FILE_BYTES = 1_000_000_000  # on disk, and again once unpacked
EXPANSION = 250  # answers compress 5 to 50 times
SMALL_BYTES = 50_000_000  # harmless however small it was packed
ROWS = 5_000_000
COLUMNS = 20_000
CELLS = 400_000_000
SHEET_CELLS = 30_000_000  # a workbook's cell takes some twenty times the memory of a text file's
ITEMS = 5_000
CATEGORIES = 30
ADVICE = "Keep only the rows and columns that you need."


def check_bytes(name: str, size: int) -> None:
    if size > FILE_BYTES:
        raise InputError(f"{name} is larger than the limit of {FILE_BYTES / 1e6:,.0f} MB. {ADVICE}")


def most_unpacked(packed: int) -> int:
    return max(SMALL_BYTES, EXPANSION * packed)


def check_unpacked(name: str, packed: int, size: int) -> None:
    check_bytes(f"Once unpacked, {name}", size)
    if size > most_unpacked(packed):
        raise InputError(
            f"{name} expands to more than the limit of {EXPANSION} times its size. If it really holds data, "
            "save them as plain CSV."
        )


def check_size(name: str, rows: int, columns: int) -> None:
    for size, limit, unit in ((rows, ROWS, "rows"), (columns, COLUMNS, "columns"), (rows * columns, CELLS, "cells")):
        if size > limit:
            raise InputError(f"{name} has more than the limit of {limit:,} {unit}. {ADVICE}")
