"""Warnings, and the kinds that they share with errors. Code goes by one's kind and items, and never by its words."""

from collections.abc import Iterable
from enum import StrEnum


class Kind(StrEnum):
    INPUT = "input"  # a file or a choice that cannot work
    READING = "reading"  # a file that may be read with other options
    ORDER = "order"  # text answers that only the user can put in order
    DATA = "data"  # something was set aside, guessed or taken as missing
    NO_EFFECT = "no effect"  # its items are options
    STRUCTURE = "structure"  # the pattern or the parameter table
    NOTATION = "notation"  # lavaan's, for a model that is not fitted here
    UNIDENTIFIED = "unidentified"
    DESIGN = "design"  # clusters and strata
    GROUPS = "groups"
    UNTRUSTED_ANCHORS = "untrusted anchors"
    HEYWOOD = "heywood"
    REVERSED_ITEMS = "reversed items"
    CROSSING_INTERCEPTS = "crossing intercepts"
    SINGULAR = "singular"  # the factors' correlations
    SINGULAR_RESIDUALS = "singular residuals"
    UNINFORMED = "uninformed"  # its items are predictors
    GIVEN_ITEMS = "given items"  # a joint fit would differ
    SEVERAL_MAXIMA = "several maxima"
    UNFINISHED = "unfinished"
    ROTATION = "rotation"


class Notice(str):
    """A sentence, which is all that a caller need see, with its kind and the items or factors that it concerns."""

    kind: Kind
    items: tuple[str, ...]

    def __new__(cls, sentence: str, kind: Kind = Kind.DATA, items: Iterable[str] = ()) -> "Notice":
        notice = super().__new__(cls, sentence)
        notice.kind = kind
        notice.items = tuple(map(str, items))
        return notice
