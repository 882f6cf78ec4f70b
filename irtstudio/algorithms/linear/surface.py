"""The linear model's actual likelihood, as L-BFGS sees it.

Each direction starts from the expected information. The uniquenesses are bounded, not transformed, so a zero is
reached in a step and not approached for ever.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor
from scipy.linalg.lapack import dpotrs

from irtstudio.arrays import Flags, Floats
from irtstudio.caching import cached_property
from irtstudio.models.layout import Layout, Parts
from irtstudio.models.parameters import Parameters
from irtstudio.models.population import PopulationVector
from irtstudio.models.table import summed_by_place
from irtstudio.posterior.linear import LinearPosterior, linear_posterior
from irtstudio.posterior.linear_groups import AnyPosterior, sample_for

LARGEST_MATRIX = 700  # with more parameters than this, the information's diagonal is the better buy
DAMPING_AT_TOP = 1e-3  # for each person; without it, steps run off along the rotations
DAMPING_FAR_OFF = 0.2
REACH = 0.5  # the longest step in any standardised parameter
REFRESH = 4  # steps for which one information matrix serves
NOTHING: Floats = np.empty(0)


@dataclass(frozen=True, eq=False)
class Point:
    layout: Layout
    posterior: AnyPosterior
    vector: Floats
    steps: int  # taken to get here

    @property
    def value(self) -> float:
        return self.posterior.log_likelihood

    @property
    def log_likelihood(self) -> float:
        return self.value

    @property
    def parameters(self) -> Parameters:
        return self.posterior.parameters

    @property
    def by_item_table(self) -> Floats:
        return np.column_stack([self.posterior.gradient.slopes, self.posterior.gradient.means])

    @cached_property
    def gradient(self) -> Floats:
        layout, parameters, by = self.layout, self.posterior.parameters, self.posterior.gradient
        by_items = layout.items.collect(self.by_item_table)
        by_population = NOTHING
        if layout.population.size:
            by_population = layout.population.gradient(parameters, by.root, np.zeros((1, len(by.root))))
        return Parts(by_items, layout.uniqueness.collect(by.uniqueness), by_population, NOTHING).joined()

    @cached_property
    def units(self) -> Floats:
        """The size of each parameter when variables and factors are standardised."""
        layout, parameters, variances = self.layout, self.posterior.parameters, self.posterior.sample.variances
        factor_sds = np.sqrt(np.diag(parameters.covariance))
        items = layout.items.pack(np.outer(np.sqrt(variances), np.append(1 / factor_sds, 1)))
        population = NOTHING
        if isinstance(layout.population, PopulationVector) and layout.population.size:
            population = 1 / np.linalg.norm(layout.population.root_basis(parameters) / factor_sds[:, None], axis=(1, 2))
        return Parts(items, layout.uniqueness.pack(variances), population, NOTHING).joined()


def cell_information(at: LinearPosterior, items: Flags, variables: Flags, root: Flags, diagonal: bool) -> Floats:
    """The expected information about these cells of the item table, uniquenesses and entries of L, in that order.

    Each but a mean changes Σ by a·b' + b·a', so with K = Σ⁻¹ two of them share n·(a₁'Ka₂ · b₁'Kb₂ + a₁'Kb₂ · b₁'Ka₂).
    That is exact for complete data. With missing values K is the average of the paper's A, and it is close.
    """
    slopes, (count, factors) = at.parameters.slopes, at.parameters.slopes.shape
    others = np.hstack([slopes @ at.parameters.covariance, slopes, slopes @ at.root])
    mixed = at.precision @ others
    products = np.block([[at.precision, mixed], [mixed.T, others.T @ mixed]]) / np.sqrt(at.sample.people)
    (j, k), own, (m, h) = np.nonzero(items), np.flatnonzero(variables), np.nonzero(root)
    a = np.concatenate([j, own, count + factors + m])
    b = np.concatenate([count + k, own, count + 2 * factors + h])
    means, unique = np.flatnonzero(k == factors), np.flatnonzero(a == b)
    entries = products[a, a] * products[b, b] + products[a, b] ** 2
    entries[unique] = at.uniqueness_information[own]
    entries[means] = np.diag(at.precision)[j[means]]
    if diagonal:
        return entries
    shares = np.ones(len(a))
    shares[unique], shares[means] = 0.5, 0.0
    left, right = products[a], products[b]
    left *= shares[:, None]
    information = left.take(a, axis=1) * right.take(b, axis=1)
    information += left.take(b, axis=1) * right.take(a, axis=1)
    information *= shares
    information[np.ix_(means, means)] = at.precision[np.ix_(j[means], j[means])]
    np.fill_diagonal(information, entries)
    return information


def expected_information(point: Point, free: Flags, diagonal: bool = False) -> Floats:
    """A′HA among the `free` entries of the vector."""
    layout, wanted = point.layout, point.layout.split(1.0 * free)
    assert isinstance(point.posterior, LinearPosterior)
    items, variables = layout.items.expand(wanted.items) > 0, layout.uniqueness.expand(wanted.uniqueness) > 0
    changes = layout.population.root_derivatives(point.posterior.parameters)[wanted.population > 0]
    root = np.any(changes, axis=0)
    information = cell_information(point.posterior, items, variables, root, diagonal)
    places = np.append(layout.items.places, layout.items.size + layout.uniqueness.places)
    places = np.unique(places[free[places]], return_inverse=True)[1]
    has_ties = layout.items.has_ties or layout.uniqueness.has_ties

    def reduce(rows: Floats) -> Floats:
        own = summed_by_place(places, rows[: len(places)]) if has_ties else rows[: len(places)]
        if not len(changes):
            return own
        return np.concatenate([own, changes[:, root] ** (1 + diagonal) @ rows[len(places) :]])

    return reduce(information) if diagonal else reduce(reduce(information).T)


def damping_share(promise: float, people: float) -> float:
    return DAMPING_AT_TOP + min(DAMPING_FAR_OFF, float(np.sqrt(abs(promise) / people)))


class LinearSurface:
    rounding = 1e-15

    def __init__(self, layout: Layout) -> None:
        self.layout, self.sample = layout, sample_for(layout.problem)
        self._solver_is_for: tuple[int, bytes] | None = None
        self._solver: Callable[[Floats], Floats] = lambda gradient: gradient
        self._units: Floats | None = None  # those of the solver's point

    def point(self, parameters: Parameters, vector: Floats, steps: int) -> Point:
        return Point(self.layout, linear_posterior(self.layout.problem, parameters), vector, steps)

    def at(self, vector: Floats, near: Point) -> Point:
        parameters = self.layout.unpack(vector, near.posterior.parameters)
        if self.layout.population.size:  # which unpacking may have rescaled
            vector = self.layout.pack(parameters)
        return self.point(parameters, vector, near.steps + 1)

    def _new_solver(self, point: Point, free: Flags, promise: float) -> Callable[[Floats], Floats]:
        people, self._units = self.sample.coverage.mean(), point.units
        damping = people * damping_share(promise, people) / point.units[free] ** 2
        if free.sum() > LARGEST_MATRIX:
            diagonal = expected_information(point, free, diagonal=True) + damping
            return lambda gradient: gradient / diagonal
        information = expected_information(point, free)
        diagonal = np.diag(information)
        np.fill_diagonal(information, diagonal + damping + 1e-6 * np.abs(diagonal))
        try:
            factor, is_lower = cho_factor(information.T, check_finite=False)
        except np.linalg.LinAlgError:  # rounding, with several uniquenesses at their floor
            return lambda gradient: gradient / np.abs(np.diag(information))
        return lambda gradient: dpotrs(factor, gradient, is_lower)[0]  # cho_solve's checks take longer than this

    def preconditioner(self, point: Point, free: Flags, promise: float) -> Callable[[Floats], Floats]:
        if self._solver_is_for != (occasion := (point.steps // REFRESH, free.tobytes())):
            self._solver_is_for, self._solver = occasion, self._new_solver(point, free, promise)

        def solve(gradient: Floats) -> Floats:
            step = np.zeros(len(free))
            step[free] = self._solver(gradient[free])
            return step

        return solve

    def limited(self, point: Point, step: Floats) -> Floats:
        units = point.units if self._units is None else self._units
        return step / max(1.0, np.abs(step / units).max(initial=0) / REACH)

    def gain(self, start: Point, end: Point) -> float:
        return end.value - start.value
