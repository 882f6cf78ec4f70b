"""Horn's (1965) parallel analysis: the data's eigenvalues beside those of unrelated items."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from irtstudio.algorithms.factoring import least_squares_loadings
from irtstudio.analysis.correlations import Correlations, item_correlations
from irtstudio.analysis.seeds import checked_stream
from irtstudio.arrays import Floats
from irtstudio.data.dataset import DataSet
from irtstudio.data.phrases import counted
from irtstudio.errors import InputError
from irtstudio.kernels.blocks import checkpoint
from irtstudio.models.identification import most_factors
from irtstudio.models.model import MOST_FACTORS
from irtstudio.models.polychoric import smooth

if TYPE_CHECKING:
    from irtstudio.plots.of_dimensions import ParallelPlots

QUANTILE = 0.95
AFFORDABLE = 4e6  # people × pairs of items in one shuffled data set
MOST_FILLING_FACTORS = 20


class Scree(NamedTuple):
    observed: Floats
    chance: Floats  # the QUANTILE of each eigenvalue among unrelated items

    @property
    def above_chance(self) -> int:
        return int(np.argmin(np.append(self.observed > self.chance, False)))


@dataclass(frozen=True, eq=False, repr=False)
class ParallelAnalysis:
    """`suggested` counts the principal components above chance; `suggested_common` counts common factors, with
    squared multiple correlations on the diagonal. The first errs low and the second high.

    `source`, `components`, `common` and `common_is_usable` are internal.
    """

    items: tuple[str, ...]
    source: Correlations
    components: Scree
    common: Scree
    method: str  # how chance was worked out, as a sentence

    @property
    def suggested(self) -> int:
        return self.components.above_chance

    @property
    def suggested_common(self) -> int:
        return self.common.above_chance

    @property
    def common_is_usable(self) -> bool:
        """In a nearly singular matrix the squared multiple correlations are so large that every factor beats chance."""
        return self.suggested_common <= max(most_factors(len(self.items)), self.suggested)

    @property
    def correlations(self) -> pd.DataFrame:
        """NaN where too few people answered both items."""
        _, matrix, known = self.source
        return pd.DataFrame(np.where(known, matrix, np.nan), list(self.items), list(self.items))

    @property
    def eigenvalues(self) -> pd.DataFrame:
        columns = ["components", "components_chance", "common", "common_chance"]
        index = pd.RangeIndex(1, len(self.items) + 1, name="number")
        return pd.DataFrame(np.column_stack([*self.components, *self.common]), index, columns)

    @property
    def advice(self) -> str:
        beyond = max(self.suggested, self.suggested_common * self.common_is_usable) > MOST_FACTORS
        remedy = f" An exploratory model has {MOST_FACTORS} at most: for more, fit the items in parts."
        return self._suggestion + remedy * beyond

    @property
    def _suggestion(self) -> str:
        low, high = self.suggested, self.suggested_common * self.common_is_usable
        if max(low, high) == 0:
            return "Parallel analysis finds no factor: the items are no more related than chance would make them."
        text = f"Parallel analysis suggests {counted(low, 'factor')}"
        if not self.common_is_usable:
            return f"{text}, by principal components."
        if low == high:
            return f"{text}, by principal components and by common factors."
        return f"{text} by principal components, and {high} by common factors."

    @property
    def plot(self) -> "ParallelPlots":
        """`.scree()`, as a HoloViews object."""
        from irtstudio.plots.of_dimensions import ParallelPlots

        return ParallelPlots(self)

    def __repr__(self) -> str:
        shown = self.eigenvalues.head(max(self.suggested, self.suggested_common * self.common_is_usable) + 3)
        return f"{self.advice}\n{self.method}\n\n{shown.to_string(float_format='{:.3f}'.format)}"


def _shuffled(data: DataSet, rng: np.random.Generator) -> Iterator[Floats]:
    """Each item's answers dealt out afresh among those who gave one, which keeps its margins and its gaps."""
    people = np.repeat(np.arange(data.rows), data.counts.astype(int))
    name, cells = ("values", data.numbers()[people]) if data.answers is None else ("answers", data.answers[people])
    weights = None if data.sampling_weights is None else data.sampling_weights[people]
    copy = replace(data, counts=np.ones(len(people)), sampling_weights=weights, **{name: cells})  # type: ignore[arg-type]
    answered = [np.flatnonzero(column) for column in copy.given().T]
    while True:
        for column, rows in zip(cells.T, answered, strict=True):
            column[rows] = rng.permutation(column[rows])
        yield item_correlations(copy).matrix


