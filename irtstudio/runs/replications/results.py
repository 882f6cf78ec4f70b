"""What a simulation study found: bias, Monte Carlo SD, RMSE, coverage, failures and time."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from irtstudio.analysis.recovery import Z_95
from irtstudio.arrays import Floats
from irtstudio.caching import cached_property

if TYPE_CHECKING:
    from irtstudio.classroom.plots.of_study import StudyPlots


@dataclass(frozen=True)
class Target:
    """One free parameter and its generating value."""

    kind: str  # "intercept", "slope" or "correlation"
    owner: str  # the item or factor
    name: str
    true: float


def _mean(values: Any) -> Any:
    """Down the first axis, over what is not NaN; NaN, without a warning, where nothing is."""
    values = np.asarray(values, float)
    counts = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(counts, counts, np.nan)


@dataclass(frozen=True, eq=False, repr=False)
class StudyResults:
    """A fit that gave no estimates has failed. One that ended short of the maximum is counted, and kept in."""

    targets: tuple[Target, ...]
    algorithms: tuple[str, ...]
    replications: tuple[dict[str, Any], ...]  # those that have finished, in any order
    planned: int
    only_converged: bool = False

    def converged_only(self) -> "StudyResults":
        """The same study, with bias, SD, RMSE and coverage taken over the converged fits alone."""
        return replace(self, only_converged=True)

    def _fits(self, algorithm: str) -> list[dict[str, Any]]:
        ordered = sorted(self.replications, key=lambda result: result["replication"])
        return [{**result, **result["fits"][algorithm]} for result in ordered]

    def _used(self, algorithm: str) -> list[dict[str, Any]]:
        fits = (fit for fit in self._fits(algorithm) if "failure" not in fit)
        return [fit for fit in fits if fit["converged"] or not self.only_converged]

    def _matrix(self, algorithm: str, key: str) -> Floats:
        rows = [fit[key] or [None] * len(self.targets) for fit in self._used(algorithm)]
        return np.array(rows, float).reshape(-1, len(self.targets))

    def _labels(self, algorithm: str) -> dict[str, Any]:
        rows = [(algorithm, target.owner, target.name, target.kind, target.true) for target in self.targets]
        return dict(zip(("algorithm", "item", "parameter", "kind", "true"), zip(*rows, strict=True), strict=True))

    def _measures(self, algorithm: str) -> pd.DataFrame:
        misses = self._matrix(algorithm, "estimates") - [target.true for target in self.targets]
        errors, count, bias = self._matrix(algorithm, "errors"), len(misses), _mean(misses)
        spread = misses.std(axis=0, ddof=1) if count > 1 else np.nan * bias
        measures = {
            "bias": bias,
            "bias_se": spread / np.sqrt(max(count, 1)),
            "sd": spread,
            "mean_se": _mean(errors),
            "rmse": np.sqrt(_mean(misses**2)),
            "coverage": _mean(np.where(np.isnan(errors), np.nan, np.abs(misses) <= Z_95 * errors)),
        }
        return pd.DataFrame(self._labels(algorithm) | measures)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """One row for each algorithm and parameter. `bias_se` is the Monte Carlo error of the bias."""
        return pd.concat([self._measures(algorithm) for algorithm in self.algorithms], ignore_index=True)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row for each algorithm: root mean squares over the parameters, and means over the fits."""
        rows = {}
        for algorithm in self.algorithms:
            own, fits = self.parameters[self.parameters.algorithm == algorithm], self._fits(algorithm)
            ended = [fit for fit in fits if "failure" not in fit]
            rows[algorithm] = {
                **{name: float(np.sqrt(_mean(own[name] ** 2))) for name in ("bias", "sd", "rmse")},
                "coverage": float(_mean(own.coverage)),
                "replications": len(fits),
                "failed": len(fits) - len(ended),
                "not_converged": sum(not fit["converged"] for fit in ended),
                **{name: float(_mean([fit[name] for fit in ended])) for name in ("iterations", "seconds")},
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("algorithm")

    @cached_property
    def fits(self) -> pd.DataFrame:
        """One row for each algorithm and replication, with its seed and its estimates."""
        names = [f"{target.owner} {target.name}" for target in self.targets]
        facts = ["replication", "seed", "converged", "shortfall", "iterations", "seconds", "failure"]
        rows = [
            {"algorithm": algorithm, **fit, **dict(zip(names, fit.get("estimates", ()), strict=False))}
            for algorithm in self.algorithms
            for fit in self._fits(algorithm)
        ]
        return pd.DataFrame(rows, columns=["algorithm", *facts, *names])

    @property
    def notes(self) -> list[str]:
        """Whatever was left out of a figure, and why."""
        found = []
        for algorithm in self.algorithms:
            fits = self._fits(algorithm)
            for reason, count in Counter(fit["failure"] for fit in fits if "failure" in fit).most_common(3):
                found.append(f"{algorithm} failed in {count} of {len(fits)} replications: {reason}")
            if short := sum(fit.get("converged") is False for fit in fits):
                fate = "left out of" if self.only_converged else "kept in"
                found.append(
                    f"{algorithm} ended short of the maximum in {short} of {len(fits)}; these are {fate} the figures."
                )
            used = self._used(algorithm)
            if 0 < (withheld := sum(fit["errors"] is None for fit in used)) < len(used):
                found.append(
                    f"{algorithm} had no standard errors in {withheld} of {len(used)}; coverage leaves these out."
                )
        return found

    @property
    def plot(self) -> "StudyPlots":
        """`.bias()` and others, as HoloViews objects. On its own, it lists them."""
        from irtstudio.classroom.plots.of_study import StudyPlots

        return StudyPlots(self)

    def __repr__(self) -> str:
        """Without timings, so that the seed fixes it."""
        tables = self.parameters.drop(columns="kind"), self.summary.drop(columns="seconds").reset_index()
        shown = (table.dropna(axis=1, how="all") for table in tables)
        return "\n\n".join(table.to_string(index=False, float_format="{:.3f}".format, na_rep="–") for table in shown)

    def _repr_html_(self) -> str:
        return self.summary.to_html(float_format="{:.3f}".format, na_rep="–")
