"""What a run leaves behind: its records, its estimates and its verdict."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from irtstudio.algorithms.base import Settings
from irtstudio.algorithms.verdict import Assessment
from irtstudio.arrays import Floats
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.notices import Kind, Notice


@dataclass(frozen=True, eq=False, slots=True)
class Record:
    """One iteration."""

    iteration: int
    seconds: float  # of computing, since the run began
    log_likelihood: float | None
    intercept_change: float  # the largest
    slope_changes: Floats  # the largest for each factor
    phase: str
    diagnostics: Mapping[str, float]
    parameters: Parameters | None  # kept for every early iteration, and for fewer and fewer later ones


class Outcome(Enum):
    CONVERGED = "converged"
    SHORT = "short"  # the algorithm's own rule was met, but not at the maximum
    ITERATION_LIMIT = "iteration limit"
    STOPPED = "stopped"


@dataclass(frozen=True, eq=False)
class Estimate:
    problem: Problem
    algorithm: str
    settings: Settings  # as they were in force
    route: str
    start: Parameters
    parameters: Parameters
    records: tuple[Record, ...]
    seconds: float
    outcome: Outcome
    assessment: Assessment
    # With several starts: each distinct log-likelihood, and how many ended there. Of two stages, it is the first's.
    maxima: tuple[tuple[float, int], ...] = ()
    continued: bool = False  # it began at estimates that it was given, not at its own starting values

    @property
    def converged(self) -> bool:
        return self.outcome is Outcome.CONVERGED

    @property
    def verdict(self) -> str:
        """One plain sentence. It contains the word "converged" only when that is so."""
        shortfall, count = self.assessment.shortfall, len(self.records)
        iterations = f"{count:,} iteration{'s' * (count != 1)}"
        distance = f"{shortfall:.2g}" if shortfall < 1 else f"{shortfall:,.1f}"
        given = ", given the items" if self.problem.given_items else ""
        below = f"the log-likelihood is about {distance} below the maximum{given}"
        if self.converged:
            within = f"within about {max(shortfall, 0.01):.2f} of the maximum log-likelihood{given}"
            return f"The fit converged in {iterations}, to {within}."
        if self.outcome is Outcome.STOPPED:
            return f"Unfinished: stopped after {iterations}, and {below}; continue to finish it."
        if self.outcome is Outcome.ITERATION_LIMIT:
            return f"Unfinished: at the limit of {iterations}, {below}; continue, or raise the limit."
        remedy = "continue with auto, or use more nodes or draws"
        if self.algorithm == "auto" or any(warning.kind is Kind.HEYWOOD for warning in self.assessment.warnings):
            remedy = "see the warnings" if self.assessment.warnings else "continue, or try fewer factors"
        return f"Not at the maximum: the steps became small after {iterations}, but {below}; {remedy}."

    @property
    def warnings(self) -> tuple[Notice, ...]:
        notes = [note if isinstance(note, Notice) else Notice(note) for note in self.problem.data.notes]
        found = [*notes, *self.assessment.warnings]
        if len(self.maxima) > 1:
            listed = ", ".join(f"{value:,.2f} ({count})" for value, count in self.maxima)
            starts = "The starts of the items' scaling" if self.problem.two_stage else "The starts"
            sentence = f"{starts} reached {len(self.maxima)} distinct maxima, and the highest is reported: {listed}."
            found.append(Notice(sentence, Kind.SEVERAL_MAXIMA))
        return (*found, *([] if self.converged else [Notice(self.verdict, Kind.UNFINISHED)]))

    @property
    def last_stage(self) -> Problem:
        """The problem that `parameters` solve: of two stages, the second."""
        return self.problem.holding_items(self.parameters) if self.problem.two_stage else self.problem
