"""The algorithms, in one family for each kind of model."""

from importlib import import_module

from irtstudio.algorithms.base import Algorithm, Family
from irtstudio.errors import InputError

FAMILIES = {"items": "item models", "linear": "the linear model", "regression": "latent regression"}


def family(name: str) -> Family:
    return import_module(f"{__name__}.{name}").FAMILY


def find_algorithm(family_name: str, name: str) -> Algorithm:
    offered = {algorithm.name: algorithm for algorithm in family(family_name).algorithms}
    if name in offered:
        return offered[name]
    uses = [title for other, title in FAMILIES.items() if any(a.name == name for a in family(other).algorithms)]
    reason = f"{name} is an algorithm for {' and '.join(uses)}" if uses else f"There is no algorithm called {name!r}"
    raise InputError(f"{reason}. For {FAMILIES[family_name]}, choose from {', '.join(offered)}.")
