"""The linear model's free parameters as one vector, in units of each variable's standard deviation."""

import numpy as np

from irtstudio.arrays import Flags, Floats
from irtstudio.models.linear_sample import FLOOR, sample_of
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.posterior.linear import LinearPosterior


class LinearVector:
    """Loadings, uniquenesses, a triangular root of the factors' covariance, and means.

    The root is not held to unit variances, since the loadings can take up its scale. So a perfect correlation is an
    ordinary point, where a diagonal entry is zero.
    """

    def __init__(self, problem: Problem) -> None:
        self.sample, self.pattern = sample_of(problem.data), problem.pattern
        self.triangle = np.tri(problem.factors, dtype=bool) & problem.correlated
        self.spread, variables = np.sqrt(self.sample.variances), len(self.pattern)
        self.ends = np.cumsum([self.pattern.sum(), variables, self.triangle.sum()])
        self.lowest = np.full(self.ends[-1] + variables, -np.inf)
        self.lowest[self.ends[0] : self.ends[1]] = FLOOR

    def loadings_of(self, variables: Flags) -> Flags:
        return np.append(variables[np.nonzero(self.pattern)[0]], np.zeros(len(self.lowest) - self.ends[0], bool))

    def pack(self, parameters: Parameters) -> Floats:
        assert parameters.uniqueness is not None
        return np.concatenate(
            [
                (parameters.slopes / self.spread[:, None])[self.pattern],
                parameters.uniqueness / self.sample.variances,
                parameters.root[self.triangle],
                (parameters.intercepts[:, 0] - self.sample.centre) / self.spread,
            ]
        )

    def _unpack(self, vector: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        loadings, root = np.zeros(self.pattern.shape), np.eye(len(self.triangle))
        first, second, third = self.ends
        loadings[self.pattern], root[self.triangle] = vector[:first], vector[second:third]
        return loadings, vector[first:second], root, vector[third:]

    def posterior(self, vector: Floats) -> "Point":
        loadings, uniqueness, root, means = self._unpack(vector)
        lengths = np.linalg.norm(root, axis=1)
        unit = root / lengths[:, None]
        parameters = Parameters(
            loadings * lengths * self.spread[:, None],
            (self.sample.centre + means * self.spread)[:, None],
            np.zeros(len(root)),
            unit @ unit.T,
            uniqueness * self.sample.variances,
        )
        point = Point(self.sample, parameters, unit)
        point.lengths = lengths
        return point

    def gradient(self, at: "Point") -> Floats:
        gradient = at.gradient
        return np.concatenate(
            [
                (gradient.slopes * at.lengths * self.spread[:, None])[self.pattern],
                gradient.uniqueness * self.sample.variances,
                (gradient.root / at.lengths[:, None])[self.triangle],
                gradient.means * self.spread,
            ]
        )

    def information(self, at: "Point", chosen: Flags, diagonal: bool = False) -> Floats:
        """The expected information about the chosen entries: exact for complete data, and close otherwise.

        Each parameter but a mean changes Σ by a·b' + b·a', so with K = Σ⁻¹ two of them share
        n·(a₁'Ka₂ · b₁'Kb₂ + a₁'Kb₂ · b₁'Ka₂). With missing values, K is the average of the paper's A.
        """
        (variables, factors), people = self.pattern.shape, self.sample.people
        precision = at.precision * np.outer(self.spread, self.spread)
        loadings, root = at.parameters.slopes / at.lengths / self.spread[:, None], at.root * at.lengths[:, None]
        others = np.hstack([loadings @ root @ root.T, loadings, loadings @ root])
        mixed = precision @ others
        products = np.block([[precision, mixed], [mixed.T, others.T @ mixed]]) / np.sqrt(people)
        (j, k), (m, h), own = np.nonzero(self.pattern), np.nonzero(self.triangle), np.arange(variables)
        kept, means = chosen[: self.ends[-1]], chosen[self.ends[-1] :]
        a = np.concatenate([j, own, variables + factors + m])[kept]
        b = np.concatenate([variables + k, own, variables + 2 * factors + h])[kept]
        unique = a == b
        share = np.where(unique, 0.5, 1.0)
        entries = products[a, a] * products[b, b] + products[a, b] ** 2
        entries[unique] = (at.uniqueness_information * self.sample.variances**2)[a[unique]]
        if diagonal:
            return np.append(entries, np.diag(precision)[means])
        left, right, result = products[a], products[b], np.zeros((chosen.sum(), chosen.sum()))
        result[: len(a), : len(a)] = (left[:, a] * right[:, b] + left[:, b] * right[:, a]) * np.outer(share, share)
        result[np.arange(len(a)), np.arange(len(a))] = entries
        result[len(a) :, len(a) :] = precision[np.ix_(means, means)]
        return result


class Point(LinearPosterior):
    """A posterior that remembers how the vector's root was scaled to give unit variances."""

    lengths: Floats
