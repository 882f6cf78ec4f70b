"""A run and those that it continued, as one series of iterations."""

from bisect import bisect_right
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

from irtstudio.algorithms import algorithm_for
from irtstudio.algorithms.base import ACCURATE, ON_CURVES, Algorithm
from irtstudio.algorithms.estimate import Estimate, Record
from irtstudio.algorithms.orientation import turn, turn_towards
from irtstudio.arrays import Floats
from irtstudio.runs.driver import Run
from irtstudio.runs.fit import Fit
from irtstudio.runs.remeasuring import with_log_likelihoods

OWN = "own"  # in a trace's diagnostics: an approximate log-likelihood


def iterations_behind(record: Record) -> int:
    """EM's log-likelihood comes from its E step, and so belongs to the estimates of the iteration before."""
    return int(OWN in record.diagnostics)


class Join(NamedTuple):
    """Where a run went on."""

    iteration: int  # the last before it
    label: str


def _algorithm_of(run: Run | Estimate) -> Algorithm:
    return run.algorithm if isinstance(run, Run) else algorithm_for(run.problem, run.algorithm)


def _goes_on_from(run: Run | Estimate, earlier: Estimate) -> bool:
    """A fit with fewer factors, or of other data, only gave it a start."""
    own, other = run.problem, earlier.problem
    return own.free.shape == other.free.shape and own.data.has_same_answers(other.data)


class Trace:
    """In its records `log_likelihood` is accurate, or missing; a rougher value is under `OWN` or `ON_CURVES`.

    The last run may still be growing. `previous` is the fit that it continued from. With `measured`, a finished run
    that nobody watched is given the log-likelihoods that it lacks.
    """

    def __init__(self, run: Run | Estimate, previous: Fit | None = None, measured: bool = False) -> None:
        self.runs = [run]
        while previous and _goes_on_from(run, previous.estimate):
            self.runs.insert(0, previous.estimate)
            previous = previous.previous
        if measured:
            self.runs = [with_log_likelihoods(own) if isinstance(own, Estimate) else own for own in self.runs]
        self.algorithms = [_algorithm_of(own) for own in self.runs]
        self.problem = run.problem
        is_exact = run.problem.model.latent == "histogram"  # whose nodes are the model itself
        self.approximations = ["" if is_exact else algorithm.approximation for algorithm in self.algorithms]
        self._offsets = [0, *accumulate(len(own.records) for own in self.runs[:-1])]
        self._turns = self._turns_to_last()

    def __len__(self) -> int:
        return self._offsets[-1] + len(self.runs[-1].records)

    def _turns_to_last(self) -> list[Floats]:
        """A fit's factors are put in a standard position at its end, which must not show as a leap in its slopes."""
        turns: list[Floats] = []
        for run, following in reversed(list(pairwise(self.runs))):
            kept = next((own.parameters for own in reversed(run.records) if own.parameters), run.start)
            assert kept is not None and following.start is not None
            target = turn(following.start, turns[0]) if turns else following.start
            turns.insert(0, turn_towards(self.problem, kept, target))
        return turns

    def __getitem__(self, place: int) -> Record:
        leg = bisect_right(self._offsets, place) - 1
        record = self.runs[leg].records[place - self._offsets[leg]]
        if leg < len(self._turns) and record.parameters is not None:
            record = replace(record, parameters=turn(record.parameters, self._turns[leg]))
        key = ON_CURVES if record.phase == ON_CURVES else OWN if self.approximations[leg] else None
        if key is None or record.log_likelihood is None:
            return record
        diagnostics = {**record.diagnostics, key: record.log_likelihood}
        return replace(record, log_likelihood=record.diagnostics.get(ACCURATE), diagnostics=diagnostics)

    @property
    def joins(self) -> list[Join]:
        steps = zip(self._offsets[1:], self.algorithms, self.algorithms[1:], strict=False)
        return [Join(at, "continued" + f" with {after.name}" * (after is not before)) for at, before, after in steps]

    @property
    def top(self) -> float | None:
        """The maximum by the verdict, on the footing of the trace's own values; None until there is a verdict."""
        if not isinstance(estimate := self.runs[-1], Estimate):
            return None
        last = self[len(self) - 1].log_likelihood if estimate.records else None
        # The last record may be of the estimates before the last step, or have been measured on other nodes.
        margin = 3 * estimate.assessment.log_likelihood_se + estimate.assessment.bound
        reached = estimate.assessment.log_likelihood
        if last is not None and (estimate.converged or abs(last - reached) < margin):
            reached = last
        others = estimate.other_starts
        return reached + estimate.assessment.shortfall + (others.gain if others and others.higher else 0.0)
