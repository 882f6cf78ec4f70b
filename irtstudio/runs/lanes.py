"""What a race leaves of each runner: plain numbers, which a study file can hold."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from irtstudio.algorithms.estimate import Estimate, Outcome
from irtstudio.runs.entrants import Entrant


class Mark(NamedTuple):
    """Where a run stood after one iteration."""

    iteration: int
    seconds: float
    log_likelihood: float
    error: float
    change: float  # the largest in any slope or intercept
    log_prior: float = 0.0
    # By the runner's bridge sampling, if it has any; the names are those of its diagnostics.
    ratio: float = np.nan
    ratio_low: float = np.nan
    ratio_high: float = np.nan
    total: float = np.nan
    total_low: float = np.nan
    total_high: float = np.nan
    hellinger: float = np.nan

    @property
    def height(self) -> float:
        """What the run set out to maximise."""
        return self.log_likelihood + self.log_prior


BRIDGE_FIELDS = Mark._fields[Mark._fields.index("ratio") :]


class Ending(NamedTuple):
    """A runner's own verdict, which is about the maximum nearest to it."""

    outcome: Outcome
    shortfall: float
    bound: float  # the largest shortfall that counts as converged
    standard_error: float  # of its log-likelihood
    given_items: bool

    @classmethod
    def of(cls, estimate: Estimate) -> "Ending":
        judged = estimate.assessment
        given_items = bool(estimate.problem.given_items)
        return cls(estimate.outcome, judged.shortfall, judged.bound, judged.log_likelihood_se, given_items)

    @property
    def margin(self) -> float:
        """Two maxima that differ by less may be one, measured twice."""
        return self.bound + 4 * self.standard_error


@dataclass(eq=False)
class Lane:
    """One runner. Other threads may read it while it runs."""

    label: str
    algorithm: str
    improvements: tuple[str, ...] = ()  # ours on its paper, the most telling first
    bridged: bool = False  # whether its marks have bridge sampling
    model: int = 0  # runners with the same number climb the same surface
    known_top: float = -np.inf  # of that surface, apart from any mark
    marks: list[Mark] = field(default_factory=list)
    averaging_from: int | None = None  # an iteration
    ending: Ending | None = None
    failure: str = ""
    estimate: Estimate | None = None  # once it has ended; a study file does not keep it

    @property
    def ended(self) -> bool:
        return self.ending is not None or bool(self.failure)


class Entries(NamedTuple):
    """Who takes part for one kind of model, and the name of the start that they share."""

    family: str
    entrants: tuple[Entrant, ...]
    start: str


@dataclass(frozen=True, eq=False)
class SavedRace:
    """A study's race, on the data and the model of its `setup`."""

    chosen: Entries  # as on screen, which may have changed since they raced
    raced: Entries | None = None
    lanes: Sequence[Lane] = ()
    on_show: bool = False  # it ended after the latest fit, so the study opens on it
