"""The words of a link. Options go by the names that they have as keywords and flags."""

import math
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

import param

from irtstudio.errors import InputError
from irtstudio.options import allowed
from irtstudio.ui.widgets.forms import as_text, from_text

LONGEST = 8000  # characters
# What may come from someone's data, whatever the table on screen: an option → what it is called in a sentence.
NEVER_HELD = {"fixed_items": "fixed items", "parameter_table": "parameter table", "target": "rotation target"}
# The options that name no column, and so are all that a link holds of a model for uploaded data.
ANONYMOUS = ("model", "link", "factors", "latent", "smoothing", "slope_prior", "intercept_prior", "guessing_prior")
# In these views the design is that of a form, and no data are made: a view's title → where its design is kept.
DESIGN_FORMS = {"Simulate": "design", "Simulation studies": "study design"}
BOOLEANS = {"true": True, "": True, "false": False}


def slug(title: str) -> str:
    return title.lower().replace(" ", "-")


def query_text(values: Mapping[str, Any]) -> str:
    words = {name: str(value).lower() if isinstance(value, bool) else as_text(value) for name, value in values.items()}
    return urlencode(words, safe=",=:~")


def read_value(name: str, option: Any, text: str) -> Any:
    """As a form would take it. `configure` then checks its bounds."""
    try:
        if isinstance(option, param.Boolean):
            return BOOLEANS[text.lower()]
        value = from_text(option, text)
        numbers = value if isinstance(value, tuple) else [value]
        if all(math.isfinite(number) for number in numbers if isinstance(number, float)):
            return value
    except (KeyError, ValueError, RecursionError):
        pass
    raise InputError(f"The option {name} must be {allowed(option)}, not {text!r}.")
