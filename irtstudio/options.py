"""Groups of options. Widgets, flags, keywords and the reference are all made from their `param` definitions."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import param

from irtstudio.errors import InputError

Group = TypeVar("Group", bound=param.Parameterized)


def option_names(group: Any) -> list[str]:
    return [name for name in group.param if name != "name"]


def option_values(group: param.Parameterized) -> dict[str, Any]:
    return {name: getattr(group, name) for name in option_names(group)}


def changed_values(group: param.Parameterized) -> dict[str, Any]:
    """The options that differ from their defaults."""
    defaults = option_values(type(group)())
    return {name: value for name, value in option_values(group).items() if value != defaults[name]}


def allowed(option: Any) -> str:
    """What an option accepts, in words."""
    if isinstance(option, param.Selector):
        return "one of " + ", ".join(str(choice) for choice in option.objects)
    if isinstance(option, param.Boolean):
        return "true or false"
    if isinstance(option, param.NumericTuple):
        return f"{option.length} numbers"
    if isinstance(option, param.Number):
        kind = "a whole number" if isinstance(option, param.Integer) else "a number"
        low, high = option.bounds or (None, None)
        if low is None:
            return kind
        return f"{kind} of at least {low:,}" if high is None else f"{kind} from {low:,} to {high:,}"
    return "text" if isinstance(option, param.String) else f"a {type(option).__name__.lower()}"


def configure(kind: type[Group], values: Mapping[str, Any]) -> Group:
    """Build a group from a user's values, with a plain sentence for any that it cannot take."""
    group = kind()
    for name, value in values.items():
        if name not in option_names(kind):
            raise InputError(f"There is no option {name!r} here. Choose from {', '.join(option_names(kind))}.")
        option = kind.param[name]
        if isinstance(option, param.Tuple) and isinstance(value, list):
            value = tuple(value)
        elif isinstance(value, np.generic):
            value = value.item()
        try:
            setattr(group, name, value)
        except InputError:
            raise
        except (ValueError, TypeError):
            raise InputError(f"The option {name} must be {allowed(option)}, not {value!r}.") from None
    return group


def take_options(values: dict[str, Any], kind: type[param.Parameterized]) -> dict[str, Any]:
    """Remove from `values`, and return, those that belong to this group."""
    return {name: values.pop(name) for name in option_names(kind) if name in values}
