"""Score tests of every item's bias from one fit, and the choice of anchors by them.

δ is what each further group adds to an item's parameters. Around the scalar fit the log-likelihood is nearly quadratic
in δ, so freeing an item is one sweep of a matrix (Goodnight, 1979), and no refit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from irtstudio.analysis.groups.dif_tests import LEVEL
from irtstudio.analysis.groups.information import GroupInformation, JointCoordinates, joined, spreading
from irtstudio.analysis.information.coordinates import Information
from irtstudio.analysis.information.inverse import constrained_covariance
from irtstudio.analysis.information.sampling import WithheldError
from irtstudio.arrays import Flags, Floats
from irtstudio.models.groups.invariance import guessing_cells

MOST_DIFFERENCES = 8000  # their matrix then takes 510 MB


class ScoreTest(NamedTuple):
    chi2: float  # divided by the design effect
    df: int
    design_effect: float

    @property
    def p(self) -> float:
        return float(chdtrc(self.df, self.chi2)) if self.df else np.nan


def _inverse(information: Floats) -> tuple[Floats, int]:
    """And the rank. A direction that the data do not inform, or in which the likelihood curves upwards, is left out."""
    values, vectors = np.linalg.eigh(information)
    kept = values > 1e-6
    return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T, int(kept.sum())


def _flat_along_ridges(joint: JointCoordinates, group: int, information: Information) -> Information:
    """A group's factors can be moved and stretched, with its items making up for it.

    Away from a maximum the observed information is not flat along those ridges, and with few anchors that error would
    swamp what they say. So a change of the factors' moments is counted as the change of items that it amounts to.
    """
    own, pooled = joint.each[group], joint.groups.pooled
    units, (rows, columns), every = np.eye(pooled.factors), own.pairs, np.eye(own.size)
    stretches = pooled.table.scalable[rows] & ((rows == columns) | pooled.exploratory)
    ridges = [joint.remapped(group, 0 * units, unit) for unit in units[pooled.shiftable]]
    ridges += [joint.remapped(group, unit) for unit in own.covariance_units[stretches]]
    held = [*every[own.coefficients][pooled.shiftable], *every[own.covariance][stretches]]
    for unit in own.covariance_units[(rows != columns) & pooled.exploratory]:
        ridges.append(joint.remapped(group, np.tril(unit) - np.triu(unit)))
        held.append(ridges[-1] * (np.arange(own.size) < own.items.stop))
    if not ridges:
        return information
    along = np.transpose(ridges)
    projection = every - along @ np.linalg.solve(held @ along, held)
    return information._replace(observed=projection.T @ information.observed @ projection)


class Screen:
    def __init__(self, information: GroupInformation, gradients: Floats) -> None:
        """`gradients` is groups × items × parameters: of the log-likelihood at the scalar fit."""
        joint, maps, scores = information.coordinates, [], []
        items: list[int] = []
        screened = ~guessing_cells(joint.groups.pooled)
        size = joint.size + sum(int((own.free & screened).sum()) for own in joint.each[1:])
        if size - joint.size > MOST_DIFFERENCES:
            raise WithheldError(
                f"the groups could differ in {size - joint.size:,} item parameters, and the limit is "
                f"{MOST_DIFFERENCES:,}. Take fewer groups, or one scale at a time."
            )
        for g, own in enumerate(joint.each):
            differences = np.full(own.size, -1)
            if g:
                cells = own.free & screened
                differences[own.places[cells]] = joint.size + len(items) + np.arange(cells.sum())
                items += np.nonzero(cells)[0].tolist()
                scores += gradients[g][cells].tolist()
            maps.append(spreading(joint.places[g], size) + spreading(differences, size))
        each = [_flat_along_ridges(joint, g, own) if g else own for g, own in enumerate(information.each)]
        observed, products, _ = joined(joint, each, maps)
        fitted, own_part = slice(joint.size), slice(joint.size, size)
        inverse = constrained_covariance(Information(observed[fitted, fitted], None), joint.constraints)
        carried = observed[own_part, fitted] @ inverse  # how the scalar model's estimates make up for δ
        diagonal = np.diag(observed)[own_part]
        scales = np.where(diagonal > 1e-9, diagonal, np.inf) ** -0.5
        self._items, self._scores = np.array(items), np.array(scores) * scales
        self._information = observed[own_part, own_part] - carried @ observed[fitted, own_part]
        self._information *= np.outer(scales, scales)
        self._products = None
        if products is not None:
            efficient = np.hstack([-carried, np.eye(len(carried))]) * scales[:, None]
            self._products = efficient @ products @ efficient.T
        self.count = len(gradients[0])

    def _state(self, freed: Flags) -> tuple[Floats, Floats, Floats | None]:
        """The scores, information and score products that are left for δ, once these items' are estimated."""
        swept = freed[self._items]
        carried = self._information[:, swept] @ _inverse(self._information[np.ix_(swept, swept)])[0]
        products = self._products
        if products is not None:
            products = products - carried @ products[swept]
            products = products - products[:, swept] @ carried.T
        information = self._information - carried @ self._information[swept]
        return self._scores - carried @ self._scores[swept], information, products

    def _test(self, state: tuple[Floats, Floats, Floats | None], item: int) -> ScoreTest:
        (scores, information, products), own = state, self._items == item
        inverse, df = _inverse(information[np.ix_(own, own)])
        # Rao and Scott's (1984) first-order correction, which stands up to few clusters.
        effect = 1.0 if products is None or not df else float((inverse * products[np.ix_(own, own)]).sum() / df)
        return ScoreTest(float(scores[own] @ inverse @ scores[own]) / max(effect, 1e-9), df, effect)

    def tests_of_anchors(self, freed: Flags) -> dict[int, ScoreTest]:
        state = self._state(freed)
        return {item: self._test(state, item) for item in np.flatnonzero(~freed).tolist()}

    def test_of_freed(self, freed: Flags, item: int) -> ScoreTest:
        """Against the anchors alone."""
        return self._test(self._state(freed & (np.arange(self.count) != item)), item)

    def tests(self, freed: Flags) -> list[ScoreTest]:
        anchors = self.tests_of_anchors(freed)
        return [anchors[item] if item in anchors else self.test_of_freed(freed, item) for item in range(self.count)]


def purify(screen: Screen, always_free: Flags, may_free: Callable[[Flags], bool]) -> Flags:
    """The items that are no anchors. The worst is set aside, one at a time, until the rest agree.

    The threshold rises as Benjamini and Hochberg's does. An item may have looked biased only beside others that were
    still anchors then, so each is given its place back if it agrees with those that remain.
    """
    freed, places = always_free.copy(), np.arange(screen.count)
    while True:
        threshold = LEVEL * (freed.sum() + 1) / screen.count
        failed = [(test.p, -test.chi2, item) for item, test in screen.tests_of_anchors(freed).items() if test.df]
        candidates = (item for p, _, item in sorted(failed) if p < threshold and may_free(freed | (places == item)))
        if (worst := next(candidates, None)) is None:
            break
        freed[worst] = True
    while doubted := np.flatnonzero(freed & ~always_free).tolist():
        p, best = max((screen.test_of_freed(freed, item).p, item) for item in doubted)
        if not p > LEVEL:
            break
        freed[best] = False
    return freed
