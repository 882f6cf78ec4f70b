"""The information of several groups: each group's own, added up over the parameters that they share."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy.sparse import coo_array, csr_array

from irtstudio.algorithms.base import random_stream
from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.information.coordinates import Coordinates, Information
from irtstudio.analysis.information.inverse import constrained_covariance
from irtstudio.analysis.information.linear import vanished
from irtstudio.analysis.information.sampling import check_size, information_of, runaway_constraints
from irtstudio.analysis.information.sandwich import Sandwich
from irtstudio.arrays import Floats, Integers
from irtstudio.caching import cached_property
from irtstudio.models.groups.model import places_by_group
from irtstudio.models.priors import Priors


def spreading(places: Integers, size: int) -> csr_array:
    """The matrix that gives coordinate n the value of entry `places[n]` of a vector; nothing where that is −1."""
    rows = np.flatnonzero(places >= 0)
    return coo_array((np.ones(len(rows)), (rows, places[rows])), (len(places), size)).tocsr()


class JointCoordinates:
    """The stacked table's free parameters in their natural units, and where each group's own lie among them."""

    def __init__(self, estimate: Estimate) -> None:
        assert estimate.problem.groups is not None
        self.problem, self.groups, self.stack = estimate.problem, estimate.problem.groups, estimate.parameters.stacked
        table = self.groups.table
        self.each = [Coordinates(own, self.stack.of_group(g)) for g, own in enumerate(self.groups.each)]
        self.places = places_by_group([table.items, table.uniqueness, table.covariance, table.mean], len(self.groups))
        self.size = table.size

    @cached_property
    def maps(self) -> list[csr_array]:
        return [spreading(places, self.size) for places in self.places]

    def placed(self, group: int, rows: Floats) -> Floats:
        """Gradients by one group's coordinates, as gradients by these."""
        return (self.maps[group].T @ rows.T).T

    @property
    def owners(self) -> list[str]:
        """For a message: what each coordinate belongs to."""
        found = np.full(self.size, "", object)
        for g, (own, places) in enumerate(zip(self.each, self.places, strict=True)):
            where = f" in {self.groups.members.name_of(g)}"
            found[places] = [owner + where * (not found[at]) for owner, at in zip(own.owners, places, strict=True)]
        return list(found)

    def remapped(self, group: int, matrix: Floats, shift: Floats | float = 0.0) -> Floats:
        """The change in a group's coordinates that leaves its likelihood as it is, when θ = θ* + matrix·θ* + shift."""
        own = self.each[group]
        at, change = own.parameters, np.zeros(own.size)
        shifts = 1.0 if self.problem.linear else own.problem.items.shifts
        change[own.items] = np.hstack([at.slopes @ matrix, shifts * (at.slopes * shift).sum(axis=1)[:, None]])[own.free]
        change[own.covariance] = -(matrix @ at.covariance + at.covariance @ matrix.T)[own.pairs]
        change[own.coefficients] = -(matrix @ at.mean + shift)[own.free_coefficients[:, 0]]
        return change

    def turns(self, members: Sequence[int]) -> Floats:
        """A row for each plane in which these groups' exploratory factors can turn together."""
        units = np.eye(self.problem.factors * self.problem.rotatable)
        planes = np.transpose(np.tril_indices(len(units), -1))
        rows = np.zeros((len(planes), self.size))
        for row, (k, h) in zip(rows, planes, strict=True):
            for g in members:
                row[self.places[g]] = self.remapped(g, np.outer(units[h], units[k]) - np.outer(units[k], units[h]))
        return rows

    @property
    def free_turns(self) -> Floats:
        """All that leave the likelihood as it is."""
        every = range(len(self.groups))
        return self.turns(every) if self.groups.shares_scale else np.vstack([self.turns([g]) for g in every])

    def _held_at_bounds(self, group: int) -> Floats:
        own = self.each[group]
        if not self.problem.linear:
            return self.placed(group, runaway_constraints(own))
        at_zero = vanished(own.parameters)[own.problem.table.uniqueness.free]
        return self.placed(group, np.eye(own.size)[own.uniqueness][at_zero])

    @cached_property
    def constraints(self) -> Floats:
        return np.vstack([self.free_turns, *map(self._held_at_bounds, range(len(self.groups)))])


def joined(coordinates: JointCoordinates, each: Sequence[Information], maps: Sequence[csr_array]) -> Information:
    """About any vector, given each group's map from it. A cluster may hold people of several groups."""

    def total(matrices: Sequence[Floats]) -> Floats:
        whole = np.zeros((maps[0].shape[1],) * 2)
        for own, matrix in zip(maps, matrices, strict=True):
            used = np.unique(own.indices)
            whole[np.ix_(used, used)] += own[:, used].T @ (own[:, used].T @ matrix).T
        return whole

    observed = total([own.observed for own in each])
    products = [own.score_products for own in each if own.score_products is not None]
    if not products:
        return Information(observed, None)
    totals = [own.totals for own in each if own.totals is not None]
    if not totals:
        return Information(observed, total(products))
    design = Sandwich(coordinates.problem.data, 0)
    within = total([own - design.between(sums) for own, sums in zip(products, totals, strict=True)])
    joint_totals = reduce(np.add, ((own.T @ sums.T).T for own, sums in zip(maps, totals, strict=True)))
    return Information(observed, within + design.between(joint_totals))


class GroupInformation:
    """Raises `WithheldError` if it would take too long."""

    def __init__(self, estimate: Estimate, method: str = "observed", effort: float = 1) -> None:
        self.coordinates = JointCoordinates(estimate)
        for own in self.coordinates.each:
            check_size(own)
        rng = random_stream(estimate.settings.seed, "information")
        shares = self.coordinates.groups.people / self.coordinates.groups.people.sum()
        self.each = [self._of_group(g, method, rng, effort * share) for g, share in enumerate(shares)]

    def _of_group(self, group: int, method: str, rng: np.random.Generator, effort: float) -> Information:
        own = self.coordinates.each[group]
        found = information_of(own, method, rng, effort) if own.size else Information(np.zeros((0, 0)), None)
        if own.problem.linear or not own.size:
            return found
        # Each group has counted the whole prior on a shared parameter.
        excess = np.zeros(own.size)
        excess[own.items] = (Priors(own.problem).precisions - self._prior_precisions[group])[own.free]
        products = None if found.score_products is None else found.score_products - np.diag(excess)
        return found._replace(observed=found.observed - np.diag(excess), score_products=products)

    @cached_property
    def _prior_precisions(self) -> Floats:
        return self.coordinates.stack.by_group(Priors(self.coordinates.problem.stacked).precisions)

    @cached_property
    def joint(self) -> Information:
        return joined(self.coordinates, self.each, self.coordinates.maps)

    @cached_property
    def inverse(self) -> Floats:
        """Raises `NotPositiveDefiniteError`."""
        return constrained_covariance(Information(self.joint.observed, None), self.coordinates.constraints)

    @property
    def covariance(self) -> Floats:
        products = self.joint.score_products
        return self.inverse if products is None else self.inverse @ products @ self.inverse

    @property
    def effective_parameters(self) -> float:
        """tr(I⁻¹·B): their number, as the sampling design inflates it."""
        assert self.joint.score_products is not None
        return float((self.inverse * self.joint.score_products).sum())
