"""How much we accept. docs/data.md states the same figures."""

from irtstudio.errors import InputError

FILE_BYTES = 1_000_000_000  # on disk, and again once unpacked
PACKED_BYTES = 500_000_000  # for a workbook or an R file, which must be unpacked whole in memory
ROWS = 5_000_000
COLUMNS = 20_000
CELLS = 400_000_000
SHEET_CELLS = 30_000_000  # a workbook's cell takes some twenty times the memory of a text file's
ITEMS = 5_000
CATEGORIES = 30


def check_bytes(name: str, size: int, limit: int | None = None, *, unpacked: bool = False) -> None:
    limit = limit or FILE_BYTES
    if size > limit:
        verb = "unpacks to more than" if unpacked else "is larger than"
        raise InputError(
            f"{name} {verb} the limit of {limit / 1e6:,.0f} MB. Save only the rows and columns that you need."
        )


def check_size(name: str, rows: int, columns: int, cells: int | None = None) -> None:
    for size, limit, unit in (
        (rows, ROWS, "rows"),
        (columns, COLUMNS, "columns"),
        (rows * columns, cells or CELLS, "cells"),
    ):
        if size > limit:
            raise InputError(
                f"{name} has more than the limit of {limit:,} {unit}. Keep only the rows and columns that you need."
            )
