"""How columns became items or variables, kept with a fit so that new data are scored alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from irtstudio.data.coding import Coder
from irtstudio.data.columns import expand_columns, find_column, plain
from irtstudio.data.dataset import Scoring
from irtstudio.data.keys import Key, by_name, key_by_item
from irtstudio.data.phrases import listing
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table
from irtstudio.notices import Notice
from irtstudio.options import option_values

PARTS = {"missing": list, "key": list, "cut": int | float, "recode": list, "categories": list, "reversed_between": list}


def _missing(coder: Coder, name: str) -> Scoring:
    codes = [coder.table.columns[name].codes[at] for at in np.flatnonzero(~coder.answered(name))]
    return {"missing": codes} if codes else {}


def item_scoring(coder: Coder, name: str) -> Scoring:
    """Empty unless it is keyed, cut or recoded: any other item's categories are the file's own codes."""
    if name in coder.key:
        return _missing(coder, name) | {"key": coder.key[name]}
    if name in coder.cuts:
        return _missing(coder, name) | {"cut": coder.cuts[name]}
    if name in coder.groups:
        return _missing(coder, name) | {"recode": [codes for _, codes in coder.steps(name)]}
    return {}


def variable_scoring(coder: Coder, name: str) -> Scoring:
    """For the linear model. Empty if the column's numbers were used as they are."""
    dichotomised = name in coder.key or name in coder.cuts
    scoring = item_scoring(coder, name) if dichotomised else _missing(coder, name)
    if not dichotomised and coder.is_counted(name):
        used = coder.code(name).categories
        return scoring | {"categories": [codes for label, codes in coder.steps(name) if label in used]}
    if name in coder.reversed and coder.answered(name).any():
        values = coder.numbers(name)
        scoring["reversed_between"] = [plain(np.nanmin(values)), plain(np.nanmax(values))]
    return scoring


def checked_scoring(saved: Any) -> Scoring:
    """Raises ValueError for anything but what the two functions above give."""
    if not isinstance(saved, dict) or not all(isinstance(value, PARTS.get(part, ())) for part, value in saved.items()):
        raise ValueError("an item's scoring is not as irtstudio wrote it")
    if "reversed_between" in saved:
        low, high = map(float, saved["reversed_between"])
        return saved | {"reversed_between": [plain(low), plain(high)]}
    return saved


def _key_and_cuts(recipe: Recipe, columns: list[str]) -> tuple[Key, dict[str, Any]]:
    """As the user gives them, by column."""
    cuts = {find_column(name, columns): cut for name, cut in recipe.cut.items()}
    return key_by_item(recipe.key, recipe.items, columns), cuts


def _groups(recipe: Recipe, columns: list[str]) -> dict[str, Any]:
    return {find_column(name, columns): groups for name, groups in recipe.recode.items()}


def on_already_scored(table: Table, scorings: Mapping[str, Scoring], recipe: Recipe) -> list[Notice]:
    """A notice if items that had other codes, and were keyed or cut, here hold 0 and 1 alone."""
    scorings = {name: scoring for name, scoring in scorings.items() if "recode" not in scoring}
    right = {code for scoring in scorings.values() for code in scoring.get("key", ())}
    cuts = [scoring["cut"] for scoring in scorings.values() if "cut" in scoring]
    had_other_codes = bool(right - {0, 1}) or any(not 0 < cut <= 1 for cut in cuts)
    codes = {code for name in scorings for code in table.columns[name].codes}
    if not had_other_codes or codes != {0, 1} or any(_key_and_cuts(recipe, list(table.columns))):
        return []
    sentence = (
        "The fixed items were keyed or cut, but these data hold only 0 and 1, and so were taken as already scored. "
        "If they are raw answers, repeat the fit's --key or --cut."
    )
    return [Notice(sentence, items=scorings)]


def recipe_with(recipe: Recipe, scorings: Mapping[str, Scoring], columns: list[str]) -> Recipe:
    """`recipe` names the items. A key, cut or recoding that it gives stands: the options may have been rearranged."""
    key, cuts = _key_and_cuts(recipe, columns)
    groups = _groups(recipe, columns)
    turned, missing = set(expand_columns(recipe.reverse, columns)), list(recipe.missing)
    for name, scoring in scorings.items():
        missing += [f"{name}={code}" for code in scoring.get("missing", ())]
        is_given = name in key or name in cuts
        if "key" in scoring and not is_given:
            key[name] = scoring["key"]
        if "cut" in scoring and not is_given:
            cuts[name] = scoring["cut"]
        if "recode" in scoring and not is_given:
            groups.setdefault(name, scoring["recode"])
        if "categories" in scoring:  # in their final order
            groups[name] = scoring["categories"]
            turned.discard(name)
        if "reversed_between" in scoring:
            turned.add(name)
    changes = {"key": by_name(key), "cut": cuts, "recode": groups, "missing": missing}
    return Recipe(**option_values(recipe) | changes | {"reverse": [name for name in columns if name in turned]})


def notes_on(scorings: Mapping[str, Scoring], recipe: Recipe, columns: list[str]) -> list[Notice]:
    """Nothing is said of an item for which `recipe` has a key, a cut or a recoding of its own."""
    key, cuts = _key_and_cuts(recipe, columns)
    regrouped = [name for name in _groups(recipe, columns) if "recode" in scorings.get(name, {})]
    own = {*key, *cuts, *regrouped}
    scorings = {name: scoring for name, scoring in scorings.items() if name not in own}
    done = {"reversed_between": "reversed", "key": "scored by its key", "cut": "cut", "categories": "put in order"}
    done |= {"recode": "regrouped", "missing": "with its codes for no answer"}
    changed = {words: [name for name in scorings if part in scorings[name]] for part, words in done.items()}
    parts = [f"{listing(names, 8)} {words}" for words, names in changed.items() if names]
    items = [name for names in changed.values() for name in names]
    return [Notice(f"As in the fit that the items came from: {'; '.join(parts)}.", items=items)] if parts else []
