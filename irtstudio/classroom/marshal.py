"""Turns one runner's records into the marks of its lane."""

from irtstudio.algorithms.base import Settings
from irtstudio.algorithms.estimate import Estimate, Outcome, Record
from irtstudio.classroom.improvements import is_averaged
from irtstudio.classroom.paths import Judge
from irtstudio.models.parameters import Parameters
from irtstudio.runs.lanes import BRIDGE_FIELDS, Ending, Lane


class Marshal:
    def __init__(self, lane: Lane, judge: Judge, settings: Settings) -> None:
        self._lane, self._judge, self._settings = lane, judge, settings
        self._last_bridged = 0  # an iteration
        self._bridge: dict[str, float] = {}

    def _note_bridge(self, record: Record) -> None:
        self._bridge = {}
        if "ratio" in record.diagnostics:
            self._last_bridged = record.iteration
            self._bridge = {name: record.diagnostics[name] for name in BRIDGE_FIELDS}

    def _mark(self, parameters: Parameters, record: Record) -> None:
        self._lane.marks.append(self._judge.mark(parameters, record)._replace(**self._bridge))  # type: ignore[arg-type]

    def see(self, record: Record, parameters: Parameters | None) -> bool:
        """Every record must be seen, in order. Returns whether this one was measured."""
        if self._lane.averaging_from is None and is_averaged(record, self._settings):
            self._lane.averaging_from = record.iteration
        after_a_gap = record.iteration > self._last_bridged + 1
        self._note_bridge(record)
        if parameters is None or not (self._judge.looks_at(record.iteration) or (self._bridge and after_a_gap)):
            return False
        self._mark(parameters, record)
        return True

    def finish(self, estimate: Estimate) -> None:
        """A runner, or its search of other starts, may have found a higher maximum than the one that was known."""
        lane, ending, others = self._lane, Ending.of(estimate), estimate.other_starts
        if estimate.records and lane.marks[-1].iteration < len(estimate.records):
            self._mark(estimate.parameters, estimate.records[-1])
        reached = lane.marks[-1].height + (others.gain if others and estimate.outcome is Outcome.LOCAL else 0.0)
        if reached > lane.known_top + ending.margin:
            lane.known_top = reached + ending.shortfall
        lane.estimate, lane.ending = estimate, ending
