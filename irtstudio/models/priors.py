"""What is added to the log-likelihood before it is maximised: the user's priors, and a limit on steep slopes."""

from typing import NamedTuple

import numpy as np

from irtstudio.arrays import Floats
from irtstudio.data.links import LINK_SCALES
from irtstudio.errors import InputError
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem

STEEPEST = (
    7.0  # in the normal metric: a loading of 0.99. Past it a slope is pulled back, so that estimates stay finite.
)
FLAT = (0.0, np.inf)


class Penalty(NamedTuple):
    values: Floats  # for each item
    gradient: Floats  # laid out like Parameters.item_table
    information: Floats


def check_priors(problem: Problem) -> None:
    model = problem.model
    for name in ("slope_prior", "intercept_prior", "guessing_prior"):
        prior = getattr(model, name)
        if prior and not (np.isfinite(prior).all() and prior[1] > 0):
            raise InputError(f"The option {name} needs a finite mean and a positive SD, not {prior}.")
    if problem.exploratory and model.slope_prior and model.slope_prior[0] != 0:
        raise InputError(
            "Exploratory factors can be rotated, so a prior on their slopes must have mean 0. "
            "Set its mean to 0, or give a structure."
        )


class Priors:
    def __init__(self, problem: Problem) -> None:
        model, factors = problem.model, problem.factors
        table = np.empty((*problem.free.shape, 2))
        table[:, :factors], table[:, factors:] = model.slope_prior or FLAT, FLAT
        for item, rows in problem.items.by_model.items() if problem.item_models else ():
            prior = item.prior(model.intercept_prior or FLAT, model.guessing_prior or FLAT)
            table[rows, factors : factors + item.size] = prior
        # Tied parameters share one prior.
        shares = problem.free / np.maximum(problem.table.items.multiplicity, 1)
        self.means, self.precisions = table[..., 0], shares / table[..., 1] ** 2
        self.limit = STEEPEST * LINK_SCALES[problem.link]
        # The pull grows with the sample, as the likelihood's push does.
        self.stiffness = (
            np.any(problem.free[:, :factors], axis=1) * max(1.0, problem.data.people / 1000) * 150 / self.limit**2
        )

    def at(self, parameters: Parameters) -> Penalty:
        factors = parameters.slopes.shape[1]
        deviation = parameters.item_table - self.means
        values, gradient = -0.5 * (self.precisions * deviation**2).sum(axis=1), -self.precisions * deviation
        information = self.precisions[:, :, None] * np.eye(deviation.shape[1])
        lengths = np.linalg.norm(parameters.slopes, axis=1)
        for j in np.flatnonzero(lengths > self.limit):
            excess, direction = lengths[j] - self.limit, parameters.slopes[j] / lengths[j]
            along = np.outer(direction, direction)
            values[j] -= 0.5 * self.stiffness[j] * excess**2
            gradient[j, :factors] -= self.stiffness[j] * excess * direction
            information[j, :factors, :factors] += self.stiffness[j] * (
                along + excess / lengths[j] * (np.eye(factors) - along)
            )
        return Penalty(values, gradient, information)

    def gain_beyond_limit(self, parameters: Parameters) -> float:
        """Roughly what the log-likelihood would still gain if the slopes held at the limit went to infinity."""
        lengths = np.linalg.norm(parameters.slopes, axis=1)
        return float((self.stiffness * np.maximum(lengths - self.limit, 0) * lengths).sum())


def priors_in_force(problem: Problem) -> dict[str, str]:
    """Each prior that acts on an estimated parameter, in words."""
    model, found = problem.model, {}
    if problem.item_models:
        intercepts = problem.free[:, problem.factors :]
        guessing = np.array([item.NAME == "3pl" for item in problem.item_models])
        for name, prior, estimated in (
            ("slopes", model.slope_prior, problem.free[:, : problem.factors].any()),
            ("intercepts", model.intercept_prior, intercepts.any()),
            ("logit(g)", model.guessing_prior, intercepts[guessing, 1:].any()),
        ):
            if prior and estimated:
                found[name] = f"N({prior[0]:g}, SD {prior[1]:g})"
    if model.latent == "histogram" and model.smoothing:
        found["histogram"] = f"smoothing {model.smoothing:g}"
    return found
