"""What a run leaves behind: its records, its estimates and its verdict."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

from irtstudio.algorithms.base import Assessment, Settings
from irtstudio.arrays import Floats
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem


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
    maxima: tuple[
        tuple[float, int], ...
    ] = ()  # with several starts: each distinct log-likelihood, and how many ended there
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
        below = f"the log-likelihood is about {distance} below the maximum"
        if self.converged:
            within = max(shortfall, 0.01)
            return f"The fit converged in {iterations}, to within about {within:.2f} of the maximum log-likelihood."
        if self.outcome is Outcome.STOPPED:
            return f"Unfinished: stopped after {iterations}, and {below}; continue to finish it."
        if self.outcome is Outcome.ITERATION_LIMIT:
            return f"Unfinished: at the limit of {iterations}, {below}; continue, or raise the limit."
        remedy = "continue with auto, or use more nodes or draws"
        if self.algorithm == "auto" or any("Heywood" in warning for warning in self.assessment.warnings):
            remedy = "see the warnings" if self.assessment.warnings else "continue, or try fewer factors"
        return f"Not at the maximum: the steps became small after {iterations}, but {below}; {remedy}."

    @property
    def warnings(self) -> tuple[str, ...]:
        found = [*self.problem.data.notes, *self.assessment.warnings]
        if len(self.maxima) > 1:
            listed = ", ".join(f"{value:,.2f} ({count})" for value, count in self.maxima)
            found.append(
                f"The starts reached {len(self.maxima)} distinct maxima, and the highest is reported: {listed}."
            )
        return (*found, *([] if self.converged else [self.verdict]))
