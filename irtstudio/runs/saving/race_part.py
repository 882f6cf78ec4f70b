"""A study's race as a plain dictionary, and back. docs/saving.md describes the layout."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from irtstudio.algorithms import FAMILIES
from irtstudio.algorithms.estimate import Outcome
from irtstudio.runs.entrants import Entrant
from irtstudio.runs.lanes import Ending, Entries, Lane, Mark, SavedRace
from irtstudio.runs.saving.parts import fields_of

KnownSettings = Callable[[Mapping[str, Any]], dict[str, Any]]


def _pack_entries(entries: Entries) -> dict[str, Any]:
    return entries._asdict() | {"entrants": [fields_of(entrant) for entrant in entries.entrants]}


def _unpack_entries(saved: Mapping[str, Any], known: KnownSettings) -> Entries:
    entrants = tuple(Entrant(str(own["algorithm"]), known(own["settings"])) for own in saved["entrants"])
    if saved["family"] not in FAMILIES:
        raise ValueError("a race is of an unknown kind of model")
    return Entries(saved["family"], entrants, str(saved["start"]))


def _pack_lane(lane: Lane) -> dict[str, Any]:
    columns = np.array(lane.marks, float).reshape(-1, len(Mark._fields)).T
    return fields_of(lane, "estimate") | {
        "marks": {name: column.copy() for name, column in zip(Mark._fields, columns, strict=True)},
        "ending": lane.ending and lane.ending._asdict() | {"outcome": lane.ending.outcome.value},
    }


def _unpack_marks(saved: Mapping[str, Any]) -> list[Mark]:
    columns = {name: list(map(float, saved[name])) for name in Mark._fields}
    iterations = map(int, columns.pop("iteration"))
    return [Mark(*row) for row in zip(iterations, *columns.values(), strict=True)]


def _unpack_ending(saved: Mapping[str, Any]) -> Ending:
    shortfall, bound, standard_error = (float(saved[name]) for name in ("shortfall", "bound", "standard_error"))
    return Ending(Outcome(saved["outcome"]), shortfall, bound, standard_error, bool(saved["given_items"]))


def _unpack_lane(saved: Mapping[str, Any]) -> Lane:
    lane = Lane(
        str(saved["label"]),
        str(saved["algorithm"]),
        tuple(map(str, saved["improvements"])),
        bool(saved["bridged"]),
        int(saved["model"]),
        float(saved["known_top"]),
        _unpack_marks(saved["marks"]),
        saved["averaging_from"] and int(saved["averaging_from"]),
        saved["ending"] and _unpack_ending(saved["ending"]),
        str(saved["failure"]),
    )
    if not (lane.marks and lane.ended):
        raise ValueError("a race is incomplete")
    return lane


def pack_race(race: SavedRace) -> dict[str, Any]:
    return {
        "chosen": _pack_entries(race.chosen),
        "raced": race.raced and _pack_entries(race.raced),
        "lanes": [_pack_lane(lane) for lane in race.lanes],
        "on_show": race.on_show,
    }


def unpack_race(saved: Mapping[str, Any], known: KnownSettings) -> SavedRace:
    """`known` keeps those of a runner's settings that this release has."""
    chosen = _unpack_entries(saved["chosen"], known)
    raced = saved["raced"] and _unpack_entries(saved["raced"], known)
    return SavedRace(chosen, raced, [_unpack_lane(lane) for lane in saved["lanes"]], bool(saved["on_show"]))
