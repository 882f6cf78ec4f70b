"""The sampling distribution of every group's estimates."""

from dataclasses import dataclass

import numpy as np

from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.groups.information import GroupInformation, JointCoordinates
from irtstudio.analysis.information.delta import Sampling
from irtstudio.analysis.information.inverse import NotPositiveDefiniteError, errors_of
from irtstudio.analysis.information.linear import vanished
from irtstudio.analysis.information.sampling import WithheldError, check_count, runaway_items, why_not_inverted
from irtstudio.analysis.rotation import Rotated
from irtstudio.arrays import Floats, Integers
from irtstudio.caching import cached_property
from irtstudio.models.parameters import Parameters

ROUGH = 0.05  # of the usual nodes: enough for a screen or a design effect, which need no third digit


@dataclass(frozen=True, eq=False)
class GroupSampling:
    coordinates: JointCoordinates
    covariance: Floats

    def of_group(self, group: int) -> Sampling:
        places = self.coordinates.places[group]
        return Sampling(self.coordinates.each[group], self.covariance[np.ix_(places, places)])

    def _by_reference(self, moving: Integers, jacobian: Floats) -> Floats:
        """From `Sampling.derivatives` of the reference group."""
        rows = np.zeros((len(jacobian), self.coordinates.each[0].size))
        rows[:, moving] = jacobian
        return self.coordinates.placed(0, rows)

    def _on_principal_axes(self) -> Floats:
        """Every sample is turned, as fits are, to the principal axes of the reference's loadings."""
        turns = self.coordinates.turns(range(len(self.coordinates.each)))
        if not len(turns):
            return np.sqrt(np.diag(self.covariance).clip(0))
        rows, columns = np.tril_indices(self.coordinates.problem.factors, -1)
        found = self.of_group(0).derivatives(lambda loadings, _: (loadings.mT @ loadings)[:, rows, columns])
        skew = self._by_reference(*found)
        return errors_of(np.eye(len(skew.T)) - turns.T @ np.linalg.lstsq(skew @ turns.T, skew)[0], self.covariance)

    @cached_property
    def errors(self) -> Parameters:
        """A stack of standard errors: 0 for what is held, and NaN for what has no estimate or has run away."""
        spreads, each = self._on_principal_axes(), []
        for own, places in zip(self.coordinates.each, self.coordinates.places, strict=True):
            vector, factors = spreads[places], own.problem.factors
            runaway = runaway_items(own.problem, own.parameters)[:, None] & own.free
            slopes, intercepts = np.hsplit(np.where(runaway, np.nan, own.table(vector)), [factors])
            uniqueness = own.uniquenesses(vector) * ~vanished(own.parameters) if own.problem.linear else None
            mean = own.standard_coefficients(vector)[0]
            each.append(Parameters(slopes, intercepts, mean, own.matrix(vector), uniqueness))
        return self.coordinates.groups.blanked(Parameters.stacked_from(each))

    def _transform_gradients(self, rotated: Rotated) -> Floats:
        """Factors × factors × coordinates. The rotation is found from the reference's loadings, and moves with them."""
        problem, size = self.coordinates.problem, self.coordinates.size
        if not problem.rotatable:
            return np.zeros((problem.factors, problem.factors, size))

        def transform(loadings: Floats, correlations: Floats) -> Floats:
            pattern = rotated.follow(loadings, correlations)[0]
            return np.linalg.inv(np.linalg.pinv(loadings) @ pattern).mT.reshape(len(loadings), -1)

        return self._by_reference(*self.of_group(0).derivatives(transform)).reshape(problem.factors, -1, size)

    def moment_errors(self, rotated: Rotated) -> tuple[Floats, Floats]:
        """Groups × factors: those of the rotated factors' means, and of their variances."""
        transform, by_transform = rotated.transform, self._transform_gradients(rotated)
        of_means, of_variances = [], []
        for g, own in enumerate(self.coordinates.each):
            by_mean, by_variance = np.zeros((2, len(transform), own.size))
            by_mean[:, own.coefficients] = transform.T[:, own.free_coefficients[:, 0]]
            by_variance[:, own.covariance] = np.einsum("kr,akh,hr->ra", transform, own.covariance_units, transform)
            pull = 2 * own.parameters.covariance @ transform
            by_mean = self.coordinates.placed(g, by_mean) + np.tensordot(own.parameters.mean, by_transform, 1)
            by_variance = self.coordinates.placed(g, by_variance) + np.einsum("kr,krp->rp", pull, by_transform)
            of_means.append(errors_of(by_mean, self.covariance))
            of_variances.append(errors_of(by_variance, self.covariance))
        return np.array(of_means), np.array(of_variances)


def invertible_information(estimate: Estimate, method: str = "observed", effort: float = 1) -> GroupInformation:
    """Raises `WithheldError`."""
    assert estimate.problem.groups is not None
    check_count(estimate.problem.groups.table.size, "Fit fewer items or groups, or let the groups share more.")
    information = GroupInformation(estimate, method, effort)
    try:
        information.inverse  # noqa: B018
    except NotPositiveDefiniteError as error:
        raise WithheldError(why_not_inverted(estimate, information.coordinates.owners, error, method)) from None
    return information


def group_sampling(estimate: Estimate, method: str) -> GroupSampling:
    information = invertible_information(estimate, method)
    return GroupSampling(information.coordinates, information.covariance)
