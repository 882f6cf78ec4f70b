"""Setting one fit's factors beside the generating ones, or another fit's (von Davier and Sinharay, Figures 1 to 3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from irtstudio.algorithms.estimate import Estimate
from irtstudio.analysis.rotation import Rotated
from irtstudio.arrays import Floats
from irtstudio.data.dataset import DataSet
from irtstudio.errors import InputError
from irtstudio.models.items.graded import Graded, TwoParameter
from irtstudio.models.loadings import standardised_loadings, total_covariance

Z_95 = 1.959964


class Agreement(NamedTuple):
    correlation: float  # NaN if either side is constant
    rmse: float
    bias: float
    largest: float  # the largest absolute difference
    coverage: float | None = None  # the share of `reference` within 1.96 SDs of `values`


def agreement(reference: Floats, values: Floats, sds: Floats | None = None, weights: Floats | None = None) -> Agreement:
    gap = values - reference
    products = np.cov(reference, values, aweights=weights, ddof=0)
    spread = np.sqrt(products[0, 0] * products[1, 1])
    return Agreement(
        float(products[0, 1] / spread) if spread > 1e-16 else np.nan,
        float(np.sqrt(np.average(gap**2, weights=weights))),
        float(np.average(gap, weights=weights)),
        float(np.abs(gap).max()),
        None if sds is None else float(np.average(np.abs(gap) <= Z_95 * sds, weights=weights)),
    )


@dataclass(frozen=True, eq=False)
class Factors:
    """What places a set of factors: how the items load on them, and their distribution."""

    items: Sequence[str]
    slopes: Floats
    loadings: Floats
    mean: Floats
    covariance: Floats
    turns: bool  # the factors are defined only up to a rotation

    @classmethod
    def fitted(cls, estimate: Estimate) -> "Factors":
        problem, parameters = estimate.problem, estimate.parameters
        loadings, covariance = standardised_loadings(problem, parameters)[0], total_covariance(problem, parameters)
        factors = cls(problem.data.items, parameters.slopes, loadings, parameters.mean, covariance, problem.exploratory)
        if (groups := problem.groups) is None:
            return factors
        stack, shares = parameters.stacked, groups.weights / groups.weights.sum()
        between = np.atleast_2d(np.cov(stack.mean.T, aweights=shares, ddof=0))
        return factors.among(shares @ stack.mean, np.tensordot(shares, stack.covariance, 1) + between)

    @classmethod
    def generating(cls, data: DataSet) -> "Factors":
        truth = data.truth
        assert truth is not None
        mean, covariance = np.zeros(len(truth.covariance)), truth.covariance
        stated = cls(data.items, truth.slopes, truth.loadings, mean, covariance, False)
        if not truth.regression and data.groups is None:
            return stated
        mean = np.average(truth.theta, axis=0, weights=data.weights)
        covariance = np.atleast_2d(np.cov(truth.theta.T, aweights=data.weights))
        return replace(stated, mean=mean, covariance=covariance) if truth.regression else stated.among(mean, covariance)

    def among(self, mean: Floats, covariance: Floats) -> "Factors":
        """The same factors in another population, such as all the groups together."""
        loadings = self.loadings * np.sqrt(np.diag(covariance)) / self.spread
        return replace(self, loadings=loadings, mean=mean, covariance=covariance)

    @property
    def spread(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))


class Alignment(NamedTuple):
    """θ·matrix + shift puts one set of factors on another's axes."""

    matrix: Floats
    shift: Floats
    description: str

    def apply(self, theta: Floats) -> Floats:
        return theta @ self.matrix + self.shift

    def then(self, transform: Floats) -> "Alignment":
        return Alignment(self.matrix @ transform, self.shift @ transform, self.description)


def align(source: Factors, target: Factors) -> Alignment:
    """Only the items and the latent distributions decide this, so it cannot flatter the people's agreement."""
    from scipy.optimize import linear_sum_assignment

    shared = [name for name in target.items if name in source.items]
    if not shared:
        raise InputError("These fits have no item in common, so their factors cannot be aligned. Choose another fit.")
    ours, theirs = ([side.items.index(name) for name in shared] for side in (source, target))
    counts = len(source.mean), len(target.mean)
    if counts[0] == counts[1] and np.allclose(source.slopes[ours], target.slopes[theirs]):
        return Alignment(np.eye(counts[0]), np.zeros(counts[0]), "Both have the same items, and so the same factors.")
    if counts[0] == counts[1] and not (source.turns or target.turns):
        products = source.loadings[ours].T @ target.loadings[theirs]
        matrix, pairs = np.zeros(counts), linear_sum_assignment(-np.abs(products))
        matrix[pairs] = np.copysign(target.spread[pairs[1]] / source.spread[pairs[0]], products[pairs])
        description = "The factors were first matched in order, sign, mean and SD."
    else:
        first, second = (np.linalg.cholesky(side.covariance) for side in (source, target))
        products = ((source.loadings / source.spread)[ours] @ first).T @ (target.loadings / target.spread)[theirs]
        left, _, right = np.linalg.svd(products @ second, full_matrices=False)
        matrix = np.linalg.solve(first.T, left @ right @ second.T)
        description = "The factors were first turned to match this fit's loadings (Procrustes)."
        if counts[0] != counts[1]:
            description += f" They number {counts[0]} against this fit's {counts[1]}, so the match is only partial."
    return Alignment(matrix, target.mean - source.mean @ matrix, description)


def generating_alignment(estimate: Estimate, rotated: Rotated) -> Alignment:
    return align(Factors.generating(estimate.problem.data), Factors.fitted(estimate)).then(rotated.transform)


def item_recovery(estimate: Estimate, rotated: Rotated) -> dict[str, pd.DataFrame]:
    """Generating and estimated values, aligned: loadings always, and intercepts where the two models agree."""
    problem, parameters, truth = estimate.problem, estimate.parameters, estimate.problem.data.truth
    assert truth is not None
    alignment, generating = generating_alignment(estimate, rotated), Factors.generating(problem.data)
    back, transform = np.linalg.pinv(alignment.matrix).T, rotated.transform
    spread = np.sqrt(np.diag(transform.T @ total_covariance(problem, parameters) @ transform))

    def table(true: Floats, found: Floats, columns: Sequence[str]) -> pd.DataFrame:
        labels = [f"{item}, {column}" for item in problem.data.items for column in columns]
        return pd.DataFrame({"generating": true.ravel(), "estimate": found.ravel()}, labels).dropna()

    loadings = truth.loadings / generating.spread @ back * spread
    loadings[~problem.pattern & (np.abs(loadings) < 1e-9)] = np.nan  # a zero that was given is not a recovery
    loadings[np.isnan(estimate.reported.slopes).any(axis=1)] = np.nan
    tables = {"loadings": table(loadings, rotated.loadings, rotated.names)}
    cumulative = [isinstance(model, Graded | TwoParameter) for model in problem.item_models]
    if truth.link == problem.link and any(cumulative):
        width = min(truth.intercepts.shape[1], parameters.intercepts.shape[1])
        true = truth.intercepts[:, :width] - (truth.slopes @ back @ alignment.shift)[:, None]
        found = np.where(problem.items.used & np.array(cumulative)[:, None], estimate.reported.intercepts, np.nan)
        tables["intercepts"] = table(true, found[:, :width], [f"d{k + 1}" for k in range(width)])
    return tables
