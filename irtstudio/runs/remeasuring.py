"""Log-likelihoods for a finished run that nobody watched, from the estimates that it kept on the way."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from irtstudio.algorithms import algorithm_for
from irtstudio.algorithms.base import ACCURATE
from irtstudio.algorithms.estimate import Estimate, Record
from irtstudio.runs.blas import single_threaded_blas
from irtstudio.runs.watching import LikelihoodMonitor, accurate_log_likelihood

MOST_MONITORED, MOST_CHECKED = 60, 16  # iterations; an accurate integral costs several of the monitor's

_measured: WeakKeyDictionary[Estimate, tuple[Record, ...]] = WeakKeyDictionary()


def _spread(places: list[int], most: int) -> list[int]:
    """Closest at first, where a run moves most, and always with the last."""
    if len(places) <= most:
        return places
    steps = np.concatenate([np.geomspace(1, len(places), most // 2), np.linspace(1, len(places), most // 2)])
    return [places[step - 1] for step in np.unique(steps.round().astype(int))]


def _monitored(estimate: Estimate) -> tuple[Record, ...]:
    records, monitor = list(estimate.records), LikelihoodMonitor(estimate.problem)
    kept = {at: record.parameters for at, record in enumerate(records) if record.parameters is not None}
    for at in _spread(list(kept), MOST_MONITORED):
        records[at] = replace(records[at], log_likelihood=monitor(kept[at]))
    return tuple(records)


def _checked(estimate: Estimate) -> tuple[Record, ...]:
    """An E step's value belongs to the estimates before it, and so does the accurate one beside it."""
    records = list(estimate.records)
    before = [estimate.start, *(record.parameters for record in records[:-1])]
    kept = {at: parameters for at, parameters in enumerate(before) if parameters is not None}
    for at in _spread(list(kept), MOST_CHECKED):
        accurate = accurate_log_likelihood(estimate.problem, kept[at])
        records[at] = replace(records[at], diagnostics={**records[at].diagnostics, ACCURATE: accurate})
    return tuple(records)


def with_log_likelihoods(estimate: Estimate) -> Estimate:
    records, problem = estimate.records, estimate.problem
    is_approximate = algorithm_for(problem, estimate.algorithm).approximation and problem.model.latent != "histogram"
    if records and all(record.log_likelihood is None for record in records):
        measure = _monitored
    elif records and is_approximate and not any(ACCURATE in record.diagnostics for record in records):
        measure = _checked
    else:
        return estimate
    if estimate not in _measured:
        with single_threaded_blas():
            _measured[estimate] = measure(estimate)
    return replace(estimate, records=_measured[estimate])
