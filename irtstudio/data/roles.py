"""The role of every column: as the recipe says, and otherwise as it looks."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from irtstudio.data import doubts, keys, names
from irtstudio.data.columns import expand_columns, find_column, fold
from irtstudio.data.dataset import Code, Doubt
from irtstudio.data.detection import Detection, dependent_items, detect_items
from irtstudio.data.detection.looks import look_at, looks_continuous
from irtstudio.data.detection.screening import AN_ID, BACKGROUND, BY_NAME, EMPTY, TOO_MANY, screen
from irtstudio.data.detection.survey import Verdict
from irtstudio.data.no_answer import MOST_STEPS
from irtstudio.data.phrases import listing, listing_with
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table
from irtstudio.errors import InputError

NOT_CHOSEN = "not among the chosen items"
NOT_IN_KEY = "not counted by the key"
IGNORED = "ignored as asked"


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
    doubts: list[Doubt]
    cluster: str | None = None
    stratum: str | None = None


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


def _unnamed_count(table: Table, items: Sequence[str], aside: dict[str, str]) -> str | None:
    """The one column of whole numbers beside so many different patterns that people would have shared some."""
    numbers = [table.columns[name] for name, why in aside.items() if why == TOO_MANY or why == BY_NAME["weight"]]
    if len(numbers) != 1 or not 1 < len(items) <= 20 or not numbers[0].numeric:
        return None
    patterns = table.frame[list(items)].dropna(how="all")
    possible = math.prod(len(table.columns[name].distinct) for name in items)
    whole = numbers[0].distinct[0] >= 0 and not (numbers[0].distinct % 1).any()
    return numbers[0].name if whole and len(patterns) ** 2 > 16 * possible and not patterns.duplicated().any() else None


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


def _design_columns(recipe: Recipe, columns: Sequence[str]) -> dict[str, str]:
    design = {role: find_column(name, columns) for role in ("cluster", "stratum") if (name := getattr(recipe, role))}
    if len(set(design.values())) < len(design):
        raise InputError(
            f"The column '{design['cluster']}' cannot be both the cluster and the stratum. Give it one role."
        )
    return design


def _notes_on(verdicts: dict[str, Verdict]) -> list[str]:
    reasons = {name: verdict.reason for name, verdict in verdicts.items() if not verdict.item and not verdict.doubtful}
    return [f"Set aside ({reason}): {listing(group)}." for reason, group in names.grouped(reasons).items()]


def _counted_by_key(table: Table, key: Sequence[Code], found: Detection, free: Sequence[str]) -> set[str]:
    """The columns that a key by position is for. It may count some that were set aside, or an empty item.

    It is rather for a series of its length, or for the text columns, if they alone hold its answers.
    """
    answers = keys.key_answers(key, len(free))

    def of_its_length(groups: Iterable[Collection[str]]) -> list[list[str]]:
        in_order = (tuple(name for name in free if name in group) for group in groups if len(group) == len(answers))
        return [list(group) for group in dict.fromkeys(in_order)]

    def share_given(group: list[str]) -> float:
        """Of the key's answers, those that somebody gave."""
        scored = keys.key_by_item(key, group, list(table.frame.columns))
        given = [not set(right).isdisjoint(map(fold, table.columns[name].codes)) for name, right in scored.items()]
        return sum(given) / len(given) if given else 1

    empty = {name for name, verdict in found.verdicts.items() if verdict.reason == EMPTY}
    few_codes = [name for name in found.screened if len(table.columns[name].distinct) <= MOST_STEPS]
    readings = of_its_length(
        {*items, *extra} for extra in ((), empty) for items in (found.screened, found.items, few_codes)
    )
    series = [group for by in (names.stem, names.shape) for group in names.grouped(names.families(free, by)).values()]
    text = [name for name in found.items if not table.columns[name].numeric]
    to_beat = max(map(share_given, readings), default=0)
    better = [group for group in of_its_length([*series, text]) if to_beat < share_given(group) >= 0.9]
    return set(better[0] if len(better) == 1 else max(readings, key=share_given, default=[]))


def _fitted_to_key(table: Table, recipe: Recipe, found: Detection, free: Sequence[str]) -> Detection:
    """A key by position says how many items there are, and each column that it scores is one."""
    counted = _counted_by_key(table, recipe.key, found, free)
    if not counted:
        return found  # the coder will say that the key does not fit
    items = [name for name in free if name in counted]
    scored = keys.key_by_item(recipe.key, items, list(table.frame.columns))
    verdicts = {}
    for name in free:
        verdict = found.verdicts.get(name)
        if name not in counted:
            # The key has settled it, and no --keep could add a column without upsetting the count.
            aside = verdict if verdict and not verdict.item and not verdict.doubtful else None
            verdicts[name] = aside or Verdict(False, NOT_IN_KEY)
        elif verdict and verdict.reason != EMPTY and name not in scored:
            verdicts[name] = replace(verdict, item=True, doubtful=True)
    return replace(found, verdicts=verdicts, items=items)


