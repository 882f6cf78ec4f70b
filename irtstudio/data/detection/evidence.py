"""Weighs each column against the surest items, the core: columns that share a scale, and a stem or a place."""

from collections import Counter
from collections.abc import Iterable, Sequence
from enum import Enum

import numpy as np

from irtstudio.data import names
from irtstudio.data.columns import Column
from irtstudio.data.detection.screening import BACKGROUND
from irtstudio.data.detection.survey import Scale, Survey, Verdict
from irtstudio.data.relations import closeness, closeness_within, correlations, median_known, sample_columns

TOTAL = "is the sum or the mean of other columns"
SMALLEST_SCALE = 3
QUESTIONED, REJECTED = 2, 3  # the weights of evidence at which a column is asked about, and set aside


class Sign(Enum):
    """A piece of evidence, and how much it weighs against a column's being an item."""

    OWN_CODES = "other codes than the items", 1
    OWN_BLANKS = "another share of blanks", 1
    OWN_NAME = "outside the items' numbering", 1
    APART = "sits apart from the items", 1
    WEAK = "only weakly related to the items", 1
    UNRELATED = "unrelated to the items", 2
    NAME_HINT = "named like a background variable", 1
    RELATED = "as closely related as the items", -1
    NUMBERED = "numbered with the items", -1
    BETWEEN = "sits between items", -1

    def __init__(self, words: str, weight: int) -> None:
        self.words, self.weight = words, weight


def _weight(signs: Iterable[Sign]) -> int:
    return sum(sign.weight for sign in signs)


def _on_shared_scales(scales: dict[str, Scale], group: Sequence[str]) -> list[str]:
    """The columns of `group` that were answered on the same scale as at least two others."""
    users = Counter(scales[name] for name in group)
    shared = [full for full in users if sum(n for own, n in users.items() if own.fits(full)) >= SMALLEST_SCALE]
    fitting = {own for own in users if any(own.fits(full) for full in shared)}
    return [name for name in group if scales[name] in fitting]


def _runs(scales: dict[str, Scale], loose: set[str]) -> list[list[str]]:
    """Stretches of neighbours among `loose` that share a scale."""
    runs: list[list[str]] = [[]]
    for name, scale in scales.items():
        if name in loose and any(scale.fits(scales[other]) or scales[other].fits(scale) for other in runs[-1][-3:]):
            runs[-1].append(name)
        else:
            runs.append([name] if name in loose else [])
    return [run for run in runs if len(run) >= SMALLEST_SCALE]


class _Core:
    """The surest items, and how any other column compares with them."""

    def __init__(self, survey: Survey, items: Sequence[str]) -> None:
        self.survey = survey
        self.scales = {name: survey.scale(name) for name in items}
        self.by_shape = names.grouped({name: shape for name in items if (shape := names.shape(name))})
        self.numbered = {name for group in self.by_shape.values() for name in _on_shared_scales(self.scales, group)}
        self.stems = {names.stem(name) for name in self.numbered}
        loose = [name for name in items if name not in self.numbered]
        worded = _on_shared_scales(self.scales, loose)
        runs = _runs(self.scales, set(loose))
        self.mostly_numbered = len(self.numbered) >= max(sum(map(len, runs)), 1)
        self.trios: list[str] = []  # too few to be surely a scale of their own
        if self.mostly_numbered:
            runs = self._hanging_together(runs)
            worded = [name for run in runs for name in run]
            self.trios = [name for run in runs if len(run) == SMALLEST_SCALE for name in run if not names.shape(name)]
        self.members = self.numbered | set(worded)
        self.names = [name for name in items if name in self.members]
        self.shared_scales = {self.scales[name] for name in self.names}

    def _typical(self, group: Sequence[str]) -> float:
        return median_known(closeness_within(self.survey.cells(sample_columns(group)))[:, 0])

    def _hanging_together(self, runs: list[list[str]]) -> list[list[str]]:
        """Neighbours with the same codes may be a scale, or a few facts about a person that have little in common."""
        typical = self._typical([name for name in self.scales if name in self.numbered]) if runs else np.nan
        scales = []
        for run in runs:
            close = np.nan_to_num(closeness_within(self.survey.cells(sample_columns(run)))[:, 0], nan=1)
            if not (np.median(close) < typical / 2 or np.quantile(close, 0.1) < typical / 3):
                scales.append(run)
        return scales

    def mates(self, name: str) -> list[str]:
        return [other for other in self.by_shape.get(names.shape(name) or "", []) if other != name]

    def by_codes(self, name: str) -> list[Sign]:
        own = self.survey.scale(name)
        shared = name in self.members or any(own.fits(scale) for scale in self.shared_scales)
        return [] if shared else [Sign.OWN_CODES]

    def by_name(self, name: str) -> list[Sign]:
        hint = [Sign.NAME_HINT] if names.kind_of(name) else []
        mates = self.mates(name)
        if not self.numbered.isdisjoint(mates):
            return [Sign.NUMBERED]
        in_a_pair = name in self.scales and any(self.scales[name].fits(self.scales[mate]) for mate in mates)
        a_part = names.stem(name) in self.stems and not self.by_codes(name)  # as Q7a is of Q7
        if in_a_pair or a_part or name in self.members or not self.mostly_numbered:
            return hint
        return [Sign.OWN_NAME, *hint]

    def by_blanks(self, weighed: Sequence[str]) -> dict[str, list[Sign]]:
        shares = np.array([self.survey.blank_share(name) for name in self.names])
        leeway = max(0.08, 4 / len(self.survey.table.frame))
        found = {}
        for name in weighed:
            alike = (np.abs(shares - self.survey.blank_share(name)) <= leeway).sum() - (name in self.members)
            found[name] = [] if alike else [Sign.OWN_BLANKS]
        return found

    def by_relations(self, weighed: Sequence[str]) -> dict[str, list[Sign]]:
        """Nothing is said where the items themselves are too weakly related for a difference to show."""
        typical = self._typical(self.names)
        paired = [name for name in weighed if name in self.scales and self.mates(name)]
        others = list(dict.fromkeys([*sample_columns(self.names), *sample_columns(paired)]))
        correlation, pairs = correlations(self.survey.cells(weighed), self.survey.cells(others))
        found: dict[str, list[Sign]] = {}
        for at, name in enumerate(weighed):
            mates = set(self.mates(name))
            counted = [other != name and (other in self.members or other in mates) for other in others]
            close, error = closeness(correlation[at, counted], pairs[at, counted])
            if not typical > 1.5 * error:
                found[name] = []
            elif close >= 0.7 * typical:
                found[name] = [Sign.RELATED]
            elif close < 0.55 * typical and typical - close > 2 * error:
                found[name] = [Sign.UNRELATED if close < 0.3 * typical else Sign.WEAK]
            else:
                found[name] = []
        return found

    def by_place(self, signs: dict[str, list[Sign]]) -> dict[str, list[Sign]]:
        """A column sits apart if no stretch of likely items joins it to the core."""
        columns = list(self.survey.table.frame.columns)
        place = {name: at for at, name in enumerate(columns)}
        likely = {name for name in self.scales if _weight(signs.get(name, [])) < QUESTIONED}

        def joined(name: str, step: int) -> bool:
            at = place[name] + step
            while 0 <= at < len(columns) and columns[at] in likely:
                if columns[at] in self.members:
                    return True
                at += step
            return False

        together = 2 * sum(joined(name, 1) for name in self.names) >= len(self.names)
        found: dict[str, list[Sign]] = {}
        for name, own in signs.items():
            sides = joined(name, -1) + joined(name, 1)
            between = sides == 2 and Sign.OWN_NAME not in own
            found[name] = [Sign.BETWEEN] if between else [Sign.APART] if together and not sides else []
        return found

    def totals(self, weighed: Sequence[str]) -> list[str]:
        """The columns that follow from the sum of all the core, or of one of its series."""
        groups = [self.names, *([name for name in group if name in self.members] for group in self.by_shape.values())]
        sums = [self.survey.cells(group).sum(axis=1) for group in groups if SMALLEST_SCALE <= len(group) <= 40]
        if not sums or not weighed:
            return []
        correlation, _ = correlations(self.survey.cells(weighed), np.column_stack(sums))
        return [name for name, row in zip(weighed, correlation, strict=True) if (row > 0.995).any()]


