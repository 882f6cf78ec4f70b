"""A visitor's race, as the teaching views, links and the study file share it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from irtstudio.algorithms import find_algorithm
from irtstudio.classroom.paths import Standings
from irtstudio.classroom.race import check_start
from irtstudio.errors import InputError
from irtstudio.options import option_values
from irtstudio.runs.entrants import Entrant, check_entrants
from irtstudio.runs.lanes import Entries, SavedRace

if TYPE_CHECKING:
    from irtstudio.ui.state.store import Store

MOST_RUNNERS = 6
USUAL_START = "plain"


@dataclass(frozen=True, eq=False)
class Finished:
    subject: Any
    standings: Standings
    entries: Entries | None  # None for earlier fits, replayed
    latest_fit: object  # the history's last entry when it ended


def subject(store: "Store") -> Any:
    """Equal for as long as the data and the model stay the same."""
    return store.table, option_values(store.recipe), option_values(store.model)


def usual_race(store: "Store") -> list[Entrant]:
    factors = store.problem.factors if store.problem else 1
    quadrature = "em" if factors <= 2 else "adaptive-em" if factors <= 5 else "auto"
    names = {
        "items": [quadrature, "mcem", "mhrm"],
        "linear": ["em", "auto" if store.model.group else "ecme"],
        "regression": ["em" if factors <= 2 else "auto", "laplace-em", "importance-em"],
    }
    return [Entrant(name) for name in names[store.family]]


def chosen(store: "Store") -> Entries:
    """It has no entrants until some have been chosen for this kind of model."""
    entries = store.kept.get("line-up")
    return entries if entries and entries.family == store.family else Entries(store.family, (), USUAL_START)


def on_the_line(store: "Store") -> Entries:
    """Who would run if the race began now."""
    entries = chosen(store)
    return entries if entries.entrants else entries._replace(entrants=tuple(usual_race(store)))


def enter(store: "Store", entries: Entries) -> None:
    store.kept["line-up"] = entries._replace(start="factoring") if entries.start == "default" else entries


def hand_over(store: "Store", entrants: Sequence[Entrant], start: str = USUAL_START) -> None:
    """Make these the line-up, and this their start, for the data and model in the store."""
    enter(store, Entries(store.family, tuple(entrants), start))


def lesson_remark(store: "Store") -> str:
    """From the lesson whose data are on the line, if any."""
    index, _, setup = store.kept.get("lesson taken", (0, 1, None))
    if setup is None or setup.table is not store.table:
        return ""
    from irtstudio.classroom.lessons import LESSONS

    return LESSONS[index].in_the_race


def check_entries(entries: Entries) -> None:
    """For a line-up from a link or a file. Whether it suits the data is found when the race starts."""
    if len(entries.entrants) > MOST_RUNNERS:
        raise InputError(f"A race has room for {MOST_RUNNERS} runners, not {len(entries.entrants)}. Leave some out.")
    check_start(entries.family, entries.start)
    if entries.entrants:
        check_entrants(entries.entrants)
    for entrant in entries.entrants:
        find_algorithm(entries.family, entrant.algorithm).settings.in_force(entrant.settings)


def _latest_fit(store: "Store") -> object:
    return next(reversed(store.visitor.history.entries), None)


def keep_finished(store: "Store", standings: Standings, entries: Entries | None) -> None:
    store.kept["race"] = Finished(subject(store), standings, entries, _latest_fit(store))


def finished_race(store: "Store") -> Finished | None:
    """The last one, if it was on the present data and model."""
    finished = store.kept.get("race")
    return finished if finished and finished.subject == subject(store) else None


def race_to_save(store: "Store") -> SavedRace | None:
    """Replayed fits are left out: they may be of other data, and can be replayed again."""
    finished = finished_race(store)
    if finished and finished.entries:
        on_show = finished.latest_fit is _latest_fit(store)
        return SavedRace(on_the_line(store), finished.entries, finished.standings.lanes, on_show)
    return SavedRace(on_the_line(store)) if chosen(store) == store.kept.get("line-up") else None


def take_race(store: "Store", race: SavedRace | None) -> list[str]:
    """Make a study's race the visitor's, once the store has the study's data. Returns what had to be passed over."""
    if race is None:
        return []
    if race.lanes:
        keep_finished(store, Standings(race.lanes), race.raced)
    if race.on_show:
        store.view = "Race"
    try:
        check_entries(race.chosen)
    except InputError as error:
        return [f"This release cannot race the study's line-up again. {error}"]
    enter(store, race.chosen)
    return []
