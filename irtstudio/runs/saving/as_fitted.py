"""A saved fit keeps the items and categories that it was fitted to, however this release would read its table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from irtstudio.data import keys, no_answer
from irtstudio.data.columns import expand_columns, fold
from irtstudio.data.dataset import Code
from irtstudio.data.recipe import Recipe
from irtstudio.data.roles import assign_roles
from irtstudio.errors import InputError
from irtstudio.models.model import Model
from irtstudio.options import option_values
from irtstudio.runs.setup import Setup


def _with_recipe(setup: Setup, **changes: Any) -> Setup:
    return replace(setup, recipe=Recipe(**option_values(setup.recipe) | changes))


def _with_items(setup: Setup, items: Sequence[str]) -> Setup:
    """Naming the items ends detection, so what it found (the weight, the key's columns) is named too."""
    if setup.model.fixed_items is not None:  # the first release used them all, whatever the recipe chose
        return _with_recipe(setup, items=[], ignore=[])
    table, columns = setup.table, list(setup.table.frame.columns)
    roles = assign_roles(table, setup.recipe, expand_columns(setup.model.other_columns, columns))
    key = keys.key_by_item(setup.recipe.key, roles.items, columns)
    own_key = keys.by_name({name: answers for name, answers in key.items() if name in items})
    return _with_recipe(setup, items=list(items), key=own_key, weight=roles.weight, id=roles.id)


def _with_first_release_codes(setup: Setup) -> Setup:
    """The first release took a code for missing only if it was declared as written, or stood apart in its own item.

    A keyed or dichotomised item has the same categories either way, so comparing those would not show the change.
    """
    table, recipe, data = setup.table, setup.recipe, setup.data
    if data.moments is not None:
        return setup
    items = [name for name in data.items if name in table.columns]
    apart = no_answer.apart_in_item(table, recipe, items)
    taken = [(name, doubt.codes) for doubt in data.doubts if not doubt.kept for name in doubt.columns]
    answers = [(name, code) for name, codes in taken for code in codes if code not in apart.get(name, codes)]
    for name in (name for name in items if not table.columns[name].numeric):
        column, written = table.columns[name], set(map(fold, (*recipe.missing, *table.missing_codes.get(name, ()))))
        missing = column.distinct[no_answer.declared(table, recipe, name)]
        answers += [(name, code) for code in missing if fold(code) not in written]
    valid = [f"{name}={code}" for name, code in answers if code in table.columns[name].codes]
    return _with_recipe(setup, valid=[*recipe.valid, *valid]) if valid else setup


def as_fitted(setup: Setup, items: list[str], categories: list[list[Code]], first_release: bool) -> Setup:
    """`setup` itself if it still gives these items and categories, and else with a recipe that does."""

    def checked(trial: Setup) -> Setup | None:
        trial = _with_first_release_codes(trial) if first_release else trial
        data = trial.problem.data
        return trial if list(data.items) == items and list(map(list, data.categories)) == categories else None

    try:
        if found := checked(setup):
            return found
    except InputError:  # the model may need a column that is now set aside
        pass
    named = _with_items(setup, items)
    if not categories and named.model.model == "auto":
        named = replace(named, model=Model(**option_values(named.model) | {"model": "linear"}))
    if found := checked(named):
        return found
    raise ValueError("a fit's items do not match its data")
