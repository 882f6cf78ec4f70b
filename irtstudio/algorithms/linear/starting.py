"""Starting values for the linear model: our own, and those of Liu and Rubin (1998, section 5)."""

from dataclasses import replace

import numpy as np

from irtstudio.algorithms.conforming import conformed, start_from
from irtstudio.algorithms.factoring import starting_loadings, within_bounds
from irtstudio.algorithms.groups.starting import obeying
from irtstudio.algorithms.linear.search import search_from
from irtstudio.algorithms.orientation import orient
from irtstudio.arrays import Flags, Floats
from irtstudio.models.defining import standard_table
from irtstudio.models.linear_sample import FLOOR, sample_of
from irtstudio.models.parameters import Parameters
from irtstudio.models.problem import Problem
from irtstudio.models.table import Block
from irtstudio.posterior.linear_groups import sample_for


def _with_means(problem: Problem, slopes: Floats, uniqueness: Floats) -> Parameters:
    means = sample_of(problem.data).centre[:, None].copy()
    return replace(Parameters.standard(slopes * problem.pattern + 0.0, means), uniqueness=uniqueness)


def _held(fixed: Parameters) -> Parameters:
    assert fixed.uniqueness is not None
    variances = ((fixed.slopes @ fixed.covariance) * fixed.slopes).sum(axis=1) + fixed.uniqueness
    return replace(fixed, uniqueness=np.where(fixed.uniqueness > 0, fixed.uniqueness, FLOOR * variances))


def item_correlations(problem: Problem) -> tuple[Floats, Flags]:
    correlations, together = sample_of(problem.data).pairwise
    return correlations, together > min(2, together.max() / 2)


def from_loadings(problem: Problem, loadings: Floats, covariance: Floats, use_table: bool = False) -> Parameters:
    loadings, variances = within_bounds(loadings, covariance), sample_of(problem.data).variances
    uniqueness = 1 - ((loadings @ covariance) * loadings).sum(axis=1)
    computed = _with_means(problem, loadings * np.sqrt(variances)[:, None], uniqueness * variances)
    return start_from(problem, replace(computed, covariance=covariance), use_table)


def starting_values(problem: Problem, rng: np.random.Generator | None = None) -> Parameters:
    if problem.fixed is not None:
        return _held(problem.fixed)
    return from_loadings(problem, *starting_loadings(problem, *item_correlations(problem), rng), use_table=rng is None)


def nudged(problem: Problem, parameters: Parameters, rng: np.random.Generator) -> Parameters:
    """Slightly different loadings: enough to slide off a saddle point, too little to leave a maximum."""
    precisions = parameters.for_each_item(np.linalg.diagonal(parameters.covariance) ** -0.5)
    noise = rng.normal(0, 0.003, problem.pattern.shape) * (np.sqrt(sample_for(problem).variances)[:, None] * precisions)
    covariance = 0.999 * parameters.covariance + 0.001 * parameters.covariance * np.eye(problem.factors)
    moved = replace(parameters, slopes=parameters.slopes + noise, covariance=covariance)
    return obeying(problem, moved) if problem.is_stacked else conformed(problem, moved)


def _spectral(problem: Problem) -> Parameters:
    """Section 5.1: principal components with the pattern's zeros written over them, and almost no uniqueness."""
    sample = sample_of(problem.data)
    values, vectors = np.linalg.eigh(sample.pairwise[0])
    components = (vectors * np.sqrt(np.maximum(values, 1e-3)))[:, : -problem.factors - 1 : -1]
    return _with_means(problem, components * np.sqrt(sample.variances)[:, None], 1e-8 * sample.variances)


def _ones(problem: Problem) -> Parameters:
    """Section 5.2, Model I."""
    return _with_means(problem, np.ones(problem.pattern.shape), np.ones(len(problem.pattern)))


def _split(problem: Problem) -> Parameters:
    """Section 5.2, Models II and III: the one-factor maximum, with half of a uniqueness given to the later factors."""
    table = standard_table(problem.data, problem.model, (), Block.of(problem.pattern[:, :1]), correlated=False)
    single = replace(problem, factor_names=problem.factor_names[:1], table=table, exploratory=False)
    search = search_from(single, starting_values(single))
    for _ in range(2000):
        if search.settled(1e-10, steps=1):
            break
        search.step()
    first = orient(single, search.point.posterior.parameters)
    assert first.uniqueness is not None
    later = problem.pattern[:, 1:]
    uniqueness = first.uniqueness / np.where(later.any(axis=1), 2, 1)
    shares = later * np.sqrt(uniqueness / np.maximum(later.sum(axis=1), 1))[:, None]
    return replace(_with_means(problem, np.hstack([first.slopes, shares]), uniqueness), intercepts=first.intercepts)


PAPER_STARTS = {"spectral": _spectral, "ones": _ones, "split": _split}
