"""The user's choices that turn a table into a data set. Every value is JSON-able, so any choice can be repeated."""

import json
from typing import Any

import numpy as np
import param

from irtstudio.data.columns import split_list
from irtstudio.errors import InputError


def _builtin(value: Any) -> Any:
    """`value` in the types that JSON knows."""
    if isinstance(value, dict):
        return {str(key): _builtin(entry) for key, entry in value.items()}
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, str) and hasattr(value, "__iter__"):
        return [_builtin(entry) for entry in value]
    return value


class Listed(param.List):
    """A list that may also be given as "a,b,c" or as JSON."""

    def __set__(self, owner: Any, value: Any) -> None:
        value = split_list(value) if isinstance(value, str) else _builtin(value)
        super().__set__(owner, value if isinstance(value, list) else [] if value is None else [value])


class ByItem(param.Dict):
    """A dictionary from item names that may also be given as JSON."""

    def __set__(self, owner: Any, value: Any) -> None:
        try:
            value = json.loads(value or "{}") if isinstance(value, str) else _builtin(value or {})
        except ValueError:
            value = None
        if not isinstance(value, dict):
            raise InputError(f"The option {self.name} must be a JSON object with item names as its keys. {self.doc}")
        super().__set__(owner, value)


class Recipe(param.Parameterized):
    """Which columns play which role, and how their codes become categories."""

    items = Listed([], doc="Item columns, as A,B,C:F where C:F is a run; by default those that look like items.")
    weight = param.String(None, doc="The column that says how many people a row stands for.")
    sampling_weight = param.String(None, doc="The column of survey weights.")
    cluster = param.String(None, doc="The column that says which cluster, such as a school, a person was sampled in.")
    stratum = param.String(None, doc="The column of the strata within which clusters, or people, were sampled.")
    id = param.String(None, doc="The column that identifies each person.")
    ignore = Listed([], doc="Columns to leave out, as A,B,C:F.")
    keep = Listed([], doc="Columns that are items whatever they look like, beside those that are found, as A,B,C:F.")
    missing = Listed(
        [], label="Missing codes", doc="Further codes for no answer, such as 8,99; C:F=0 holds for those columns alone."
    )
    valid = Listed(
        [],
        label="Valid codes",
        doc="Codes that are real answers although they look like codes for no answer, such as 9 or C:F=9.",
    )
    key = Listed(
        [],
        doc="The right answer to each item, such as 1,4,5 or BDA, or by name as q1=B,q2=D; A|C accepts either, "
        "- skips one, and - alone says that no item needs a key.",
    )
    order = Listed([], doc="Text answers from lowest to highest, such as poor,fair,good.")
    reverse = Listed([], doc="Items whose categories are turned round, as A,B,C:F.")
    recode = ByItem({}, doc='An item\'s codes in groups from lowest to highest, such as {"A1": [[1, 2], [3], [4]]}.')
    cut = ByItem({}, doc='The lowest value that scores 1 when an item is dichotomised, such as {"A1": 4}.')
    sample_size = param.Integer(None, bounds=(2, None), doc="The number of people behind a correlation matrix.")