def _doubting_unkeyed(found: Detection, keyed: int, kept: set[str]) -> Detection:
    """Letters have no sizes for detection to go by, so a stray column among keyed items shows only by its name."""
    if 2 * keyed <= len(found.items):
        return found
    numbered = names.families(found.items)
    strays = [name for name in found.items if name not in kept | numbered.keys() | found.verdicts.keys()]
    doubt = Verdict(True, BACKGROUND, doubtful=True, signs=("has no key, unlike most of the items",))
    return replace(found, verdicts=found.verdicts | dict.fromkeys(strays, doubt))


def _find_items(table: Table, recipe: Recipe, free: Sequence[str], weight: str | None) -> Detection:
    """Detection, overruled by the columns that the recipe keeps, scores or recodes."""
    columns = list(table.frame.columns)
    key = keys.named_key(recipe.key, columns)
    kept = {*expand_columns(recipe.keep, columns), *(key or ())}
    recoded = expand_columns([*recipe.reverse, *recipe.recode, *recipe.cut], columns)
    found = detect_items(table, recipe, free, {*kept, *recoded}, weight)

    def with_kept(chosen: Sequence[str]) -> list[str]:
        both = kept.union(chosen)
        return [name for name in free if name in both]

    verdicts = {name: verdict for name, verdict in found.verdicts.items() if name not in kept}
    found = replace(found, verdicts=verdicts, items=with_kept(found.items), screened=with_kept(found.screened))
    return _fitted_to_key(table, recipe, found, free) if key is None else _doubting_unkeyed(found, len(key), kept)


def _id_column(table: Table, aside: dict[str, str]) -> str | None:
    named = [name for name in aside if names.kind_of(name) == "id"]
    columns = (table.columns[name] for name in (*named, *(name for name, why in aside.items() if why == AN_ID)))
    return next((column.name for column in columns if len(column.distinct) == column.filled > 0), None)


def _notes_on_named(named: Sequence[str], chosen: Sequence[str], claims: dict[str, str]) -> list[str]:
    notes, series = [], names.families(chosen)
    if clash := [name for name in named if name not in chosen and claims[name] != "ignored"]:
        notes.append(f"Named among the items, but given another role and so not fitted: {listing(clash)}.")
    if doubtful := [name for name in chosen if name not in series and names.kind_of(name)]:
        notes.append(f"Fitted as asked, although not named like an item: {listing(doubtful)}.")
    return notes


def _note_on_dependent(sources: dict[str, list[str]]) -> list[str]:
    which = listing_with(((name, f"from {listing(own, 4)}") for name, own in sources.items()), 6)
    note = (
        f"Fitted as asked, although worked out from other items: {which}. Such items look perfectly related, which "
        "distorts the fit, so leave out either them or their sources."
    )
    return [note] if sources else []


def assign_roles(
    table: Table, recipe: Recipe, covariates: Sequence[str] | str = (), items: Sequence[str] | None = None
) -> Roles:
    """`items`, if given, overrides the recipe's."""
    columns = list(table.frame.columns)
    covariates = expand_columns(covariates, columns)
    claims = _claims(table, recipe, covariates)
    holder = {role: name for name, role in claims.items()}
    design = _design_columns(recipe, columns)
    claims = {name: role for role, name in design.items()} | claims  # these may have another role too
    named = list(items or expand_columns(recipe.items, columns))
    if named and not items:
        named += [name for name in expand_columns(recipe.keep, columns) if name not in named]
    chosen = [name for name in named if name not in claims or items]
    taken = {*claims, *chosen}
    free = [name for name in columns if name not in taken]
    weight = holder.get("weight") or _count_column(table, [name for name in free if name not in recipe.keep])
    free = [name for name in free if name != weight]
    if named:
        verdicts = dict.fromkeys(free, Verdict(False, NOT_CHOSEN))
        looks = {name: look_at(table, recipe, name) for name in [*chosen, *(free if len(free) == 1 else ())]}
        continuous = looks_continuous({name: looks[name] for name in chosen})
        guess = screen(table, recipe, looks)[0] if len(free) == 1 else {}
        in_patterns = chosen
    else:
        found = _find_items(table, recipe, free, weight)
        chosen, verdicts, continuous = found.items, found.verdicts, found.continuous
        guess = {name: verdict.reason for name, verdict in verdicts.items()}
        in_patterns = found.screened  # a table of patterns may be split by a grouping column
    aside = {name: verdict.explanation for name, verdict in verdicts.items() if not verdict.item}
    if not weight and (weight := _unnamed_count(table, in_patterns, {name: guess.get(name, "") for name in aside})):
        del aside[weight], verdicts[weight]
    notes = _notes_on_named(named, chosen, claims) if named else _notes_on(verdicts)
    if named and not items and not continuous:
        notes += _note_on_dependent(dependent_items(table, recipe, {name: looks[name] for name in chosen}, weight))
    if weight and "weight" not in holder:
        notes.append(
            f"Each row is taken to stand for as many people as '{weight}' says. If not, use --ignore {weight}."
        )
    identifier = holder.get("id") or _id_column(table, aside)
    aside |= {name: IGNORED for name, role in claims.items() if role == "ignored" and name not in chosen}
    open_doubts = doubts.on_columns(verdicts, columns)
    sampling_weight = holder.get("sampling_weight")
    return Roles(
        chosen, continuous, weight, sampling_weight, identifier, covariates, aside, notes, open_doubts, **design
    )
