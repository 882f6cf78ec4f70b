"""How well a fit of several groups reproduces their data: every group's residuals in one test."""

from dataclasses import replace

import numpy as np
from scipy.linalg import orth

from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.goodness import linear, m2
from irtstudio.analysis.goodness.indices import ChiSquare, DeclinedError
from irtstudio.analysis.goodness.margins import Observed, implied_margins
from irtstudio.analysis.groups.information import JointCoordinates
from irtstudio.analysis.groups.sampling import invertible_information
from irtstudio.analysis.information.sampling import WithheldError
from irtstudio.posterior.linear_saturated import saturated_fit

MOST_DERIVATIVES = 6e7  # moments × parameters


def _in_group(coordinates: JointCoordinates, group: int, error: DeclinedError) -> DeclinedError:
    return DeclinedError(f"in {coordinates.groups.members.name_of(group)}, {error}")


def _whitened(coordinates: JointCoordinates, group: int) -> m2.Whitened:
    own = coordinates.each[group]
    implied = implied_margins(own.problem, own.parameters)
    try:
        return m2.whitened_moments(own, implied, Observed(own.problem, implied.means))
    except DeclinedError as error:
        raise _in_group(coordinates, group, error) from None


def _with_rmsea_for_groups(test: ChiSquare, groups: int) -> ChiSquare:
    """Steiger (1998): without this, the same misfit would look smaller the more groups there were."""
    return replace(test, size=test.size / groups)


def limited_information_test(estimate: Estimate) -> ChiSquare:
    coordinates = JointCoordinates(estimate)
    groups, count = coordinates.groups, len(estimate.problem.data.items)
    if not groups.estimated[groups.chosen.any(axis=1)].all():
        raise DeclinedError("a group never chose some category, whose share there has no variance. Merge it.")
    if len(groups) * count**2 / 2 * coordinates.size > MOST_DERIVATIVES:
        raise DeclinedError("there are too many moments and parameters in these groups. Judge the fit by SRMSR.")
    each = [_whitened(coordinates, g) for g in range(len(groups))]
    jacobian = np.vstack([coordinates.placed(g, own.jacobian) for g, own in enumerate(each)])
    turns = coordinates.free_turns
    basis = m2.regular_directions(jacobian, orth(turns.T) if len(turns) else turns.T)
    return _with_rmsea_for_groups(m2.test_of(each, basis), len(groups))


def likelihood_ratio_test(estimate: Estimate) -> ChiSquare:
    coordinates, each = JointCoordinates(estimate), []
    for g, own in enumerate(coordinates.groups.each):
        try:
            each.append(linear.against_saturated(own, saturated_fit(own.data)))
        except DeclinedError as error:
            raise _in_group(coordinates, g, error) from None

    def own_trace() -> float:
        try:
            return invertible_information(estimate).effective_parameters if coordinates.size else 0.0
        except WithheldError:
            return np.inf

    return _with_rmsea_for_groups(linear.test_of(estimate, each, own_trace), len(each))
