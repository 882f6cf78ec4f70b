"""The algorithms, in one family for each kind of model."""

from importlib import import_module
from typing import Any

from irtstudio.algorithms.base import Algorithm, Family
from irtstudio.algorithms.groups.family import algorithm_by_group, family_by_group
from irtstudio.errors import InputError
from irtstudio.models.problem import Problem
from irtstudio.options import option_names

FAMILIES = {"items": "item models", "linear": "the linear model", "regression": "latent regression"}


def family(name: str) -> Family:
    return import_module(f"{__name__}.{name}").FAMILY


def family_for(problem: Problem) -> Family:
    own = family(problem.family)
    return family_by_group(own) if problem.groups else own


def find_algorithm(family_name: str, name: str) -> Algorithm:
    offered = {algorithm.name: algorithm for algorithm in family(family_name).algorithms}
    if name in offered:
        return offered[name]
    uses = [title for other, title in FAMILIES.items() if any(a.name == name for a in family(other).algorithms)]
    reason = f"{name} is an algorithm for {' and '.join(uses)}" if uses else f"There is no algorithm called {name!r}"
    raise InputError(f"{reason}. For {FAMILIES[family_name]}, choose from {', '.join(offered)}.")


def algorithm_for(problem: Problem, name: str) -> Algorithm:
    """Items and a regression are estimated together just as items are alone."""
    joint = problem.has_regression and not problem.given_items and name == "auto"
    algorithm = find_algorithm("items" if joint else problem.family, name)
    return algorithm_by_group(algorithm) if problem.groups else algorithm


def problem_for(problem: Problem, algorithm: str) -> Problem:
    """A regression's named E steps are those of the paper, which holds the items."""
    return problem if algorithm == "auto" else problem.in_two_stages()


def algorithm_names() -> list[str]:
    return list(dict.fromkeys(algorithm.name for name in FAMILIES for algorithm in family(name).algorithms))


def all_settings() -> dict[str, dict[str, Any]]:
    """Every setting's name → the algorithms that have it → its `param` definition there."""
    found: dict[str, dict[str, Any]] = {}
    for algorithm in (algorithm for name in FAMILIES for algorithm in family(name).algorithms):
        for setting in option_names(algorithm.settings):
            found.setdefault(setting, {}).setdefault(algorithm.name, algorithm.settings.param[setting])
    return found


def widest_definition(users: dict[str, Any]) -> Any:
    """Of one setting's definitions in `all_settings`, the first with the most choices."""
    return max(users.values(), key=lambda option: len(getattr(option, "objects", ())))
