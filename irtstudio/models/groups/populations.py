"""Every group's normal distribution of factors, as a vector that an optimiser can move."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.errors import InputError
from irtstudio.models.parameters import Parameters
from irtstudio.models.population import FLATTEST, ITEM_MODEL_SDS
from irtstudio.models.problem import Problem
from irtstudio.models.table import Block
from irtstudio.notices import Kind
from irtstudio.optimize.newton import block_solver


def _refusal(what: str) -> InputError:
    return InputError(
        f"With groups, {what}. Free each covariance, or hold it at zero between whole sets of factors. To make "
        "groups equal, tie the variances of uncorrelated factors, or all of their free variances and covariances.",
        Kind.STRUCTURE,
    )


def root_block(covariance: Block) -> Block:
    """The entries of each L in Σ = L·L′ that move, and their ties. Raises for a table that no root can express."""
    factors = covariance.free.shape[-1]
    below, eye = np.tril(covariance.free, -1), np.eye(factors, dtype=bool)
    related = below | below.mT | eye
    if np.tril(np.where(covariance.free, 0, covariance.values), -1).any() or ((related @ related) != related).any():
        raise _refusal("single covariances of the factors cannot be held")
    free = below | (eye & (covariance.free | below.any(axis=2, keepdims=True)))
    labels, is_tied = np.full(free.shape, "", object), covariance.multiplicity > 1
    for g in np.flatnonzero(is_tied.any(axis=(1, 2))):
        alike = [h for h, other in enumerate(covariance.labels) if (other == covariance.labels[g]).all()]
        if (covariance.multiplicity[g][covariance.free[g]] == len(alike)).all():
            labels[g] = np.where(free[g], [[f"{alike[0]} {k} {h}" for h in range(factors)] for k in range(factors)], "")
        elif (is_tied[g] & (related[g].sum(axis=1) > 1)[:, None]).any():
            raise _refusal("single variances and covariances of correlated factors cannot be tied")
        else:
            labels[g] = np.where(is_tied[g], covariance.labels[g], "")
    return Block(np.sqrt(np.where(eye & ~covariance.free, covariance.values, 0).clip(0)), free, labels)


class GroupPopulations:
    """As `PopulationVector`, for all the groups at once: the entries of their roots, and then their means."""

    def __init__(self, problem: Problem) -> None:
        table = problem.table
        self.problem, self.roots, self.means = problem, root_block(table.covariance), table.mean
        self.held = ~np.linalg.diagonal(table.covariance.free)
        self.variances = np.where(self.held, np.linalg.diagonal(table.covariance.values), 1.0)
        self.entries = np.nonzero(self.roots.free.any(axis=0))  # those that move in any group
        self.moving = self.roots.free[:, self.entries[0], self.entries[1]]
        self.size = self.roots.size + self.means.size

    def split(self, vector: Floats) -> tuple[Floats, Floats]:
        return vector[: self.roots.size], vector[self.roots.size :]

    def pack(self, parameters: Parameters) -> Floats:
        return np.append(self.roots.pack(parameters.root), self.means.pack(parameters.mean))

    def unpack(self, vector: Floats, like: Parameters) -> Parameters:
        entries, means = self.split(vector)
        root, diagonal = self.roots.unpack(entries), np.arange(self.problem.factors)
        root *= np.where(np.linalg.diagonal(root) < 0, -1, 1)[:, None]
        spreads = np.maximum(np.linalg.norm(root, axis=2), 1e-100)
        root[:, diagonal, diagonal] = np.maximum(np.linalg.diagonal(root), FLATTEST * spreads)
        spreads = np.linalg.norm(root, axis=2)
        allowed = spreads if self.problem.linear else spreads.clip(*ITEM_MODEL_SDS)
        root *= (np.where(self.held, np.sqrt(self.variances), allowed) / spreads)[..., None]
        covariance = root @ root.mT
        covariance[:, diagonal, diagonal] = np.where(self.held, self.variances, np.linalg.diagonal(covariance))
        return replace(like, mean=self.means.unpack(means), covariance=covariance)

    def _without_stretch(self, root: Floats, change: Floats) -> Floats:
        """A row of L keeps its length where that variance is held. The projection is its own transpose."""
        along = (change * root).sum(axis=-1) * (self.held / self.variances)
        return change - along[..., None] * root

    def gradient(self, parameters: Parameters, by_root: Floats, by_means: Floats) -> Floats:
        by_entries = self._without_stretch(parameters.root, np.tril(by_root))
        return np.append(self.roots.collect(by_entries), self.means.collect(by_means))

    def root_derivatives(self, parameters: Parameters) -> Floats:
        """Groups × `entries` × factors × factors: the change in L that each makes."""
        rows, columns = self.entries
        basis = np.zeros((len(rows), *parameters.root.shape))
        basis[np.arange(len(rows)), :, rows, columns] = self.moving.T
        return self._without_stretch(parameters.root, basis).swapaxes(0, 1)

    def solver(self, parameters: Parameters, of_entries: Floats, of_means: Floats) -> Callable[[Floats], Floats]:
        """From a gradient to Newton's step, given each group's information about `entries` and about its means."""
        # The length of a held row changes nothing, and a step along it must not be infinite for that.
        rows, columns = self.entries
        along = parameters.root[:, rows, columns] * (self.held / np.sqrt(self.variances))[:, rows]
        typical = np.linalg.diagonal(of_entries).max(axis=1, initial=0)[:, None, None]
        of_entries = of_entries + typical * (rows[:, None] == rows) * along[:, :, None] * along[:, None]
        for_entries = block_solver(of_entries, self.moving, self.roots.places)
        for_means = block_solver(of_means, self.means.free, self.means.places)

        def solve(gradient: Floats) -> Floats:
            by_entries, by_means = self.split(gradient)
            return np.append(for_entries(by_entries), for_means(by_means))

        return solve
