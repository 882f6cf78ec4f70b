"""Names and counts, as they go into a sentence."""

from collections.abc import Iterable


def listing(names: Iterable[object], most: int = 12) -> str:
    """Cut short when there are many."""
    shown = [text if len(text := str(name)) <= 60 else text[:59] + "…" for name in names]
    if len(shown) <= most:
        return ", ".join(shown)
    return f"{', '.join(shown[: most - 2])} … {shown[-1]} ({len(shown):,} in all)"


def counted(count: float, one: str, many: str | None = None) -> str:
    return f"{count:,.0f} {one if count == 1 else many or one + 's'}"
