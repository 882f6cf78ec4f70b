"""What the items say at each level of the rotated factors: their curves, their information and the whole test's."""

from typing import NamedTuple

import numpy as np

from irtstudio.analysis.rotation import Rotated
from irtstudio.arrays import Floats
from irtstudio.models.item_set import Curves, item_curves
from irtstudio.models.loadings import total_covariance
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem

LEVELS = np.linspace(-4, 4, 161)  # in standard deviations of a factor


class ItemTrace(NamedTuple):
    theta: Floats
    probabilities: Floats  # categories × levels
    information: Floats


class Surface(NamedTuple):
    across: Floats
    up: Floats
    expected_score: Floats  # up × across, with the lowest category scored 0
    information: Floats  # in the direction of the plane in which the item is steepest


class Precision(NamedTuple):
    theta: Floats
    information: Floats
    error: Floats  # the posterior SD of someone at this level who answers every item
    reliability: Floats  # 1 − error² / the factor's variance


class RotatedItems:
    """Factors that are not varied are held at their means."""

    def __init__(self, problem: Problem, parameters: Parameters, rotated: Rotated) -> None:
        self.problem, self.intercepts, self.slopes = problem, parameters.intercepts, rotated.slopes(parameters.slopes)
        self.names = rotated.names
        self.mean, self.centres = parameters.mean @ rotated.transform, parameters.slopes @ parameters.mean
        self.covariance = rotated.transform.T @ total_covariance(problem, parameters) @ rotated.transform

    def _offsets(self, factor: int) -> Floats:
        return LEVELS * np.sqrt(self.covariance[factor, factor])

    def _curves(self, item: int, change: Floats) -> Curves:
        return item_curves(self.problem.item_models[item], self.intercepts[item], self.centres[item] + change)

    def trace(self, item: int, factor: int) -> ItemTrace:
        offsets, slope = self._offsets(factor), self.slopes[item, factor]
        curves = self._curves(item, slope * offsets)
        return ItemTrace(self.mean[factor] + offsets, curves.probability, slope**2 * curves.information)

    def surface(self, item: int, across: int, up: int) -> Surface:
        (x, y), slopes = (self._offsets(across), self._offsets(up)), self.slopes[item, [across, up]]
        changes = slopes[0] * x + slopes[1] * y[:, None]
        line = np.linspace(changes.min(), changes.max(), 1000)  # the surface depends on the linear score alone
        curves = self._curves(item, line)
        scores, information = np.arange(len(curves.probability)) @ curves.probability, curves.information
        heights = np.interp(changes, line, scores), np.interp(changes, line, information) * (slopes @ slopes)
        return Surface(self.mean[across] + x, self.mean[up] + y, *heights)

    def precision(self, factor: int) -> Precision:
        """The error allows for the other factors being unknown too, and for what their items say about this one."""
        offsets, slopes = self._offsets(factor), self.slopes
        each = np.array([self._curves(j, slope * offsets).information for j, slope in enumerate(slopes[:, factor])])
        information = np.einsum("jq,jk,jh->qkh", each, slopes, slopes, optimize=True)
        variances = np.linalg.solve(np.eye(len(self.mean)) + self.covariance @ information, self.covariance[None])
        variance = variances[:, factor, factor]
        reliability = 1 - variance / self.covariance[factor, factor]
        return Precision(self.mean[factor] + offsets, information[:, factor, factor], np.sqrt(variance), reliability)
