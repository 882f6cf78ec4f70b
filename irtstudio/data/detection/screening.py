"""The columns that cannot be items, or are plainly something else, at a glance."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from irtstudio.data import names, wording
from irtstudio.data.columns import Column, fold
from irtstudio.data.detection.looks import Look, looks_continuous
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table

AN_ID = "looks like an ID"
BACKGROUND = "looks like a background variable"
EMPTY = "empty"
TOO_MANY = "has too many different values for an item"
UNLIKE_CODES = "its codes are unlike the items'"
BY_NAME = {
    "id": AN_ID,
    "background": BACKGROUND,
    "total": "looks like a total",
    "count": "looks like a count; name it with --weight if each row stands for that many people",
    "weight": "looks like a weight; name it with --weight or --sampling-weight to use it",
}


def _is_id(column: Column, first: bool) -> bool:
    rows = column.filled
    if len(column.distinct) < rows or rows < 8:
        return False
    if not column.numeric:
        return all(isinstance(code, str) for code in column.distinct)
    values = column.distinct.astype(float)
    if (values % 1).any():
        return False
    numbered = (column.cells.is_monotonic_increasing and rows >= 30) or (
        values[0] > 9999 and values[-1] < 2 * values[0]
    )
    return values[-1] - values[0] == rows - 1 or (first and numbered)


def _by_name_or_content(table: Table, looks: dict[str, Look]) -> dict[str, str]:
    series = names.families(looks)
    lone_kinds = {name: kind for name in looks if name not in series and (kind := names.kind_of(name))}
    # Columns with one first word are a scale, as age_worry and age_fear are, unless only a few have just two codes.
    prefix = {name: (*names.words(name)[:1], look.high - look.low == 1) for name, look in looks.items()}
    prefixes = Counter(prefix.values())
    # Among items named by words, "religion" or "mean" on the common rating scale is one more item.
    shared = Counter(look for name, look in looks.items() if name not in series and look.kind == "steps")
    rating = next((look for look, n in shared.items() if 2 * n > len(looks) and look.high - look.low >= 3), None)
    aside, first = {}, table.frame.columns[0]
    for name, look in looks.items():
        kind = None if look == rating and name.casefold() not in ("age", "agegroup") else lone_kinds.get(name)
        if look.kind == "empty":
            aside[name] = EMPTY
        elif not kind and name not in series and _is_id(table.columns[name], name == first):
            aside[name] = AN_ID
        elif kind and not (kind == "background" and prefixes[prefix[name]] >= 4):
            aside[name] = BY_NAME[kind]
        elif look.kind == "text":
            aside[name] = "holds free text"
        elif name == first and look.kind == "measure" and _is_id(table.columns[name], False):
            aside[name] = AN_ID
    return aside


def _covariate_series(table: Table, candidates: Sequence[str]) -> list[str]:
    """Columns such as x1, x2 … beside item1, item2 …, or complete columns that swamp a booklet design's items."""
    rows = len(table.frame)
    sparse = [name for name in candidates if table.columns[name].filled < 0.7 * rows]
    booklet_stems = {names.stem(name) for name in sparse} if len(sparse) >= 5 else set()
    sizes = Counter(names.stem(name) for name in candidates)
    named_items = len(candidates) if sizes["item"] >= 3 else sum(sizes[stem] for stem in names.ITEM_STEMS)
    found = []
    for name in candidates:
        stem = names.stem(name)
        beside_booklets = bool(booklet_stems) and stem not in booklet_stems and table.columns[name].filled == rows
        if stem in names.COVARIATE_STEMS:
            beside_a_scale = len(stem) > 1 and len(candidates) - sizes[stem] >= names.SHORTEST_SERIES
            is_covariate = beside_booklets or sizes[stem] < named_items or beside_a_scale
        else:
            is_covariate = beside_booklets and stem is not None and sizes[stem] > len(sparse)
        if is_covariate:
            found.append(name)
    return found


def _lone_text(looks: dict[str, Look], recipe: Recipe, series: dict[str, str]) -> list[str]:
    """Text columns whose answers no other column shares, or that stand out among numeric items."""
    choices = {name: look.answers for name, look in looks.items() if look.kind == "choices"}
    users = Counter(answer for answers in choices.values() for answer in answers)
    ordered = {fold(code) for code in recipe.order}
    enough = min(3, len(looks))
    numbered = 3 * sum(name in series and name not in choices for name in looks) >= 2 * len(looks)
    return [
        name
        for name, answers in choices.items()
        if name not in series
        and not answers <= ordered
        and (numbered or max(users[answer] for answer in answers) < enough)
        and not (2 * len(choices) > len(looks) and all(map(wording.is_known, answers)))
    ]


def _odd_scales(looks: dict[str, Look], series: dict[str, str]) -> list[str]:
    """Columns outside every numbered series whose codes are unlike those of the items."""
    steps = {name: look for name, look in looks.items() if look.kind == "steps"}
    peers = [look for name, look in steps.items() if name in series]
    in_series = 3 * len(peers) >= 2 * len(steps)
    peers = peers if in_series else list(steps.values())
    if len(peers) < 3:
        return []
    low, high = np.median([(look.low, look.high) for look in peers], axis=0)
    ranges = Counter((look.low, look.high) for look in peers)

    def odd(look: Look) -> bool:
        if not in_series:
            return look.low > high + 1 and ranges[look.low, look.high] < 3
        if look.low == look.high:
            return not low <= look.low <= high
        two_among_many = look.high - look.low == 1 and high - low >= 3 and look.low <= low
        shifted = look.low != low and (look.low < low or look.high > high)
        return (look.low, look.high) not in ranges and (two_among_many or shifted)

    return [name for name, look in steps.items() if name not in series and odd(look)]


def screen(table: Table, recipe: Recipe, looks: dict[str, Look]) -> tuple[dict[str, str], bool]:
    """Column → why it is no item, and whether the other columns are continuous."""
    aside = _by_name_or_content(table, looks)

    def left() -> dict[str, Look]:
        return {name: look for name, look in looks.items() if name not in aside}

    aside |= dict.fromkeys(_covariate_series(table, list(left())), BACKGROUND)
    series = names.families(left())
    aside |= dict.fromkeys(_lone_text(left(), recipe, series), "holds text unlike the items' answers")
    continuous = looks_continuous(left())
    measured = Counter(series.get(name) for name, look in left().items() if look.kind == "measure")
    stepped = Counter(series.get(name) for name, look in left().items() if look.kind != "measure")
    for name, look in left().items():
        stem = series.get(name)
        if continuous and look.kind != "measure" and look.high - look.low < 5 and not (stem and measured[stem]):
            aside[name] = "has too few values for a continuous variable"
        elif not continuous and look.kind == "measure":
            long_scale = stem is not None and stepped[stem] and look.high - look.low <= 20
            if not (long_scale and len(table.columns[name].distinct) <= 21):
                aside[name] = TOO_MANY
    if not continuous:
        aside |= dict.fromkeys(_odd_scales(left(), series), UNLIKE_CODES)
    return aside, continuous
