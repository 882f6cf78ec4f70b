"""The role of every column: as the recipe says, and otherwise as it looks."""

from collections.abc import Sequence
from dataclasses import dataclass

from irtstudio.data import names
from irtstudio.data.columns import expand_columns, find_column, listing
from irtstudio.data.detection import AN_ID, EMPTY, detect_items, look_at, looks_continuous
from irtstudio.data.no_answer import MOST_STEPS
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table
from irtstudio.errors import InputError


@dataclass(frozen=True)
class Roles:
    items: list[str]
    continuous: bool  # how the items look, whatever model is asked for
    weight: str | None
    sampling_weight: str | None
    id: str | None
    covariates: list[str]
    set_aside: dict[str, str]
    notes: list[str]


def _count_column(table: Table, free: Sequence[str]) -> str | None:
    """A column named like a count beside patterns. "N" or "frequency" may be an item, unless no pattern repeats."""
    for name in free:
        column = table.columns[name]
        if names.kind_of(name) != "count" or not column.filled:
            continue
        others = table.frame.drop(columns=name).dropna(how="all")
        few_codes = sum(len(table.columns[other].distinct) <= MOST_STEPS + 2 for other in others.columns)
        if few_codes < max(others.shape[1] - 1, 1):
            continue
        if name.casefold() in ("count", "counts", "freq") or not others.duplicated().any():
            return name
    return None


def _claims(table: Table, recipe: Recipe, covariates: Sequence[str]) -> dict[str, str]:
    """Column → the role that the user gave it."""
    columns = list(table.frame.columns)
    claims: dict[str, str] = {}
    for role in ("weight", "sampling_weight", "id"):
        if given := getattr(recipe, role):
            name = find_column(given, columns)
            if claims.setdefault(name, role) != role:
                both = f"{claims[name]} and the {role}".replace("_", " ")
                raise InputError(f"The column '{name}' cannot be both the {both}. Give it one role.")
    ignored = dict.fromkeys(expand_columns(recipe.ignore, columns), "ignored")
    return ignored | dict.fromkeys(covariates, "covariate") | claims


def _notes_on(aside: dict[str, str]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for name, reason in aside.items():
        by_reason.setdefault(reason, []).append(name)
    return [f"Set aside ({reason}): {listing(group)}." for reason, group in by_reason.items()]


def assign_roles(
    table: Table, recipe: Recipe, covariates: Sequence[str] | str = (), items: Sequence[str] | None = None
) -> Roles:
    """`items`, if given, overrides the recipe's."""
    columns = list(table.frame.columns)
    covariates = expand_columns(covariates, columns)
    claims = _claims(table, recipe, covariates)
    named = list(items or expand_columns(recipe.items, columns))
    notes = []
    if clash := [name for name in named if claims.get(name, "ignored") != "ignored"]:
        notes.append(f"Named among the items, but given another role and so not fitted: {listing(clash)}.")
    chosen = [name for name in named if name not in claims or items]
    free = [name for name in columns if name not in claims and name not in chosen]
    if "weight" not in claims.values() and (count := _count_column(table, free)):
        claims[count] = "weight"
        free.remove(count)
        notes.append(f"Each row is taken to stand for as many people as '{count}' says. If not, use --ignore {count}.")
    if named:
        aside = dict.fromkeys(free, "not among the chosen items")
        continuous = looks_continuous({name: look_at(table, recipe, name) for name in chosen})
        if doubtful := [name for name in chosen if names.kind_of(name) and name not in names.families(chosen)]:
            notes.append(f"Fitted as asked, although not named like an item: {listing(doubtful)}.")
        ids = [name for name in free if names.kind_of(name) == "id"]
    else:
        chosen, aside, continuous = detect_items(table, recipe, free)
        with_empty = [name for name in free if name in chosen or aside[name] == EMPTY]
        if len(chosen) < len(recipe.key) == len(with_empty):  # the key counts an item that nobody answered
            chosen, aside = with_empty, {name: why for name, why in aside.items() if why != EMPTY}
        notes += _notes_on(aside)
        ids = [name for name, why in aside.items() if why == AN_ID]
        ids.sort(key=lambda name: names.kind_of(name) != "id")
    holder = {role: name for name, role in claims.items()}
    identifier = holder.get("id") or next(
        (name for name in ids if len(table.columns[name].distinct) == table.columns[name].filled > 0), None
    )
    aside |= {name: "ignored as asked" for name, role in claims.items() if role == "ignored" and name not in chosen}
    weights = holder.get("weight"), holder.get("sampling_weight")
    return Roles(chosen, continuous, *weights, identifier, covariates, aside, notes)
