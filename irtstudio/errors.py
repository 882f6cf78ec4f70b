"""The one error that users are meant to see."""

from collections.abc import Iterable

from irtstudio.notices import Kind


class InputError(ValueError):
    """Data or a choice that cannot work. The message names the cause and the remedy."""

    def __init__(self, message: str = "", kind: Kind = Kind.INPUT, items: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.kind = kind
        self.items = tuple(map(str, items))  # the items, factors or options concerned