def _against(signs: Sequence[Sign]) -> tuple[str, ...]:
    return tuple(sign.words for sign in signs if sign.weight > 0)


def _verdict(column: Column, signs: Sequence[Sign]) -> Verdict | None:
    """On a column that passes for an item at a glance."""
    weight, against = _weight(signs), _against(signs)
    # A grouping variable can be as closely related as an item, so that only the user can tell them apart.
    unnumbered = Sign.OWN_NAME in signs and names.shape(column.name) is None
    stranger = unnumbered and (len(column.distinct) == 2 or Sign.RELATED not in signs)
    if weight < QUESTIONED and not stranger:
        return None
    loosely_related = Sign.WEAK in signs or Sign.UNRELATED in signs
    aside = weight >= REJECTED or (loosely_related and len(against) > 1)
    plain = weight >= REJECTED + (not loosely_related) and Sign.NUMBERED not in signs
    return Verdict(not aside, BACKGROUND, doubtful=not plain, signs=against)


def _verdict_on_suspect(signs: Sequence[Sign], reason: str) -> Verdict:
    """On a column that its name or its codes alone would set aside: the data may speak for it."""
    weight = _weight(signs)
    doubtful = Sign.RELATED in signs and weight + (Sign.NAME_HINT in signs) < QUESTIONED
    return Verdict(weight < 0, reason, doubtful, signs=_against(signs))


def weigh_columns(survey: Survey, items: Sequence[str], suspects: dict[str, str]) -> dict[str, Verdict]:
    """Verdicts on the `items` that seem none, and on the `suspects`, which were screened out for the given reasons."""
    core = _Core(survey, [name for name in items if survey.varies(name)])
    in_series = names.families(suspects)  # covariates x1, x2 …, which were judged as a whole
    sure = core.members if survey.continuous else core.numbered  # measurements have no codes to tell by
    weighed = [name for name in core.scales if name not in sure]
    weighed += [name for name in suspects if name not in in_series and survey.varies(name)]
    if not core.names or not weighed:
        return {}
    signs = {name: core.by_codes(name) + core.by_name(name) for name in weighed}
    for found in (core.by_blanks(weighed), core.by_relations(weighed)):
        signs = {name: signs[name] + found[name] for name in weighed}
    places = core.by_place(signs)
    verdicts = {}
    for name in weighed:
        own = signs[name] + places[name]
        if name in suspects:
            verdicts[name] = _verdict_on_suspect(own, suspects[name])
        elif verdict := _verdict(survey.table.columns[name], own):
            verdicts[name] = verdict
        elif name in core.trios:
            verdicts[name] = Verdict(True, BACKGROUND, doubtful=True, signs=(Sign.OWN_NAME.words,))
    odd_codes = [name for name in weighed if Sign.OWN_CODES in signs[name]]
    return verdicts | dict.fromkeys(core.totals(odd_codes), Verdict(False, TOTAL))
