"""EM's step as a linear map of the gradient: the quasi-Newton search's first guess at the inverse curvature."""

from collections.abc import Callable

import numpy as np

from irtstudio.algorithms.groups.expansion import Expansion
from irtstudio.algorithms.groups.population_step import prior_information
from irtstudio.algorithms.items.updates import expansion, item_derivatives, newton_solver
from irtstudio.arrays import Floats
from irtstudio.caching import cached_property
from irtstudio.models.groups.populations import GroupPopulations
from irtstudio.models.layout import Layout, Parts
from irtstudio.models.parameters import Parameters
from irtstudio.models.population import PopulationVector
from irtstudio.optimize.newton import uphill_inverses
from irtstudio.posterior.statistics import Statistics

NOTHING: Floats = np.empty(0)


class EmStep:
    """The linear map from a gradient to the step that EM with parameter expansion would take at a point."""

    def __init__(self, layout: Layout, parameters: Parameters, statistics: Statistics) -> None:
        self.layout, self.parameters, self.statistics = layout, parameters, statistics

    @cached_property
    def _items(self) -> Callable[[Floats], Floats]:
        information = item_derivatives(self.layout, self.parameters, self.statistics)[1]
        return newton_solver(self.layout.problem, information)

    @property
    def _by_eta(self) -> Floats:
        """Each item's information about its own linear score."""
        factors, shifts = self.layout.problem.factors, self.layout.problem.items.shifts
        return np.einsum("jr,jrs,js->j", shifts, self.statistics.information[:, factors:, factors:], shifts).clip(0)

    @property
    def _vector(self) -> PopulationVector:
        assert isinstance(self.layout.population, PopulationVector)
        return self.layout.population

    @cached_property
    def _population(self) -> tuple[Floats, Floats]:
        """Inverse informations, for the covariance's entries and for one row of coefficients.

        These can be seen as the prior's parameters, or as part of the items'; each view is slow where the other is
        fast, and the sum of their inverses is near that of the observed information.
        """
        parameters, people = self.parameters, self.layout.problem.data.people
        of_answers = (parameters.slopes.T * self._by_eta) @ parameters.slopes
        basis = self._vector.root_basis(parameters)
        relative = np.linalg.solve(parameters.root, basis)
        symmetric = relative + relative.mT
        as_prior = people / 2 * np.tensordot(symmetric, symmetric, ([1, 2], [1, 2]))
        as_items = np.tensordot(basis, of_answers @ basis, ([1, 2], [1, 2]))
        covariance = uphill_inverses(np.array([as_prior, as_items])).sum(axis=0)
        return covariance, parameters.covariance / people + uphill_inverses(of_answers[None])[0]

    @cached_property
    def _histogram(self) -> Floats:
        assert self.parameters.histogram is not None and self.statistics.node_counts is not None
        return np.linalg.inv(
            self.layout.histogram.objective(self.parameters.histogram.weights, self.statistics.node_counts)[2]
        )

    def _item_step(self, gradient: Floats) -> Floats:
        layout, slopes, factors = self.layout, self.parameters.slopes, self.layout.problem.factors
        table = layout.items.share_out(gradient)
        step = self._items(table)
        if not layout.histogram.size:
            by_eta = (table[:, factors:] * layout.problem.items.shifts).sum(axis=1)
            step += expansion(layout, self.parameters, slopes.T @ table[:, :factors], slopes.T @ by_eta)
        return layout.items.pack(step)

    def _population_step(self, gradient: Floats, at: Parameters) -> Floats:
        population, (for_covariance, for_coefficients) = self._vector, self._population
        entries, coefficients = population.split(gradient)
        return population.tangent(at, population.join(for_covariance @ entries, coefficients @ for_coefficients))

    def __call__(self, gradient: Floats, at: Parameters) -> Floats:
        parts = self.layout.split(gradient)
        return Parts(
            self._item_step(parts.items),
            NOTHING,
            self._population_step(parts.population, at) if parts.population.size else NOTHING,
            self._histogram @ parts.histogram if parts.histogram.size else NOTHING,
        ).joined()


class GroupEmStep(EmStep):
    @cached_property
    def _solvers(self) -> list[Callable[[Floats], Floats]]:
        """The same two views, for each group."""
        populations, parameters = self.layout.population, self.parameters
        assert isinstance(populations, GroupPopulations)
        slopes = parameters.by_group(parameters.slopes)
        of_answers = (slopes.mT * parameters.by_group(self._by_eta)[:, None]) @ slopes
        changes = populations.root_derivatives(parameters)
        as_items = np.einsum("gakh,gbkh->gab", changes, of_answers[:, None] @ changes, optimize=True)
        return [
            populations.solver(parameters, *prior_information(populations, parameters)),
            populations.solver(parameters, as_items, of_answers),
        ]

    @cached_property
    def _expansion(self) -> Expansion:
        return Expansion(self.layout, self.parameters)

    def __call__(self, gradient: Floats, at: Parameters) -> Floats:
        items, parts = self.layout.items, self.layout.split(gradient)
        item_step = items.pack(self._items(items.share_out(parts.items)))
        population_step = np.sum([solve(parts.population) for solve in self._solvers], axis=0)
        return np.append(item_step, population_step) + self._expansion(gradient)


def em_step_at(layout: Layout, parameters: Parameters, statistics: Statistics) -> EmStep:
    return (GroupEmStep if layout.problem.is_stacked else EmStep)(layout, parameters, statistics)
