"""The choices that outlast reading the same file in another way."""

from collections.abc import Mapping
from typing import Any

from irtstudio.data.columns import expand_columns
from irtstudio.data.recipe import Recipe
from irtstudio.data.table import Table
from irtstudio.errors import InputError
from irtstudio.models.structure import loading_pattern

ONE_COLUMN = ("weight", "sampling_weight", "cluster", "stratum", "id", "group")
SOME_COLUMNS = ("items", "ignore", "reverse", "covariates", "categorical", "recode", "cut", "item_models", "free_items")
BY_POSITION = ("key", "target")


def _applies(name: str, value: Any, old: Table, new: Table) -> bool:
    columns = list(new.frame.columns)
    if name in Recipe.param and old.found.get("sheet") != new.found.get("sheet"):
        return False  # another sheet has other answers, with codes and a sample size of their own
    if columns == list(old.frame.columns):
        return True
    if name in ONE_COLUMN:
        return not value or value in columns
    if name == "fixed_items":
        return any(item["name"] in columns for item in value["items"])
    try:
        if name in SOME_COLUMNS:
            expand_columns(list(value), columns)
        elif name == "structure":
            loading_pattern(value, columns)
    except InputError:
        return False
    return name not in BY_POSITION


def still_applying(options: Mapping[str, Any], old: Table, new: Table) -> dict[str, Any]:
    """Those options of a Recipe, Model or Rotation, chosen for the `old` table, that make sense for the `new`."""
    kept = {name: value for name, value in options.items() if _applies(name, value, old, new)}
    return {name: value for name, value in kept.items() if name != "reference" or "group" in kept}
