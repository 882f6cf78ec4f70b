"""Files that hold several tables: the sheets of a workbook, the objects of an R file, the files of an archive."""

from collections.abc import Iterable, Sequence

from irtstudio.data.phrases import listing
from irtstudio.errors import InputError
from irtstudio.notices import Kind


def choose(name: str, kind: str, choices: Iterable[str], wanted: str) -> str:
    """The sheet, object or file that `wanted` names, or numbers from 1."""
    known = list(choices)
    numbered = {str(at + 1): choice for at, choice in enumerate(known)}
    by_name = numbered | {choice.casefold(): choice for choice in known} | {choice: choice for choice in known}
    if found := by_name.get(wanted) or by_name.get(wanted.casefold()):
        return found
    raise InputError(
        f"{name} has no {kind} named '{wanted}'. Choose one of {listing(known)} with --sheet.", Kind.READING
    )


def note_on_choice(kind: str, chosen: str, choices: Sequence[str], wanted: str | None) -> tuple[str, ...]:
    others = [choice for choice in choices if choice != chosen]
    if wanted or not others:
        return ()
    return (f"The {kind} '{chosen}' was read. Use --sheet for another: {listing(others)}.",)
