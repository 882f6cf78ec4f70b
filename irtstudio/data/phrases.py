"""Names and counts, as they go into a sentence."""

from collections.abc import Iterable


def _short(name: object) -> str:
    return text if len(text := str(name)) <= 60 else text[:59] + "…"


def listing(names: Iterable[object], most: int = 12) -> str:
    """Cut short when there are many."""
    return _joined(list(map(_short, names)), most)


def listing_with(details: Iterable[tuple[str, object]], most: int = 12) -> str:
    """Names, each with something in brackets that a long name does not crowd out."""
    return _joined([f"{_short(name)} ({_short(detail)})" for name, detail in details], most)


def _joined(shown: list[str], most: int) -> str:
    if len(shown) <= most:
        return ", ".join(shown)
    return f"{', '.join(shown[: most - 2])} … {shown[-1]} ({len(shown):,} in all)"


def in_column(column: str, values: Iterable[str], most: int = 8) -> str:
    """Such as "gender = 2" or "region = north, west"."""
    return f"{_short(column)} = {listing(values, most)}"


def counted(count: float, one: str, many: str | None = None) -> str:
    return f"{count:,.0f} {one if count == 1 else many or one + 's'}"
