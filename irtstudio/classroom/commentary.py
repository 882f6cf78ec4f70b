"""A race in words: what it is waiting for, and what its table cannot say."""

from collections.abc import Sequence
from contextlib import suppress

from irtstudio.algorithms.estimate import Outcome
from irtstudio.classroom.paths import VERDICTS, Standings
from irtstudio.classroom.race import Race, checked_run, short_labels
from irtstudio.data.phrases import listing
from irtstudio.errors import InputError
from irtstudio.models.problem import Problem
from irtstudio.runs.control import Control
from irtstudio.runs.entrants import Entrant
from irtstudio.runs.lanes import Lane
from irtstudio.runs.time_left import slow_choice, time_left

SLOW = 0.25  # seconds for an iteration
LINING_UP = "Finding the maximum that everyone is measured against"
ITEMS_HELD = "Given the items, which were held and not estimated with the regression: {}. A joint fit may climb higher."
AS_PUBLISHED = "To race a paper's own algorithm, click its name above and switch on “As published”."


def on_slow_runners(problem: Problem, entrants: Sequence[Entrant]) -> str:
    """Before the start. A runner that cannot run is explained when the race is started."""
    said = []
    for label, entrant in zip(short_labels(problem.family, entrants), entrants, strict=True):
        with suppress(InputError):
            if slow := slow_choice(checked_run(problem, entrant, None, Control())):
                said.append(f"{label}: {slow}")
    return "\n".join(said)


def progress(race: Race, seconds: float) -> str:
    """Of a race that began so long ago."""
    if not race.runs:
        return f"{LINING_UP}… {seconds:.0f} s"
    running = [(lane, run) for lane, run in zip(race.standings.lanes, race.runs, strict=True) if not lane.ended]
    said = f"Racing for {seconds:.0f} s."
    for lane, run in running:
        if run.stage in ("checking", "trying other starts"):
            return f"{said} Checking how near the maximum {lane.label} is, off its clock."
    paces = {lane.label: run.records[-1].seconds / run.records[-1].iteration for lane, run in running if run.records}
    if begun := [lane.label for lane, run in running if run.stage != "waiting" and not run.records]:
        return f"{said} {begun[0]} is still on its first iteration, and the others wait for it."
    if paces and paces[slowest := max(paces, key=paces.__getitem__)] > SLOW:
        return (
            f"{said} {slowest} is slow here, at {paces[slowest]:.1f} s an iteration. End race keeps the paths so far."
        )
    return f"{said} Still running: {listing(paces)}." if paces else said


def progress_of_each(race: Race) -> str:
    """For where there is no chart to watch. A runner's time left is its own computing."""
    if not race.runs:
        return LINING_UP
    said = []
    for lane, run in zip(race.standings.lanes, race.runs, strict=True):
        state = ["finished"] if lane.ended else [f"iteration {len(run.records):,}", time_left(run)]
        said.append(f"{lane.label}: {', '.join(filter(None, state))}")
    return " · ".join(said)


def on_other_maxima(standings: Standings) -> str:
    table = standings.table()
    lower = table[table.status == VERDICTS[Outcome.LOCAL]]
    if lower.empty:
        return ""
    ends = "; ".join(f"{label} at one {shortfall:,.3f} below it" for label, shortfall in lower.shortfall.items())
    return (
        f"This likelihood has more than one maximum, and not everyone ended at the highest: {ends}. "
        "More iterations will not help, but another start may."
    )


def _on_improvements(lane: Lane) -> str:
    averaged = f"; it averages from iteration {lane.averaging_from:,}" if lane.averaging_from else ""
    return f"{lane.label}: {', '.join(lane.improvements)}{averaged}."


def small_print(standings: Standings) -> list[str]:
    lanes, said = standings.lanes, []
    if held := [lane.label for lane in lanes if lane.ending and lane.ending.given_items]:
        said.append(ITEMS_HELD.format(", ".join(held)))
    if improved := [_on_improvements(lane) for lane in lanes if lane.improvements]:
        said.append(" ".join(["A + marks our improvements on a paper.", *improved, AS_PUBLISHED]))
    if len({lane.model for lane in lanes}) > 1:
        said.append("The models differ, so each shortfall is from that model's own maximum.")
    if any(mark.log_prior < 0 for lane in lanes for mark in lane.marks[-1:]):
        said.append("There is a prior, so the maximum and the shortfalls are those of the log posterior.")
    return said
