"""Warnings for the user. Code goes by a warning's kind and items, and never by its words."""

from collections.abc import Iterable
from enum import StrEnum


class Kind(StrEnum):
    DATA = "data"  # something was set aside, guessed or taken as missing
    NO_EFFECT = "no effect"  # its items are options
    HEYWOOD = "heywood"
    REVERSED_ITEMS = "reversed items"


class Notice(str):
    """A sentence, which is all that a caller need see, with its kind and the items or factors that it concerns."""

    kind: Kind
    items: tuple[str, ...]

    def __new__(cls, sentence: str, kind: Kind = Kind.DATA, items: Iterable[str] = ()) -> "Notice":
        notice = super().__new__(cls, sentence)
        notice.kind = kind
        notice.items = tuple(map(str, items))
        return notice
