"""What a run leaves behind: its records, its estimates and its verdict."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum

from irtstudio.algorithms.base import Settings
from irtstudio.algorithms.verdict import Assessment
from irtstudio.arrays import Floats
from irtstudio.models.parameters import Parameters
from irtstudio.models.priors import priors_in_force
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

    @property
    def largest_change(self) -> float:
        return max(self.intercept_change, float(self.slope_changes.max()))


class Outcome(Enum):
    CONVERGED = "converged"
    SHORT = "short"  # the algorithm's own rule was met, but not at the maximum
    LOCAL = "local maximum"  # it is at a maximum, but other starts found a higher one
    ITERATION_LIMIT = "iteration limit"
    STOPPED = "stopped"


@dataclass(frozen=True, eq=False)
class OtherStarts:
    """What a search for higher maxima found. The run's own start is among those counted."""

    tried: int
    agreed: int  # on the highest maximum
    higher: Parameters | None = None  # that maximum, if it is not the run's
    gain: float = 0.0  # over the maximum that the run reached first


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
    other_starts: OtherStarts | None = None  # of two stages, the first's

    @property
    def converged(self) -> bool:
        return self.outcome is Outcome.CONVERGED

    @property
    def next_start(self) -> Parameters:
        """Where a continued run begins."""
        return (self.other_starts and self.other_starts.higher) or self.parameters

    @property
    def _has_runaway_slopes(self) -> bool:
        return any(warning.kind is Kind.HEYWOOD for warning in self.assessment.warnings)

    @property
    def grid_error(self) -> float:
        """How far the algorithm's own log-likelihood is off, if its grid is to blame for the shortfall; otherwise 0."""
        error = 0.0 if self._has_runaway_slopes else self.assessment.grid_error  # no grid is fine enough for those
        return error if abs(error) > max(self.assessment.bound, self.assessment.shortfall / 4) else 0.0

    @property
    def _agreement(self) -> str:
        if self.other_starts is None:
            return ""
        whose = " of the items' scaling" * self.problem.two_stage
        starts, gain = f"{self.other_starts.agreed} of {self.other_starts.tried} starts{whose}", self.other_starts.gain
        if gain:
            return f"; {starts} agreed on it, {gain:,.1f} above the maximum that the run reached first"
        return f"; {starts} agreed, and none went higher"

    @property
    def shortfall_in_words(self) -> str:
        shortfall = self.assessment.shortfall
        return f"{shortfall:.2g}" if shortfall < 1 else f"{shortfall:,.1f}"

    @property
    def verdict(self) -> str:
        """One plain sentence. It contains the word "converged" only when that is so."""
        shortfall, count, others = self.assessment.shortfall, len(self.records), self.other_starts
        iterations = f"{count:,} {'further ' * self.continued}iteration{'s' * (count != 1)}"
        given = ", given the items" if self.problem.given_items else ""
        maximised, top = "log-likelihood", "maximum log-likelihood"
        if priors := " and ".join(priors_in_force(self.problem)):
            maximised, top = "log posterior", f"posterior mode (the likelihood times the prior on the {priors})"
        below = f"the {maximised} is about {self.shortfall_in_words} below the maximum{given}"
        if self.converged:
            within = f"within about {max(shortfall, 0.01):.2f} of the {top}{given}"
            return f"The fit converged in {iterations}, to {within}{self._agreement}."
        if self.outcome is Outcome.LOCAL and others:
            return (
                f"At a local maximum: the steps became small after {iterations}, but {others.agreed} of {others.tried} "
                f"starts agreed on a {maximised} about {others.gain:,.1f} higher; continue to go there."
            )
        if error := self.grid_error:
            return (
                f"Not at the maximum: after {iterations} {below}. The grid is too coarse, and reads {abs(error):,.1f} "
                f"too {'high' if error > 0 else 'low'}: use more nodes, or another algorithm such as auto."
            )
        if self.outcome is Outcome.STOPPED:
            return f"Unfinished: stopped after {iterations}, and {below}; continue to finish it."
        if self.outcome is Outcome.ITERATION_LIMIT:
            return f"Unfinished: at the limit of {iterations}, {below}; continue, or raise the limit."
        remedy = "continue with auto"
        if "draws" in self.settings.param or "last_draws" in self.settings.param:
            remedy += ", or use more draws"
        elif "tolerance" in self.settings.param:
            remedy += ", or with a smaller tolerance"
        if self._has_runaway_slopes or (self.algorithm == "auto" and self.assessment.warnings):
            remedy = "see the warnings"
        elif self.algorithm == "auto":
            remedy = "continue" + ", or try fewer factors" * (self.problem.factors > 1)
        searched = (
            f" Of {others.tried} starts, {others.agreed} agreed on these estimates."
            if others and not others.higher
            else ""
        )
        return f"Not at the maximum: the steps became small after {iterations}, but {below}; {remedy}.{searched}"

    @property
    def warnings(self) -> tuple[Notice, ...]:
        notes = [note if isinstance(note, Notice) else Notice(note) for note in self.problem.data.notes]
        found = [*notes, *self.assessment.warnings]
        if len(self.maxima) > 1:
            listed = ", ".join(f"{value:,.2f} ({count})" for value, count in self.maxima)
            runs = f"The {sum(count for _, count in self.maxima)} starts that ran in full"
            starts = runs + " in the items' scaling" * self.problem.two_stage
            sentence = f"{starts} reached {len(self.maxima)} distinct maxima, and the highest is reported: {listed}."
            found.append(Notice(sentence, Kind.SEVERAL_MAXIMA))
        return (*found, *([] if self.converged else [Notice(self.verdict, Kind.UNFINISHED)]))

    @property
    def reported(self) -> Parameters:
        """For showing: with groups, NaN where the reference group's answers allow no estimate."""
        groups = self.problem.groups
        return groups.reported(self.parameters.stacked).of_group(0) if groups else self.parameters

    def of_group(self, group: int) -> "Estimate":
        """For results about its people. The likelihood and the verdict remain those of all the groups."""
        assert self.problem.groups is not None
        rows, whole = self.problem.groups.members.rows[group], self.assessment
        return replace(
            self,
            problem=self.problem.groups.each[group],
            parameters=self.parameters.stacked.of_group(group),
            assessment=replace(whole, means=whole.means[rows], covariances=whole.covariances[rows]),
        )

    @property
    def last_stage(self) -> Problem:
        """The problem that `parameters` solve: of two stages, the second."""
        return self.problem.holding_items(self.parameters) if self.problem.two_stage else self.problem
