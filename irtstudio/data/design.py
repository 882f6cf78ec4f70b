"""Clusters and strata: how the people were sampled."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from irtstudio.arrays import Flags, Floats, Integers
from irtstudio.data.columns import plain
from irtstudio.data.phrases import counted, listing
from irtstudio.errors import InputError
from irtstudio.notices import Kind, Notice

FEWEST_CLUSTERS = 3  # for the error of a group's mean or effect
FEW_CLUSTERS = 30  # beyond the number of strata; with fewer, a sandwich is noticeably too small


@dataclass(frozen=True, eq=False)
class SamplingDesign:
    """Without clusters each person is sampled alone; without strata there is one."""

    cluster_column: str | None
    stratum_column: str | None
    cluster_of_row: Integers | None
    stratum_of_row: Integers
    units: Floats  # the clusters, or else the people, in each stratum
    notes: tuple[Notice, ...] = ()

    @property
    def degrees_of_freedom(self) -> float:
        return float(self.units.sum() - len(self.units))

    @property
    def description(self) -> str:
        clusters = f"{counted(self.units.sum(), 'cluster')} ({self.cluster_column})"
        strata = f"{counted(len(self.units), 'stratum', 'strata')} ({self.stratum_column})"
        return " in ".join([clusters] * bool(self.cluster_column) + [strata] * bool(self.stratum_column))

    def of_rows(self, rows: Integers) -> "SamplingDesign":
        """Some of the people, who were still sampled among all the clusters and strata."""
        clusters = None if self.cluster_of_row is None else self.cluster_of_row[rows]
        return replace(self, cluster_of_row=clusters, stratum_of_row=self.stratum_of_row[rows])

    def has_too_few_clusters(self, rows: Flags) -> bool:
        """Whether these rows lie in so few clusters that a sandwich has next to nothing to compare."""
        return self.cluster_of_row is not None and len(np.unique(self.cluster_of_row[rows])) < FEWEST_CLUSTERS


def _numbered(cells: pd.Series, role: str, answered: Flags) -> tuple[Integers, list[object]]:
    """A row without answers adds nothing, so it may be blank, and then goes with the first."""
    numbers, codes = pd.factorize(cells)
    if (blank := (numbers < 0) & answered).any():
        raise InputError(
            f"The {role} column '{cells.name}' is blank in {counted(blank.sum(), 'row')} with answers, first in row "
            f"{blank.argmax() + 1}. Fill in those cells, or remove those rows.",
            Kind.DESIGN,
            [str(cells.name)],
        )
    return numbers.clip(0), [plain(code) for code in codes]


def _check_units(units: Floats, strata: list[object], cluster: str | None, stratum: str | None) -> None:
    lonely = [strata[h] for h in np.flatnonzero(units < 2)]
    if lonely and stratum is None:
        sentence = f"Everyone is in one cluster of '{cluster}', and standard errors need many. Leave out --cluster."
        raise InputError(sentence, Kind.DESIGN, [str(cluster)])
    if lonely:
        which = f"stratum {lonely[0]} has" if len(lonely) == 1 else f"strata {listing(lonely, 8)} each have"
        raise InputError(
            f"In '{stratum}', the {which} only one {'cluster' if cluster else 'person'}, so the variance within cannot "
            "be estimated. Merge such a stratum with a similar one, or leave out --stratum.",
            Kind.DESIGN,
            map(str, lonely),
        )


def read_design(
    background: pd.DataFrame, cluster: str | None, stratum: str | None, counts: Floats, answered: Flags
) -> SamplingDesign | None:
    if cluster is None and stratum is None:
        return None
    if fitted := [name for name in (cluster, stratum) if name and name not in background]:
        raise InputError(f"'{fitted[0]}' is a fixed item, so it cannot describe the sample.", Kind.DESIGN, fitted)
    stratum_of_row, strata = np.zeros(len(counts), int), list[object](["all"])
    if stratum is not None:
        stratum_of_row, strata = _numbered(background[stratum], "stratum", answered)
    if cluster is None:
        units = np.bincount(stratum_of_row, counts).astype(float)
        _check_units(units, strata, cluster, stratum)
        return SamplingDesign(None, stratum, None, stratum_of_row, units)

    codes, clusters = _numbered(background[cluster], "cluster", answered)
    placed = background[[name for name in (cluster, stratum) if name]].notna().all(axis=1).to_numpy()
    pairs, numbers = np.unique(np.column_stack([stratum_of_row, codes])[placed], axis=0, return_inverse=True)
    cluster_of_row = np.zeros(len(counts), int)
    cluster_of_row[placed] = numbers.ravel()
    units = np.bincount(pairs[:, 0], minlength=len(strata)).astype(float)
    _check_units(units, strata, cluster, stratum)
    notes = []
    if len(pairs) > len(clusters):
        sentence = f"Some codes of '{cluster}' occur in several strata, and count as a separate cluster in each."
        notes.append(Notice(sentence, Kind.DESIGN, [cluster]))
    if len(pairs) - len(strata) < FEW_CLUSTERS - 1:
        sentence = (
            f"With only {len(pairs)} clusters{f' in {len(strata)} strata' * bool(stratum)}, standard errors that allow "
            "for them are rough, and tend to be too small."
        )
        notes.append(Notice(sentence, Kind.DESIGN, [cluster]))
    return SamplingDesign(cluster, stratum, cluster_of_row, pairs[cluster_of_row, 0], units, tuple(notes))
