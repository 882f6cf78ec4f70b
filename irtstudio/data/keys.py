"""The key: right answers by position, as 1,4,5 or BDA, or by name, as q1=B,q2=D."""

from collections.abc import Mapping, Sequence

from irtstudio.data.columns import addressed, fold
from irtstudio.data.dataset import Code
from irtstudio.data.phrases import listing
from irtstudio.errors import InputError

UNSCORED = "-"
Key = dict[str, list[Code]]


def _accepted(answers: Mapping[str, Code]) -> Key:
    scored = {name: str(answer) for name, answer in answers.items() if answer != UNSCORED}
    return {name: [fold(one) for one in answer.split("|")] for name, answer in scored.items()}


def named_key(key: Sequence[Code], columns: Sequence[str]) -> Key | None:
    """The key if it says which column each answer is for, and so holds whichever columns are items."""
    if list(key) == [UNSCORED]:
        return {}
    entries = [addressed(entry, columns) for entry in key]
    if not any(names for names, _ in entries):
        return None if key else {}
    if unnamed := [answer for names, answer in entries if not names]:
        if not all("=" in str(answer) for answer in unnamed):
            return None  # an answer such as "x=2" beside a column called x
        raise InputError(f"The key's {listing(unnamed, 6)} names no column. Write each answer as column=answer.")
    return _accepted({name: answer for names, answer in entries for name in names})


def key_answers(key: Sequence[Code], items: int) -> Sequence[Code]:
    """One entry for each item, from a key by position that may be written as "BDA" or "1 4 5"."""
    if len(key) != 1 or items == 1:
        return key
    text = str(key[0])
    return text.split() if " " in text else list(text)


def key_by_item(key: Sequence[Code], items: Sequence[str], columns: Sequence[str]) -> Key:
    if (named := named_key(key, columns)) is not None:
        return named
    answers = key_answers(key, len(items))
    if len(answers) != len(items):
        raise InputError(
            f"The key has {len(answers)} answers but there are {len(items)} items ({listing(items, 6)}). "
            "Give one answer for each item, in order, or choose the items with --items."
        )
    return _accepted(dict(zip(items, answers, strict=True)))


def by_name(key: Key) -> list[str]:
    """`key` as a recipe holds it."""
    return [f"{name}={'|'.join(map(str, answers))}" for name, answers in key.items()]
