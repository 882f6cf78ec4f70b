"""Each person's posterior moments, beside the generating values, another fit's, or another E step's."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from irtstudio.algorithms.regression.moments import PosteriorMoments, e_step_moments, offered_e_steps
from irtstudio.analysis.recovery import Agreement, Factors, agreement, align, generating_alignment, item_recovery
from irtstudio.analysis.subgroups import scale_caution
from irtstudio.arrays import Flags, Floats, Integers
from irtstudio.caching import cached_property
from irtstudio.data.groups import NO_GROUP
from irtstudio.data.phrases import counted
from irtstudio.errors import InputError

if TYPE_CHECKING:
    from irtstudio.runs.fit import Fit

NOTHING, TRUTH, ACCURATE = "Nothing", "Generating values", "Accurate integration"
E_STEPS: dict[str, tuple[str, dict[str, Any]]] = {
    "Quadrature": ("em", {}),
    "Laplace": ("laplace-em", {}),
    "Laplace, uncorrected": ("laplace-em", {"corrections": False}),
    "Importance sampling": ("importance-em", {}),
    "Importance, as published": ("importance-em", {"as_published": True}),
}
OWN = "This run's E step"


class Rival(NamedTuple):
    name: str
    fit: "Fit"


def e_steps_of(fit: "Fit") -> list[str]:
    """The ways to a regression's posterior moments, the run's own first."""
    estimate = fit.estimate
    if not estimate.problem.has_regression:
        return []
    offered = offered_e_steps(estimate)
    others = [title for title, (algorithm, _) in E_STEPS.items() if algorithm in offered]
    return [OWN] * (estimate.algorithm in offered) + [ACCURATE, *others]


def _moments(fit: "Fit", source: str) -> PosteriorMoments:
    estimate = fit.estimate
    if source in E_STEPS:
        found = e_step_moments(estimate, E_STEPS[source][0], **E_STEPS[source][1])
    elif source == OWN:
        found = e_step_moments(estimate)
    else:
        found = PosteriorMoments(estimate.assessment.means, estimate.assessment.covariances)
    return found.transformed(fit.rotated.transform)


def _outside_groups(fit: "Fit") -> Flags:
    data = fit.estimate.problem.data
    return np.zeros(data.rows, bool) if data.groups is None else data.groups.of_row == NO_GROUP


def _on_groups(fit: "Fit") -> str:
    problem = fit.estimate.problem
    if problem.groups is None:
        return ""
    said = [f"Each person is scored under their own group of {problem.groups.members.column}."]
    if caution := scale_caution(problem):
        said.append(f"{caution}, since each has an origin of its own.")
    if outside := int(_outside_groups(fit).sum()):
        said.append(f"This leaves out {counted(outside, 'row')} outside the groups.")
    return " ".join(said)


@dataclass(frozen=True, eq=False)
class Comparison:
    fit: "Fit"
    source: str
    own: PosteriorMoments
    sds: Floats
    against: str = ""
    other_means: Floats | None = None
    other_sds: Floats | None = None
    items: dict[str, pd.DataFrame] = field(default_factory=dict)
    note: str = ""
    is_against_a_fit: bool = False
    unscored: Flags | None = None  # the rows that the other fit leaves out

    @cached_property
    def rows(self) -> Integers:
        """Those that have scores on both sides. The values of any other mean nothing."""
        outside = _outside_groups(self.fit)
        return np.flatnonzero(~(outside if self.unscored is None else outside | self.unscored))

    @property
    def _counts(self) -> Floats:
        return self.fit.estimate.problem.data.counts[self.rows]

    @property
    def notes(self) -> list[str]:
        return list(filter(None, [_on_groups(self.fit), self.note]))

    def of_means(self, k: int) -> Agreement:
        """Intervals are for θ, so they have a coverage only against its generating values."""
        assert self.other_means is not None
        sds = self.sds[self.rows, k] if self.other_sds is None else None
        return agreement(self.other_means[self.rows, k], self.own.means[self.rows, k], sds, self._counts)

    def of_sds(self, k: int) -> Agreement:
        assert self.other_sds is not None
        return agreement(self.other_sds[self.rows, k], self.sds[self.rows, k], None, self._counts)

    def table(self) -> pd.DataFrame:
        """A row for each factor."""
        rows, counts, sds = [], self._counts, self.sds[self.rows]
        for k in range(self.sds.shape[1]):
            row = {"Mean posterior SD": float(np.average(sds[:, k], weights=counts))}
            if self.other_means is not None:
                found = self.of_means(k)
                row |= {"Correlation of means": found.correlation, "RMSE": found.rmse, "Largest gap": found.largest}
                row |= {} if found.coverage is None else {"95% intervals cover": found.coverage}
            if self.other_sds is not None:
                ratios = sds[:, k] / np.maximum(self.other_sds[self.rows, k], 1e-12)
                row["Mean ratio of SDs"] = float(np.average(ratios, weights=counts))
            rows.append(row)
        return pd.DataFrame(rows, pd.Index(self.fit.rotated.names, name="Factor"))


def _same_people(fit: "Fit", other: "Fit") -> bool:
    """The tables need not be one object, since an older fit is read back from its file."""
    first, second = fit.setup.table.frame, other.setup.table.frame
    shared = [name for name in fit.estimate.problem.data.items if name in first and name in second]
    if len(first) != len(second) or not shared:
        return False
    return first is second or all(first[name].astype(str).equals(second[name].astype(str)) for name in shared[:5])


def compare(fit: "Fit", source: str = ACCURATE, against: str | Rival = NOTHING) -> Comparison:
    own, estimate = _moments(fit, source), fit.estimate
    alone = Comparison(fit, source, own, own.sds)
    if against == NOTHING:
        return alone
    if isinstance(against, Rival):
        if not _same_people(fit, against.fit):
            raise InputError(f"{against.name} was fitted to other people. Choose a fit of these data.")
        other = against.fit.estimate
        alignment = align(Factors.fitted(other), Factors.fitted(estimate)).then(fit.rotated.transform)
        moments = e_step_moments(other).transformed(alignment.matrix)
        means, note = moments.means + alignment.shift, alignment.description
        if caution := scale_caution(other.problem):
            note += f" {caution} in {against.name}."
        beside = replace(alone, against=against.name, other_means=means, other_sds=moments.sds, note=note)
        return replace(beside, is_against_a_fit=True, unscored=_outside_groups(against.fit))
    if against == TRUTH:
        assert estimate.problem.data.truth is not None
        alignment, items = generating_alignment(estimate, fit.rotated), item_recovery(estimate, fit.rotated)
        theta = alignment.apply(estimate.problem.data.truth.theta)
        return replace(alone, against=TRUTH, other_means=theta, items=items, note=alignment.description)
    moments, note = _moments(fit, against), "Both are worked out at this fit's estimates."
    return replace(alone, against=against, other_means=moments.means, other_sds=moments.sds, note=note)
