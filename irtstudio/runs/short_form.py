"""Which of an earlier fit's items to use: those that the file holds, and the user has not left out."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from irtstudio.data.columns import expand_columns, find_column
from irtstudio.data.keys import by_name, key_answers, named_key
from irtstudio.data.phrases import listing
from irtstudio.data.recipe import Recipe
from irtstudio.errors import InputError
from irtstudio.notices import Kind, Notice
from irtstudio.options import option_values


@dataclass(frozen=True)
class ShortForm:
    items: list[str]  # by their saved names, in their saved order
    recipe: Recipe  # naming just these, with a key to match
    notes: tuple[Notice, ...]


def _named(entries: Sequence[str], columns: Sequence[str], saved: Sequence[str]) -> list[str]:
    """A list that was written for the whole test may name items that this file lacks."""
    names: list[str] = []
    for entry in entries:
        expansion = [str(entry)]
        for known in (saved, columns):
            with suppress(InputError):
                expansion = expand_columns([entry], known)
        names += expansion
    return list(dict.fromkeys(names))


def _key_for(recipe: Recipe, chosen: Sequence[str], candidates: Sequence[Sequence[str]]) -> list[object]:
    """The key is by position, in the first of the `candidates` that is as long as it and covers the chosen items."""
    answers = key_answers(recipe.key, max(map(len, candidates)))
    for items in candidates:
        if len(items) == len(answers) and set(chosen) <= set(items):
            return [answers[items.index(name)] for name in chosen]
    return list(recipe.key)


def choose_short_form(saved: Sequence[str], columns: Sequence[str], recipe: Recipe) -> ShortForm:
    column_of: dict[str, str] = {}
    for name in saved:
        with suppress(InputError):
            column_of[name] = find_column(name, columns)
    if not column_of:
        raise InputError(
            f"The data hold none of the fixed items, {listing(saved)}. Their columns are {listing(columns)}. "
            "Rename the columns, or give the fit of these items."
        )
    saved_name = {column: name for name, column in column_of.items()}
    named = [saved_name.get(name, name) for name in _named(recipe.items, columns, saved)]
    ignored = [saved_name.get(name) for name in expand_columns(recipe.ignore, columns)]
    wanted = [name for name in saved if name not in ignored and (name in named or not named)]
    chosen = [name for name in wanted if name in column_of]

    notes = []
    if unknown := [name for name in named if name not in saved]:
        notes.append(Notice(f"Not among the fixed items, and so not used: {listing(unknown)}.", Kind.DATA, unknown))
    if not chosen:
        chosen = list(column_of)
        sentence = "The options items and ignore had no effect: they would leave none of the fixed items."
        notes.append(Notice(sentence, Kind.NO_EFFECT, ["items", "ignore"]))
    if absent := [name for name in wanted if name not in column_of]:
        sentence = (
            f"The data lack {len(absent)} of the {len(saved)} fixed items, so the other answers alone are used: "
            f"{listing(absent)}. If they are there under other names, rename those columns."
        )
        notes.append(Notice(sentence, Kind.DATA, absent))
    if (key := named_key(recipe.key, [*columns, *saved])) is None:
        own_key = _key_for(recipe, chosen, [named, saved, chosen, list(column_of)])
    else:
        key = {saved_name.get(name, name): answers for name, answers in key.items()}
        own_key = list(by_name({column_of[name]: key[name] for name in chosen if name in key}))
    changes = {
        "items": [column_of[name] for name in chosen],
        "ignore": [column for column in expand_columns(recipe.ignore, columns) if saved_name.get(column) not in chosen],
        "key": own_key,
    }
    return ShortForm(chosen, Recipe(**option_values(recipe) | changes), tuple(notes))
