"""The delta method, from the estimates through standardisation and rotation."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from irtstudio.analysis.information.coordinates import Coordinates
from irtstudio.analysis.information.inverse import errors_of
from irtstudio.arrays import Floats, Integers
from irtstudio.caching import cached_property
from irtstudio.kernels.blocks import checkpoint
from irtstudio.models.loadings import standardised_loadings

STEP = 1e-4  # in standard errors, which makes it the same in any units
HELD_AT_ONCE = 200_000  # loadings

# Maps stacks of standardised loadings and factor correlations to a stack of results, each as a flat row.
Function = Callable[[Floats, Floats], Floats]


def _moved_loadings(coordinates: Coordinates, moves: Floats) -> tuple[Floats, Floats]:
    """The standardised loadings and factor correlations after each of a stack of steps."""
    problem, at = coordinates.problem, coordinates.parameters
    stack = replace(
        at,
        slopes=at.slopes + coordinates.table(moves)[..., : problem.factors],
        covariance=at.covariance + coordinates.matrix(moves),
        uniqueness=None if at.uniqueness is None else at.uniqueness + coordinates.uniquenesses(moves),
    )
    return standardised_loadings(problem, stack)


def _derivatives(coordinates: Coordinates, spreads: Floats, function: Function) -> tuple[Integers, Floats]:
    """The coordinates that standardised loadings depend on, and the function's central differences by them."""
    slopes = coordinates.places[:, : coordinates.problem.factors]
    moving = np.concatenate([slopes[slopes >= 0], np.arange(coordinates.items.stop, coordinates.covariance.stop)])
    steps, parts = STEP * np.where(spreads > 0, spreads, 1), []
    for batch in np.array_split(moving, 1 + len(moving) * slopes.size // HELD_AT_ONCE):
        checkpoint.get()()
        moves = steps * (batch[:, None] == np.arange(coordinates.size))
        moved = _moved_loadings(coordinates, np.vstack([0 * steps, moves, -moves]))
        ahead, behind = np.split(function(*moved)[1:], 2)
        parts.append((ahead - behind) / (2 * steps[batch, None]))
    return moving, np.concatenate(parts).T


@dataclass(frozen=True, eq=False)
class Sampling:
    """The estimates' sampling distribution."""

    coordinates: Coordinates
    covariance: Floats  # with exploratory factors kept from turning

    @cached_property
    def of_items(self) -> "Sampling":
        """Without a regression's own parameters, but with the covariance that they imply among all the people."""
        if not self.coordinates.problem.has_regression:
            return self
        overall, jacobian = self.coordinates.overall()
        covariance = jacobian @ self.covariance @ jacobian.T
        varies = np.diag(covariance) > 1e-14  # what is held has only rounding
        return Sampling(overall, covariance * np.outer(varies, varies))

    def standardised_by(self, population: Floats) -> "Sampling":
        """For items whose factors' covariance has since been estimated again."""
        parameters = replace(self.coordinates.parameters, covariance=population)
        return Sampling(Coordinates(self.coordinates.problem, parameters), self.covariance)

    def derivatives(self, function: Function) -> tuple[Integers, Floats]:
        return _derivatives(self.coordinates, np.sqrt(np.diag(self.covariance).clip(0)), function)

    def errors(self, function: Function) -> Floats:
        moving, jacobian = self.derivatives(function)
        return errors_of(jacobian, self.covariance[np.ix_(moving, moving)])


def on_principal_axes(coordinates: Coordinates, covariance: Floats) -> Floats:
    """The estimates' standard errors when every sample is turned, as fits are, to its loadings' principal axes."""
    turns, spreads = coordinates.turns(), np.sqrt(np.diag(covariance).clip(0))
    if not len(turns):
        return spreads
    rows, columns = np.tril_indices(coordinates.problem.factors, -1)
    moving, skew = _derivatives(coordinates, spreads, lambda loadings, _: (loadings.mT @ loadings)[:, rows, columns])
    jacobian = np.eye(coordinates.size)
    jacobian[:, moving] -= turns.T @ np.linalg.lstsq(skew @ turns[:, moving].T, skew)[0]
    return errors_of(jacobian, covariance)
