"""From the problem of one group to that of several."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from irtstudio.arrays import Flags
from irtstudio.data.phrases import counted, listing, listing_with
from irtstudio.errors import InputError
from irtstudio.models.groups.fixed import table_of_fixed_items
from irtstudio.models.groups.gaps import answered_categories, notes_on_gaps, settled_table
from irtstudio.models.groups.identification import check_groups_identified
from irtstudio.models.groups.invariance import invariant_table
from irtstudio.models.groups.model import GroupModel
from irtstudio.models.groups.populations import root_block
from irtstudio.models.linear_identification import indeterminacies
from irtstudio.models.model import Model
from irtstudio.models.problem import Problem
from irtstudio.models.table import ParameterTable
from irtstudio.notices import Kind, Notice

# Below these, a group's own estimates are rough: its distribution alone, and its own item parameters.
FEW_FOR_POPULATION, FEW_FOR_ITEMS = 30, 100


def check_options(model: Model) -> None:
    if model.covariates:
        raise InputError(
            f"Groups and a latent regression cannot be fitted together. Leave out the covariates, or give "
            f"'{model.group}' as one of them, which takes the items to work alike in every group.",
            Kind.GROUPS,
        )
    if model.latent == "histogram":
        raise InputError(
            "Each group's factors are normal. Leave out the histogram, or fit the groups one at a time.", Kind.GROUPS
        )


def item_flags(pooled: Problem, names: Sequence[str], role: str) -> Flags:
    if unknown := [name for name in names if name not in pooled.data.items]:
        raise InputError(
            f"{listing(unknown)}, named among the {role}, must be among the fitted items: "
            f"{listing(pooled.data.items)}.",
            Kind.GROUPS,
            unknown,
        )
    return np.isin(pooled.data.items, names)


def _on_small_groups(groups: GroupModel) -> Iterator[Notice]:
    data = groups.pooled.data
    has_own_items = (groups.asked.items.multiplicity == 1).reshape(len(groups), -1).any(axis=1)
    people = groups.members.totals(data.counts * ~data.empty_rows)
    small = people < np.where(has_own_items, FEW_FOR_ITEMS, FEW_FOR_POPULATION)
    if small.any():
        sizes = [(groups.names[g], counted(people[g], "person", "people")) for g in np.flatnonzero(small)]
        sentence = (
            f"Small groups of '{groups.members.column}' have rough estimates, and their intervals and tests are "
            f"approximate: {listing_with(sizes, 8)}."
        )
        yield Notice(sentence, Kind.GROUPS, [groups.members.column])


def _from_table(
    pooled: Problem, asked: ParameterTable, level: str | None = None, free_items: Sequence[str] = ()
) -> GroupModel:
    answered = answered_categories(pooled)
    root_block(asked.covariance)  # which refuses what cannot be estimated
    groups = GroupModel(pooled, asked, *settled_table(pooled, asked, answered), level, tuple(free_items))
    informative = groups.described & answered.any(axis=2)
    check_groups_identified(groups, informative)
    return groups


def invariance_model(pooled: Problem, level: str, free_items: Sequence[str]) -> GroupModel:
    assert pooled.data.groups is not None
    freed = item_flags(pooled, free_items, "free items") & (level != "configural")
    asked = invariant_table(pooled, pooled.data.groups.names, level, freed)
    return _from_table(pooled, asked, level, np.array(pooled.data.items)[freed].tolist())


def with_groups(problem: Problem, edited: ParameterTable | None = None) -> Problem:
    """`problem` ignores the groups of its data. `edited` is a stacked table that the user gave."""
    model, answered = problem.model, answered_categories(problem)
    latent = "auto" if problem.fixed is not None else model.latent  # which would otherwise ask for a regression
    pooled = replace(problem, model=problem.model_with(group=None, latent=latent))
    if problem.linear and (undetermined := indeterminacies(pooled)):
        raise InputError(f"{undetermined[0]} Groups can be compared only on a pattern that determines every loading.")
    if problem.fixed is not None:
        groups = _from_table(pooled, table_of_fixed_items(pooled, model.latent))
    elif edited is not None:
        groups = _from_table(pooled, edited)
    else:
        groups = invariance_model(pooled, model.invariance, model.free_items)
    notes = (*notes_on_gaps(pooled, answered, groups.chosen), *_on_small_groups(groups)) if groups.asked.size else ()
    data = replace(problem.data, notes=(*problem.data.notes, *notes))
    return replace(problem, data=data, table=groups.table.of_group(0), groups=groups)
