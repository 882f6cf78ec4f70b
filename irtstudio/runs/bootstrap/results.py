"""What the bootstrap fits say about each item and each factor."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from irtstudio.analysis.rotation.rotated import congruences
from irtstudio.analysis.seeds import checked_stream
from irtstudio.arrays import Floats
from irtstudio.caching import cached_property
from irtstudio.data.phrases import counted, listing
from irtstudio.errors import InputError
from irtstudio.runs import frames
from irtstudio.runs.bootstrap.replicate import Plan, Replicate, replicate
from irtstudio.runs.fit import Fit
from irtstudio.runs.replications.executing import checked_workers, each_result

STABLE_FACTOR = 0.85  # a congruence that 95% of the samples must reach: "fair" (Lorenzo-Seva and ten Berge, 2006)
STABLE_ITEM = 0.75  # the share of samples in which it keeps its factor (Christensen and Golino, 2021)
WORTH_PROCESSES = 15.0  # seconds of fitting
MOST_REPLICATIONS = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class Stability:
    """`replicates` and `planned` are internal."""

    fit: Fit
    replicates: tuple[Replicate, ...]
    planned: int

    @cached_property
    def _fitted(self) -> list[Replicate]:
        found = sorted((own for own in self.replicates if own.loadings is not None), key=lambda own: own.number)
        if len(found) < 2:
            raise InputError("Fewer than two samples could be fitted. Ask for more, or fit a simpler model.")
        return found

    @cached_property
    def _loadings(self) -> Floats:
        return np.array([own.loadings for own in self._fitted])

    def _by_item(self, values: Floats) -> pd.DataFrame:
        return frames.by_item(values, self.fit.estimate.problem.data.items, self.fit.rotated.names)

    @property
    def replications(self) -> int:
        """The samples that were fitted."""
        return sum(own.loadings is not None for own in self.replicates)

    @property
    def loadings_sd(self) -> pd.DataFrame:
        return self._by_item(self._loadings.std(axis=0, ddof=1))

    @property
    def loadings_low(self) -> pd.DataFrame:
        """The 2.5th percentile of each loading."""
        return self._by_item(np.quantile(self._loadings, 0.025, axis=0))

    @property
    def loadings_high(self) -> pd.DataFrame:
        """The 97.5th."""
        return self._by_item(np.quantile(self._loadings, 0.975, axis=0))

    @property
    def factor_correlations_sd(self) -> pd.DataFrame:
        spreads = np.std([own.correlations for own in self._fitted], axis=0, ddof=1)  # type: ignore[arg-type]
        return frames.by_factor(spreads, self.fit.rotated.names)

    @property
    def table(self) -> pd.DataFrame:
        """Each item's `factor`, the `share` of samples in which it loads most there too, and that loading."""
        rotated, by_sample = self.fit.rotated, np.array([own.main_factors for own in self._fitted])
        cells = np.arange(len(rotated.loadings)), rotated.main_factors
        spreads = {"sd": self.loadings_sd, "low": self.loadings_low, "high": self.loadings_high}
        columns = {
            "factor": np.array(rotated.names)[rotated.main_factors],
            "share": (by_sample == rotated.main_factors).mean(axis=0),
            "loading": rotated.loadings[cells],
        }
        return pd.DataFrame(
            columns | {name: own.to_numpy()[cells] for name, own in spreads.items()}, self.loadings_sd.index
        )

    @property
    def factors(self) -> pd.DataFrame:
        """Each one's mean `congruence` with itself in the samples, and the `low` value that 95% of them reach."""
        found = np.linalg.diagonal(congruences(self.fit.rotated.loadings, self._loadings))
        low = np.quantile(found, 0.05, axis=0)
        columns = {"congruence": found.mean(axis=0), "low": low, "stable": low >= STABLE_FACTOR}
        return pd.DataFrame(columns, pd.Index(self.fit.rotated.names, name="factor"))

    @property
    def reading(self) -> str:
        factors, items = self.factors, self.table
        unstable, wandering = factors.index[~factors["stable"]], items.index[items["share"] < STABLE_ITEM]
        said = [f"Every factor reaches a congruence of {STABLE_FACTOR} in at least 95% of {self.replications} samples."]
        if len(unstable):
            said = [
                f"Unstable, with a congruence below {STABLE_FACTOR} in over 5% of the samples: {listing(unstable)}."
            ]
        if len(wandering):
            said.append(f"Keeping their factor in under {STABLE_ITEM:.0%} of them: {listing(wandering, 30)}.")
        return " ".join(said)

    @property
    def warnings(self) -> tuple[str, ...]:
        failed = len(self.replicates) - self.replications
        said = {
            f"{counted(failed, 'sample')} could not be fitted, so the rest make the structure look too stable.": failed,
            f"It was stopped after {len(self.replicates)} of {self.planned} samples.": len(self.replicates)
            < self.planned,
            "The fit itself is not at its maximum, which the samples are compared with.": not self.fit.converged,
        }
        return tuple(sentence for sentence, applies in said.items() if applies)

    def __repr__(self) -> str:
        tables = (own.to_string(float_format="{:.3f}".format) for own in (self.factors, self.table))
        return "\n\n".join([*tables, self.reading, *self.warnings])

    def _repr_html_(self) -> str:
        tables = "".join(own.to_html(float_format="{:.3f}".format) for own in (self.factors, self.table))
        return tables + f"<p>{escape(' '.join([self.reading, *self.warnings]))}</p>"


def bootstrap(
    fit: Fit,
    replications: int,
    seed: int,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Stability], None] = lambda so_far: None,
    stopped: Callable[[], bool] = lambda: False,
) -> Stability:
    """Each sample depends on the seed and its number alone, so the result is the same on any number of workers."""
    if not isinstance(replications, int | np.integer) or not 2 <= replications <= MOST_REPLICATIONS:
        raise InputError(f"Ask for 2 to {MOST_REPLICATIONS:,} replications, not {replications!r}.")
    checked_stream(seed, "bootstrap")
    if workers is None and fit.seconds * replications < WORTH_PROCESSES:
        workers = 1
    plan, numbers, done = Plan.of(fit, seed), range(1, replications + 1), []
    with closing(each_result(replicate, plan, numbers, checked_workers(workers), scheduler, stopped)) as results:
        for result in results:
            done.append(result)
            progress(Stability(fit, tuple(done), replications))
    return Stability(fit, tuple(done), replications)