def _wishart(items: int, people: int, rng: np.random.Generator) -> Iterator[Floats]:
    """The correlations of normal noise, by Bartlett's decomposition."""
    rank = min(items, people - 1)
    while True:
        root = np.tril(rng.normal(size=(items, rank)), -1)
        root[np.diag_indices(rank)] = np.sqrt(rng.chisquare(people - 1 - np.arange(rank)))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        yield root @ root.T


def _kept_by_categories(data: DataSet) -> Floats:
    """For each item, the share of a normal variable's variance that lies between its categories."""
    if data.answers is None:
        return np.ones(len(data.items))
    kept = []
    for answers in data.answers.T:
        totals = np.bincount(answers + 1, data.weights)[1:]
        shares = totals[totals > 0] / totals.sum()
        densities = np.exp(-0.5 * ndtri(np.cumsum(shares)[:-1]) ** 2) / np.sqrt(2 * np.pi)
        kept.append((np.diff(densities, prepend=0, append=0) ** 2 / shares).sum())
    return np.array(kept)


def _large_sample(data: DataSet, rng: np.random.Generator) -> Iterator[Floats]:
    """Among unrelated items, the correlations tend to independent normal variables of known variance."""
    given, items = data.given(), len(data.items)
    sums = np.zeros((2, items, items))
    for first in range(0, data.rows, 8192):
        rows = slice(first, first + 8192)
        block = given[rows].astype(np.float32)
        sums += [
            (block.T * weights[rows].astype(np.float32)) @ block for weights in (data.weights, data.squared_weights)
        ]
    kept = _kept_by_categories(data)
    errors = np.sqrt(sums[1] / np.maximum(sums[0] ** 2 * np.outer(kept, kept), 1e-30))
    while True:
        lower = np.tril(rng.normal(size=errors.shape) * errors, -1).clip(-1, 1)
        yield lower + lower.T + np.eye(items)


def _unrelated(data: DataSet, rng: np.random.Generator) -> tuple[str, Iterator[Floats]]:
    if data.moments is not None:
        return "samples of unrelated normal variables", _wishart(len(data.items), data.moments.sample_size, rng)
    pairs = len(data.items) ** 2 / 2
    if (data.people + 500) * pairs + 50 * data.people <= AFFORDABLE and not (data.counts % 1).any():
        return "shuffles of the answers", _shuffled(data, rng)
    return "draws from the large-sample distribution for unrelated items", _large_sample(data, rng)


def _eigenvalues(matrix: Floats) -> Floats:
    """Those of the matrix, and those of it with squared multiple correlations on the diagonal; largest first."""
    unique = 1 / np.diag(np.linalg.inv(smooth(matrix)))
    return np.linalg.eigvalsh(np.array([matrix, matrix - np.diag(unique)]))[:, ::-1]


def _filled_in(correlations: Correlations, chance: Floats) -> Floats:
    """Zeros for unknown pairs would pass for further factors, so the fewest factors that suffice fill them in."""
    _, matrix, known = correlations
    if not known.all():
        for factors in range(1, min(len(matrix), MOST_FILLING_FACTORS + 1)):
            loadings = least_squares_loadings(correlations.matrix, known, factors)
            matrix = np.where(known, correlations.matrix, loadings @ loadings.T)
            if np.linalg.eigvalsh(matrix)[-factors - 1] <= chance[factors]:
                break
    return matrix


def parallel_analysis(data: DataSet, seed: int = 1, replications: int | None = None) -> ParallelAnalysis:
    """By default there are 100 replications, and fewer beyond 200 items, where they vary less."""
    items = len(data.items)
    if items < 3:
        raise InputError(f"Parallel analysis needs at least 3 items, and there are {items}. Add items.")
    if replications is None:
        replications = int(np.clip(100 * (200 / items) ** 2, 20, 100))
    if not isinstance(replications, int | np.integer) or replications < 1:
        raise InputError(f"Parallel analysis needs a whole number of replications, at least 1, not {replications!r}.")
    correlations, draws = item_correlations(data), []
    source, matrices = _unrelated(data, checked_stream(seed, "parallel analysis"))
    for _ in range(replications):
        checkpoint.get()()
        draws.append(_eigenvalues(next(matrices) * correlations.known))
    chance = np.quantile(draws, QUANTILE, axis=0)
    observed = _eigenvalues(_filled_in(correlations, chance[0]))
    method = (
        f"Eigenvalues of the {correlations.kind} correlations, against the {QUANTILE * 100:.0f}th percentile of "
        f"{replications} {source} (seed {seed})."
    )
    if unknown := int((~correlations.known).sum()) // 2:
        method += f" Too few people answered {unknown:,} of the pairs of items; a factor model filled those in."
    return ParallelAnalysis(
        data.items, correlations, Scree(observed[0], chance[0]), Scree(observed[1], chance[1]), method
    )
