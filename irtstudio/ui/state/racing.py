"""A visitor's race, as the teaching views, links and the study file share it."""

from typing import TYPE_CHECKING, Any

from irtstudio.options import option_values
from irtstudio.runs.entrants import Entrant

if TYPE_CHECKING:
    from irtstudio.ui.state.store import Store

MOST_RUNNERS = 6
USUAL_START = "plain"


def subject(store: "Store") -> Any:
    """Equal for as long as the data and the model stay the same."""
    return store.table, option_values(store.recipe), option_values(store.model)


def usual_race(store: "Store") -> list[Entrant]:
    factors = store.problem.factors if store.problem else 1
    quadrature = "em" if factors <= 2 else "adaptive-em" if factors <= 5 else "auto"
    names = {
        "items": [quadrature, "mcem", "mhrm"],
        "linear": ["em", "ecme"],
        "regression": ["em" if factors <= 2 else "auto", "laplace-em", "importance-em"],
    }
    return [Entrant(name) for name in names[store.family]]


def chosen_entrants(store: "Store") -> list[Entrant]:
    """None until some have been chosen for this kind of model."""
    chosen_for, entrants = store.kept.get("line-up", (None, []))
    return list(entrants) if chosen_for == store.family else []


def chosen_start(store: "Store") -> str:
    chosen_for, start = store.kept.get("start", (None, USUAL_START))
    return start if chosen_for == store.family else USUAL_START


def hand_over(store: "Store", entrants: list[Entrant], start: str = USUAL_START) -> None:
    """Make these the line-up, and this their start, for the data and model in the store."""
    store.kept["line-up"] = store.family, entrants
    store.kept["start"] = store.family, "factoring" if start == "default" else start
