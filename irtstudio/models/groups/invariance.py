"""The stacked table of a level of invariance, from the table of one group."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from irtstudio.arrays import Flags
from irtstudio.models.problem import Problem
from irtstudio.models.table import Block, ParameterTable

LEVELS = ("configural", "metric", "scalar")


def _cell_names(problem: Problem) -> Any:
    """Laid out like the item table."""
    names = np.full(problem.free.shape, "", object)
    for j, item in enumerate(problem.data.items):
        intercepts = problem.item_models[j].labels if problem.item_models else ["mean"]
        own = [*(f"a_{factor}" for factor in problem.factor_names), *intercepts]
        names[j, : len(own)] = [f"{item}.{name}" for name in own]
    return names


def guessing_cells(problem: Problem) -> Flags:
    cells = np.zeros(problem.free.shape, bool)
    if problem.item_models:
        cells[:, problem.factors :] = problem.items.used & (problem.items.shifts == 0)
    return cells


def _in_group(block: Block, group: str) -> Block:
    """Its ties then hold within that group alone."""
    return replace(block, labels=np.where(block.labels == "", "", block.labels + f"@{group}"))


def _items(problem: Problem, groups: Sequence[str], shared: Flags) -> Block:
    base = problem.table.items
    common = np.where(base.labels == "", _cell_names(problem), base.labels)
    shared = shared & base.free
    blocks = [replace(base, labels=np.where(shared, common, base.labels))]
    blocks += [replace(base, labels=np.where(shared, common, _in_group(base, name).labels)) for name in groups[1:]]
    return Block.joined(blocks, np.concatenate)


def _free_covariance(problem: Problem) -> Block:
    """Factors that the pattern holds uncorrelated stay so."""
    base, factors = problem.table.covariance, problem.factors
    related = base.free | (base.values != 0) | problem.exploratory
    return Block.of(related & np.tri(factors, dtype=bool))


def _unabsorbed_variances(table: ParameterTable) -> Flags:
    """The factors whose variance a group's own slopes cannot stand in for, since some are held or tied."""
    labels = [set(column) - {""} for column in table.items.labels[:, : table.factors].T]
    tied = np.array([[bool(own & other) for other in labels] for own in labels]) | np.eye(table.factors, dtype=bool)
    joined = np.linalg.matrix_power(tied, table.factors)
    is_set = table.held_slopes.any(axis=0) | table.covariance.free.diagonal()
    # Factors that are joined by ties can still be stretched together, which stands in for the first one's variance.
    return np.asarray(joined[:, is_set].any(axis=1) | np.tril(joined, -1).any(axis=1))


def _configural_covariance(problem: Problem, group: str) -> Block:
    """Free enough to hold the metric model, in which every variance is free."""
    own = _in_group(problem.table.covariance, group)
    return replace(own, free=own.free | np.diag(_unabsorbed_variances(problem.table)))


def invariant_table(problem: Problem, groups: Sequence[str], level: str, free_items: Flags) -> ParameterTable:
    """`problem` is for one group, and gives the reference its distribution. Residual variances are never shared."""
    base, shared = problem.table, np.zeros(problem.free.shape, bool)
    shared[:, : problem.factors] = level != "configural"
    shared[:, problem.factors :] = level == "scalar"
    # A guessing parameter is too weakly determined to be tested, and a copy would count its prior again.
    shared[free_items] &= guessing_cells(problem)[free_items]
    others = groups[1:]
    means = [Block.of(np.ones(problem.factors, bool)) if level == "scalar" else base.mean for _ in others]
    if level == "configural":
        covariances = [_configural_covariance(problem, name) for name in others]
    else:
        covariances = [_free_covariance(problem)] * len(others)
    return ParameterTable(
        _items(problem, groups, shared),
        Block.joined([base.uniqueness, *(_in_group(base.uniqueness, name) for name in others)], np.concatenate),
        Block.joined([base.mean, *means], np.stack),
        Block.joined([base.covariance, *covariances], np.stack),
    )
