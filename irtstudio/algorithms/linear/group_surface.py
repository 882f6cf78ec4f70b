"""The linear model's likelihood in several groups, as L-BFGS sees it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from irtstudio.algorithms.linear.surface import LinearSurface, Point, cell_information, damping_share
from irtstudio.arrays import Flags, Floats, Integers
from irtstudio.caching import cached_property
from irtstudio.models.groups.model import places_by_group
from irtstudio.models.groups.populations import GroupPopulations
from irtstudio.models.layout import Layout, Parts
from irtstudio.models.parameters import Parameters
from irtstudio.posterior.linear import LinearPosterior
from irtstudio.posterior.linear_groups import GroupPosteriors

MOST_CELLS = 1500  # in one group; with more, the information's diagonal is the better buy
NOTHING: Floats = np.empty(0)


def _populations(layout: Layout) -> GroupPopulations:
    assert isinstance(layout.population, GroupPopulations)
    return layout.population


@dataclass(frozen=True, eq=False)
class GroupPoint(Point):
    @cached_property
    def gradient(self) -> Floats:
        layout, parameters, by = self.layout, self.posterior.parameters, self.posterior.gradient
        by_means = parameters.by_group(parameters.slopes * by.means[:, None]).sum(axis=1)
        return Parts(
            layout.items.collect(self.by_item_table),
            layout.uniqueness.collect(by.uniqueness),
            layout.population.gradient(parameters, by.root, by_means),
            NOTHING,
        ).joined()

    @cached_property
    def units(self) -> Floats:
        layout, populations, variances = self.layout, _populations(self.layout), self.posterior.sample.variances
        covariance = self.posterior.parameters.covariance
        factor_sds = np.sqrt(np.linalg.diagonal(covariance).max(axis=0))
        of_roots = populations.roots.pack(np.broadcast_to(factor_sds[:, None], covariance.shape))
        of_means = populations.means.pack(np.broadcast_to(factor_sds, covariance.shape[:2]))
        items = layout.items.pack(np.outer(np.sqrt(variances), np.append(1 / factor_sds, 1)))
        return Parts(items, layout.uniqueness.pack(variances), np.append(of_roots, of_means), NOTHING).joined()


def _information_in_group(at: LinearPosterior, items: Flags, variables: Flags, changes: Floats, means: Flags) -> Floats:
    """About these cells and uniquenesses, these changes of L, and these means of the factors, in that order."""
    parameters, root = at.parameters, np.any(changes, axis=0)
    own, (j, k) = int(items.sum() + variables.sum()), np.nonzero(items)
    of_cells = cell_information(at, items, variables, root, diagonal=False)
    intercepts = np.flatnonzero(k == len(root))
    of_cells[np.ix_(intercepts, intercepts)] = 0
    to_cells = np.zeros((own + len(changes) + means.sum(), len(of_cells)))
    to_cells[np.arange(own), np.arange(own)] = 1
    to_cells[own : own + len(changes), own:] = changes[:, root]
    # The variables' means are ν + Λ·μ, so the slopes move them too.
    to_means = np.zeros((len(to_cells), len(items)))
    to_means[np.arange(len(j)), j] = np.append(parameters.mean, 1)[k]
    to_means[own + len(changes) :] = parameters.slopes.T[means]
    return to_cells @ of_cells @ to_cells.T + to_means @ at.precision @ to_means.T


class GroupSurface(LinearSurface):
    def point(self, parameters: Parameters, vector: Floats, steps: int) -> Point:
        assert self.layout.problem.groups is not None
        return GroupPoint(self.layout, GroupPosteriors(self.layout.problem.groups, parameters), vector, steps)

    def _entries(self, point: Point) -> tuple[Floats, Integers, Integers]:
        """The expected information, as values with their rows and columns. Those at one place add up."""
        assert isinstance(point.posterior, GroupPosteriors)
        layout, parameters, populations = self.layout, point.posterior.parameters, _populations(self.layout)
        items, variables = parameters.by_group(layout.items.free), parameters.by_group(layout.uniqueness.free)
        changes, moving = populations.root_derivatives(parameters), populations.moving
        found = []
        by_group = places_by_group([layout.items, layout.uniqueness, populations.roots, populations.means], len(items))
        for g, (at, places) in enumerate(zip(point.posterior.each, by_group, strict=True)):
            own = _information_in_group(at, items[g], variables[g], changes[g, moving[g]], populations.means.free[g])
            if len(places) > MOST_CELLS:
                found.append((np.diag(own), places, places))
            else:
                found.append((own.ravel(), np.repeat(places, len(places)), np.tile(places, len(places))))
        values, rows, columns = map(np.concatenate, zip(*found, strict=True))
        return values, rows, columns

    def _new_solver(self, point: Point, free: Flags, promise: float) -> Callable[[Floats], Floats]:
        from scipy.sparse import coo_array, diags_array  # slow to import
        from scipy.sparse.linalg import splu

        people, self._units = self.sample.coverage.mean(), point.units
        values, rows, columns = self._entries(point)
        information = coo_array((values, (rows, columns)), (len(free),) * 2).tocsc()[free][:, free]
        damping = people * damping_share(promise, self.sample.people) / point.units[free] ** 2
        information += diags_array(damping + 1e-6 * np.abs(information.diagonal()))
        # The groups' own parameters are eliminated first, which leaves the matrix sparse.
        return splu(information.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve
