"""The best of the runs that the setting `starts` asks for."""

from dataclasses import replace

from irtstudio.algorithms.base import Settings
from irtstudio.algorithms.estimate import Estimate, OtherStarts, Outcome
from irtstudio.algorithms.maxima.search import LEAST_GAIN


def _height(estimate: Estimate) -> float:
    return estimate.assessment.height


def _by_maximum(estimates: list[Estimate]) -> list[list[Estimate]]:
    """The highest first."""
    groups: list[list[Estimate]] = []
    for estimate in sorted(estimates, key=_height, reverse=True):
        margin = 0.01 + 3 * estimate.assessment.log_likelihood_se + 2 * estimate.assessment.shortfall
        if groups and _height(groups[-1][0]) - _height(estimate) <= margin:
            groups[-1].append(estimate)
        else:
            groups.append([estimate])
    return groups


def _all_starts(estimates: list[Estimate], highest: list[Estimate], best: Estimate) -> OtherStarts:
    """These runs, together with the first one's own search."""
    first = estimates[0]
    if first.other_starts is None:
        return OtherStarts(len(estimates), len(highest))
    search, tried = first.other_starts, first.other_starts.tried + len(estimates) - 1
    lead = _height(first) + (search.gain if search.higher else 0) - _height(best)  # of what the search found
    if search.higher and lead > LEAST_GAIN + 3 * best.assessment.log_likelihood_se + best.assessment.shortfall:
        return replace(search, tried=tried, gain=lead)
    if first in highest:
        return OtherStarts(tried, len(highest) + search.agreed - 1)
    return OtherStarts(tried, len(highest) + search.agreed * (search.higher is not None and lead > -LEAST_GAIN))


def best_of(estimates: list[Estimate], settings: Settings) -> Estimate:
    """With the distinct maxima among them. The first is kept if it is as high as any."""
    groups, first = _by_maximum(estimates), estimates[0]
    best = first if first in groups[0] and first.converged else groups[0][0]
    other_starts, outcome = _all_starts(estimates, groups[0], best), best.outcome
    if outcome in (Outcome.CONVERGED, Outcome.LOCAL):
        outcome = Outcome.LOCAL if other_starts.higher else Outcome.CONVERGED
    return replace(
        best,
        settings=settings,
        seconds=sum(estimate.seconds for estimate in estimates),
        outcome=outcome,
        maxima=tuple((group[0].assessment.log_likelihood, len(group)) for group in groups),
        continued=first.continued,
        other_starts=other_starts,
    )
