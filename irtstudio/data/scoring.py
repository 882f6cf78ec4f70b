"""How columns became a linear model's variables, kept with its fit so that new data are scored alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from irtstudio.data.coding import Coder
from irtstudio.data.columns import expand_columns, find_column, plain
from irtstudio.data.dataset import Scoring
from irtstudio.data.keys import by_name, key_by_item
from irtstudio.data.phrases import listing
from irtstudio.data.recipe import Recipe
from irtstudio.notices import Notice
from irtstudio.options import option_values

PARTS = {"missing": list, "key": list, "cut": int | float, "categories": list, "reversed_between": list}


def scoring_of(coder: Coder, name: str) -> Scoring:
    """Empty if the column's numbers were used as they are."""
    column, scoring = coder.table.columns[name], dict[str, Any]()
    if not (answered := coder.answered(name)).all():
        scoring["missing"] = [column.codes[at] for at in np.flatnonzero(~answered)]
    if name in coder.key:
        scoring["key"] = coder.key[name]
    elif name in coder.cuts:
        scoring["cut"] = coder.cuts[name]
    elif coder.is_counted(name):
        used = coder.code(name).categories
        return scoring | {"categories": [codes for label, codes in coder.steps(name) if label in used]}
    if name in coder.reversed and answered.any():
        values = coder.numbers(name)
        scoring["reversed_between"] = [plain(np.nanmin(values)), plain(np.nanmax(values))]
    return scoring


def checked_scoring(saved: Any) -> Scoring:
    """Raises ValueError for anything but what `scoring_of` gives."""
    if not isinstance(saved, dict) or not all(isinstance(value, PARTS.get(part, ())) for part, value in saved.items()):
        raise ValueError("an item's scoring is not as irtstudio wrote it")
    if "reversed_between" in saved:
        low, high = map(float, saved["reversed_between"])
        return saved | {"reversed_between": [plain(low), plain(high)]}
    return saved


def recipe_with(recipe: Recipe, scorings: Mapping[str, Scoring], columns: list[str]) -> Recipe:
    """`recipe` names the items. A key or a cut that it gives stands, since the options may have been rearranged."""
    key = key_by_item(recipe.key, recipe.items, columns)
    cuts = {find_column(name, columns): cut for name, cut in recipe.cut.items()}
    groups = {find_column(name, columns): own for name, own in recipe.recode.items()}
    turned, missing = set(expand_columns(recipe.reverse, columns)), list(recipe.missing)
    for name, scoring in scorings.items():
        missing += [f"{name}={code}" for code in scoring.get("missing", ())]
        if "key" in scoring:
            key.setdefault(name, scoring["key"])
        if "cut" in scoring:
            cuts.setdefault(name, scoring["cut"])
        if "categories" in scoring:  # in their final order
            groups[name] = scoring["categories"]
            turned.discard(name)
        if "reversed_between" in scoring:
            turned.add(name)
    changes = {"key": by_name(key), "cut": cuts, "recode": groups, "missing": missing}
    return Recipe(**option_values(recipe) | changes | {"reverse": [name for name in columns if name in turned]})


def notes_on(scorings: Mapping[str, Scoring]) -> list[Notice]:
    done = {"reversed_between": "reversed", "key": "scored by its key", "cut": "cut", "categories": "put in order"}
    changed = {words: [name for name in scorings if part in scorings[name]] for part, words in done.items()}
    parts = [f"{listing(names, 8)} {words}" for words, names in changed.items() if names]
    items = [name for names in changed.values() for name in names]
    return [Notice(f"As in the fit that the items came from: {'; '.join(parts)}.", items=items)] if parts else []
